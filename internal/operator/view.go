package operator

import (
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/sides"
	"github.com/lmr-iwf/iwf/mapping"
)

// viewer turns the core's snapshots into the API's types, and adds the words for people.
type viewer struct {
	table    func() *mapping.Table
	adapters sides.Adapters
}

var legStates = map[core.Progress]api.LegState{
	core.ProgressOrigin:     api.LegOrigin,
	core.ProgressPending:    api.LegPending,
	core.ProgressRetrying:   api.LegRetrying,
	core.ProgressDelivered:  api.LegDelivered,
	core.ProgressRefused:    api.LegRefused,
	core.ProgressCancelling: api.LegCancelling,
	core.ProgressCancelled:  api.LegCancelled,
	core.ProgressAbandoned:  api.LegAbandoned,
}

// troubleViews has the API's name for each kind of trouble, and the words that go before its cause.
var troubleViews = map[core.TroubleKind]struct {
	kind   api.TroubleKind
	detail string
}{
	core.TroubleRetrying:      {api.TroubleRetrying, ""},
	core.TroubleRefused:       {api.TroubleRefused, ""},
	core.TroubleNoReceipt:     {api.TroubleNoReceipt, core.NoReceiptHint},
	core.TroubleContactLost:   {api.TroubleContactLost, "the off-network device is no longer heard"},
	core.TroubleClash:         {api.TroubleClash, ""},
	core.TroubleCancelRefused: {api.TroubleCancelRefused, "someone tried to cancel it, but "},
	core.TroubleReachedNobody: {api.TroubleReachedNobody, "nobody has been told: no MC user is affiliated to the group, and no other system has it"},
}

// subject says whom some facts are about, with the unit and talkgroup of an LMR party.
func (v viewer) subject(a core.Facts, radio core.Party) api.Subject {
	group, _ := v.table().Group(a.Service, a.Group)
	return api.Subject{
		MCID: a.User, Name: a.Name, Organization: a.Organization, Service: a.Service, Group: a.Group, GroupName: group.Name,
		System: radio.System, Unit: radio.Unit, Talkgroup: radio.Talkgroup,
	}
}

// alert returns nil for nil.
func (v viewer) alert(a *core.AlertSnapshot) *api.Alert {
	if a == nil {
		return nil
	}
	view := &api.Alert{
		ID: a.ID, Origin: a.Origin, State: alertState(a), Subject: v.subject(a.Facts, a.Radio), Cause: a.Cause,
		RaisedAt: a.RaisedAt, LocationAvailable: a.Location != nil, Location: a.Location, ContactLost: a.ContactLost,
		Press: a.Press, PressedAt: a.PressedAt, SelectedTalkgroup: a.SelectedTalkgroup, ClosedAt: a.ClosedAt,
		Legs: make([]api.Leg, 0, len(a.Legs)),
	}
	if e := a.Ending; e != nil {
		view.Cancelled = &api.Cancellation{At: e.At, By: e.By, Link: e.From.String(), Operator: e.Operator, Note: e.Note}
	}
	for _, leg := range a.Legs {
		view.Legs = append(view.Legs, v.leg(a, leg))
	}
	for _, trouble := range a.Troubles {
		words := troubleViews[trouble.Kind]
		view.Trouble = append(view.Trouble, api.Trouble{
			Kind: words.kind, Link: trouble.Party.String(), To: trouble.Party.Address(),
			Detail: words.detail + trouble.Cause, Advice: adviceOnTrouble(a, trouble.Kind),
		})
	}
	return view
}

func alertState(a *core.AlertSnapshot) api.AlertState {
	switch {
	case a.TurnedAway:
		return api.Unrouted
	case !a.ClosedAt.IsZero():
		return api.Closed
	case a.Ending != nil:
		return api.Cancelling
	}
	return api.Open
}

func (v viewer) leg(a *core.AlertSnapshot, l core.LegSnapshot) api.Leg {
	view := api.Leg{
		Link: l.Party.String(), To: l.Party.Address(), State: legStates[l.Progress], Doubt: string(l.Doubt),
		Attempts: l.Attempts, Acknowledgers: l.Acknowledgers, Receipt: string(l.Receipt),
	}
	if l.Failure != nil {
		view.Reason, view.Detail = l.Failure.Reason, l.Failure.Detail
	}
	if l.Latency != 0 {
		view.LatencyMS = api.Milliseconds(l.Latency)
	}
	if l.AwaitsReceipt {
		view.Receipt = "awaited"
	}
	switch {
	case a.Ending != nil && l.Progress == core.ProgressCancelled && v.cannotCancel(l.Party) != "":
		view.Note = v.cannotCancel(l.Party)
	case l.OffRoute:
		view.Note = "the alert's group no longer reaches this place"
	case l.Receipt == core.ReceiptMissing:
		view.Note = core.NoReceiptHint
	}
	return view
}

// cannotCancel returns what an adapter has declared about the cancels that it accepts and cannot
// signal to its radios, or else "". To the core such a cancel is delivered.
func (v viewer) cannotCancel(party core.Party) string {
	return v.adapters.Declaration(party.System).CannotCancel
}

func (v viewer) turnedAway(t core.TurnedAwaySnapshot) api.TurnedAway {
	return api.TurnedAway{
		ID: t.ID, Origin: t.From.Side, Link: t.Link.String(), Reason: t.Refusal.Reason, Detail: t.Refusal.Detail,
		Advice: adviceOnTurnedAway(t), Subject: v.subject(t.Facts, t.From), Cause: t.Cause, Location: t.Location,
		RaisedAt: t.RaisedAt, LastAt: t.LastAt, Count: t.Count, CancelledAt: t.CancelledAt,
	}
}

func (v viewer) group(g core.GroupSnapshot) api.Group {
	return api.Group{Subject: v.subject(g.Facts, core.Party{}), State: string(g.InProgress)}
}

func (v viewer) call(c core.CallSnapshot) api.Call {
	view := api.Call{ID: c.ID, Origin: c.Origin, Subject: v.subject(c.Facts, c.Radio), Priority: string(c.Priority), State: "ringing"}
	if c.Over {
		view.State = "ending"
	} else if c.Established {
		view.State = "established"
	}
	return view
}

// viewAll never returns nil, as the API writes an empty list as [].
func viewAll[Snapshot, View any](snapshots []Snapshot, view func(Snapshot) View) []View {
	views := make([]View, len(snapshots))
	for i, snapshot := range snapshots {
		views[i] = view(snapshot)
	}
	return views
}
