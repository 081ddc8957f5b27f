package core

// LegState is how far a leg has brought its party to agree with the alert.
// The numbers are stored, so a new state goes at the end.
type LegState int

// The states of a leg. legStates says what each one does.
const (
	// legUnsent has not been sent the alert.
	legUnsent LegState = iota + 1
	// legSent has been sent the latest press, and has not confirmed it.
	legSent
	// legRefused has refused the alert, and never had it.
	legRefused
	// legRefusedAgain has refused the alert, but may still show an earlier copy.
	legRefusedAgain
	// legShown has confirmed the alert, or raised it.
	legShown
	// legDoubted has confirmed the alert, but may have lost it since.
	legDoubted
	// legCancelSent showed the alert, and has been sent its cancel.
	legCancelSent
	// legCancelRefused has refused the cancel.
	legCancelRefused
	// legCancelAccepted has answered the cancel with 2xx. The receipt may still refuse it.
	legCancelAccepted
	// legWithdrawn may or may not show the alert, and is to be sent nothing but the cancel.
	legWithdrawn
	// legWithdrawalSent is legWithdrawn once that cancel has been sent.
	legWithdrawalSent
	// legCancelled does not show the alert, and needs to hear no more of it.
	legCancelled
	// legAbandoned never took the cancel, and is no longer tried.
	legAbandoned
	// legReplaced has passed its work to another leg, after a change of the mapping.
	legReplaced
)

// legRule is what a leg does in one state.
type legRule struct {
	// whileRaised and onceEnded are the request that the party needs.
	whileRaised, onceEnded Kind
	// sent is the state once that request has left, and inDoubt the state that doubt leads to.
	sent, inDoubt LegState
	// mayShow is set if the party may be showing the alert.
	mayShow bool
	sender  SenderState
}

var legStates = [...]legRule{
	legUnsent:         {KindAlert, KindAlert, legSent, legUnsent, false, NoAlert},
	legSent:           {KindAlert, KindAlert, legSent, legSent, true, ConfirmPending},
	legRefused:        {nothing, nothing, 0, legUnsent, false, NoAlert},
	legRefusedAgain:   {nothing, nothing, 0, legSent, true, NoAlert},
	legShown:          {nothing, KindCancel, legCancelSent, legDoubted, true, Initiated},
	legDoubted:        {KindAlert, KindCancel, legCancelSent, legDoubted, true, Initiated},
	legCancelSent:     {nothing, KindCancel, legCancelSent, legCancelSent, true, CancelPending},
	legCancelRefused:  {nothing, nothing, 0, legCancelSent, true, Initiated},
	legCancelAccepted: {nothing, nothing, 0, legWithdrawn, true, CancelPending},
	legWithdrawn:      {nothing, KindCancel, legWithdrawalSent, legWithdrawn, true, NoAlert},
	legWithdrawalSent: {nothing, KindCancel, legWithdrawalSent, legWithdrawalSent, true, CancelPending},
	legCancelled:      {nothing, nothing, 0, legWithdrawn, false, NoAlert},
	legAbandoned:      {nothing, nothing, 0, legAbandoned, true, NoAlert},
	legReplaced:       {nothing, nothing, 0, legReplaced, false, NoAlert},
}

func (s LegState) rule() *legRule { return &legStates[s] }

// afterSending returns the state once a request has left. An alert to a party that has
// confirmed it, such as a new position, changes nothing until it is answered.
func (s LegState) afterSending(kind Kind) LegState {
	if kind == s.rule().onceEnded {
		return s.rule().sent
	}
	return s
}

// confirmed reports whether the party has confirmed the alert, and not yet its end.
func (s LegState) confirmed() bool { return s >= legShown && s <= legCancelAccepted }

// refused reports whether the leg is waiting to try again after a refusal.
func (s LegState) refused() bool {
	return s == legRefused || s == legRefusedAgain || s == legCancelRefused
}

// finished reports whether the leg has no more to say of the alert or its end.
func (s LegState) finished() bool { return s >= legCancelled }

// wantsAlert reports whether a raised alert is meant to be shown at the party.
func (s LegState) wantsAlert() bool { return s <= legDoubted }

// SenderState is the emergency alert state of TS 24.281 table G.5-1: MVEA there,
// MEA in MCPTT and MDEA in MCData. Each LegState stands for one of them.
type SenderState int

// The states, under their numbers in the table.
const (
	NoAlert SenderState = iota + 1
	ConfirmPending
	Initiated
	CancelPending
)

func (s SenderState) String() string {
	return [...]string{"unknown", "1:no-alert", "2:confirm-pending", "3:initiated", "4:cancel-pending"}[s]
}
