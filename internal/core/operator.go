package core

import (
	"slices"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
)

// The answer to each of these events has no AlertID if there is no such alert. A refusal
// with the reason alert.Overloaded means that the action is not stored yet. Any other
// says why it does not suit the alert.

// OperatorCancel ends an alert on every side, its origin included.
type OperatorCancel struct {
	AlertID, Operator, Note string
	// Bulk marks it as one of many.
	Bulk  bool
	Reply Replier
}

func (e OperatorCancel) apply(c *Core) {
	a := c.routedAlert(e.AlertID, e.Reply)
	if a != nil {
		a.CancelledInBulk = e.Bulk
		c.cancel(a, Ending{By: c.settings.Identity, Operator: e.Operator, Note: e.Note})
		c.acknowledgeAndReview(&heldReply{to: e.Reply, alerts: []*Alert{a}})
	}
}

// routedAlert returns an alert that has legs. If there is none, it answers the operator.
func (c *Core) routedAlert(id string, reply Replier) *Alert {
	a := c.alerts.byID[id]
	switch {
	case a != nil:
	case c.turnedAwayByID(id) != nil:
		c.refuseOperator(reply, id, "alert %s was turned away, so no side has heard of it: dismiss it or resend it", id)
	default:
		c.reply(reply, Answer{})
	}
	return a
}

func (c *Core) refuseOperator(reply Replier, id, format string, args ...any) {
	c.reply(reply, Answer{AlertID: id, Refusal: alert.Refuse(alert.Refused, format, args...)})
}

// OperatorResend has an alert's legs say its present state again, or routes a turned-away alert again.
type OperatorResend struct {
	AlertID string
	// Link, and To within it, name the legs as the API shows them. Empty stands for all.
	Link, To       string
	Operator, Note string
	Reply          Replier
}

func (e OperatorResend) apply(c *Core) {
	a := c.alerts.byID[e.AlertID]
	if t := c.turnedAwayByID(e.AlertID); t != nil && a == nil {
		e.route(c, t)
		return
	}
	if a == nil {
		c.reply(e.Reply, Answer{})
		return
	}
	legs := slices.DeleteFunc(slices.Clone(a.Legs), func(l *Leg) bool { return !e.names(l) })
	if len(legs) == 0 {
		c.refuseOperator(e.Reply, a.ID, "alert %s has no such leg to send on: %s", a.ID, e.whyNoLeg(a))
		return
	}
	note := Note{Kind: Resent, Alert: a.Facts, Operator: e.Operator, Detail: e.Note}
	if e.Link != "" {
		note.Party = legs[0].Party
	}
	c.note(note)
	if e.Link == "" {
		a.CancelRefused = nil // The operator has decided that the alert stands.
	}
	if slices.ContainsFunc(legs, (*Leg).notTakenByServer) {
		if moved := c.reroute(a); moved != nil {
			a, legs = moved, nil // It goes to every party of its new route.
		}
	}
	for _, l := range legs {
		c.doubt(l, DoubtResend)
	}
	c.acknowledgeAndReview(&heldReply{to: e.Reply, alerts: []*Alert{a}})
}

func (e OperatorResend) whyNoLeg(a *Alert) string {
	switch l := find(a.Legs, e.leadsTo); {
	case l == nil:
		return strings.TrimSpace("none leads to " + e.Link + " " + e.To)
	case l.Source && a.raised():
		return "it never goes back to its origin, " + l.Party.String()
	default:
		return l.Party.String() + " needs to hear no more of it"
	}
}

func (e OperatorResend) leadsTo(l *Leg) bool {
	return (e.Link == "" || e.Link == l.Party.String()) && (e.To == "" || e.To == l.Party.Address())
}

func (e OperatorResend) names(l *Leg) bool {
	named := e.leadsTo(l)
	if l.alert.raised() {
		return named && !l.Source && l.State.wantsAlert()
	}
	cancelledThere := l.State == legCancelled && l == l.alert.legOn(l.alert.Ending.From)
	return named && !cancelledThere && !l.State.rule().inDoubt.finished()
}

func (e OperatorResend) route(c *Core, t *turnedAway) {
	a, refusal := c.resendTurnedAway(t)
	if refusal != nil {
		c.reply(e.Reply, Answer{AlertID: t.ID, Refusal: refusal})
		return
	}
	note := Note{Kind: Resent, Alert: a.Facts, Operator: e.Operator, Detail: e.Note}
	if a.ID != t.ID {
		note.Alert, note.Final = t.facts(), new(c.snapshotAsAlert(t)) // It has merged into an alert that was raised already.
	}
	c.note(note)
	c.acknowledgeAndReview(&heldReply{to: e.Reply, alerts: []*Alert{a}})
}

// OperatorClose gives up on a cancel that some side will not take.
type OperatorClose struct {
	AlertID, Operator, Note string
	Reply                   Replier
}

func (e OperatorClose) apply(c *Core) {
	a := c.routedAlert(e.AlertID, e.Reply)
	if a == nil {
		return
	}
	if a.raised() {
		c.refuseOperator(e.Reply, a.ID, "alert %s is still raised: cancel it first", a.ID)
		return
	}
	c.note(Note{Kind: GivenUp, Alert: a.Facts, Operator: e.Operator, Detail: e.Note})
	for _, l := range a.Legs {
		l.Statuses = nil
		if !l.State.finished() {
			c.abandonLeg(l)
		}
	}
	c.storeBeforeSend(a)
	c.acknowledgeAndReview(&heldReply{to: e.Reply, alerts: []*Alert{a}})
}

// OperatorDismiss takes a turned-away alert off the list.
type OperatorDismiss struct {
	AlertID, Operator, Note string
	Reply                   Replier
}

func (e OperatorDismiss) apply(c *Core) {
	t := c.turnedAwayByID(e.AlertID)
	switch {
	case t != nil:
		c.unlist(t)
		c.note(Note{Kind: Dismissed, Alert: t.facts(), Operator: e.Operator, Detail: e.Note, Final: new(c.snapshotAsAlert(t))})
		c.acknowledge(&heldReply{to: e.Reply, answer: Answer{AlertID: t.ID}})
	case c.alerts.byID[e.AlertID] != nil:
		c.refuseOperator(e.Reply, e.AlertID, "alert %s was routed, so it cannot be dismissed: cancel it", e.AlertID)
	default:
		c.reply(e.Reply, Answer{})
	}
}

// OperatorGroupEnd ends a group's emergency or imminent peril. The state of a group that
// is homed in the MC system is the server's, so that is asked first.
type OperatorGroupEnd struct {
	Service alert.Service
	Group   alert.ID
	// Local ends the state at the radios without asking, for a server that has forgotten it and refuses.
	Local          bool
	Operator, Note string
	Reply          Replier
}

func (e OperatorGroupEnd) apply(c *Core) {
	g := c.groups[groupKey{e.Service, e.Group}]
	if g == nil || g.InProgress == Ordinary {
		c.refuseOperator(e.Reply, "", "%s group %s has no emergency or imminent peril in progress", e.Service, e.Group)
		return
	}
	row, known := c.table.Group(e.Service, e.Group)
	cancel := &GroupCancel{Priority: g.InProgress, By: c.settings.Identity}
	switch {
	case e.Local || !known || row.Home == alert.LMR:
		c.leaveState(g, cancel.Priority, cancel.By)
	case g.Cancel == nil:
		g.Cancel = cancel
		c.storeBeforeSend(g)
	case g.Cancel.By != cancel.By:
		c.refuseOperator(e.Reply, "", "a cancel by %s is already awaiting the MC server's answer", g.Cancel.By)
		return
	}
	c.note(Note{Kind: GroupEnded, Alert: Facts{Service: g.Service, Group: g.ID}, Priority: cancel.Priority, Operator: e.Operator, Detail: e.Note})
	c.reviewGroup(g)
	c.acknowledge(&heldReply{to: e.Reply})
}
