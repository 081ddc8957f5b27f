package core

// SenderState is the emergency alert state of TS 24.281 table G.5-1: MVEA there,
// MEA in MCPTT and MDEA in MCData. Legs to the other sides go through the same states.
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
