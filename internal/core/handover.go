package core

import (
	"cmp"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// A node that is cut off from its cluster cannot tell whether another has taken over, so it
// goes on relaying. If one has, the two disagree. When the cut-off node returns, it hands
// over what it could not store and what it has sent, and its successor repairs the difference.

// Isolation is the event that this node has lost, or has regained, the certainty that
// no other has taken over. What an isolated node has stored may be out of date, so
// "nothing to do" is no longer a reason to acknowledge.
type Isolation struct{ Isolated bool }

func (e Isolation) apply(c *Core) {
	c.store.isolated, c.store.wanted = e.Isolated, true
	c.sentInIsolation = nil
	for _, g := range c.groups {
		g.toldInIsolation = false
	}
	if e.Isolated {
		c.sentInIsolation, c.isolatedAt = map[*Leg]SentTo{}, c.now
		for _, held := range c.store.held {
			// Such a reply is to an affiliation or the like, which no successor would learn of.
			held.needsJournal = held.needsJournal || len(held.alerts) == 0
		}
		c.degrade(alert.Refuse(alert.Unreachable, "the NATS cluster cannot be reached"))
	}
}

// Handover is one thing that a deposed node tells its successor. One of its first three
// fields is set. Nodes of different releases must be able to read its JSON.
type Handover struct {
	Alert      *AlertHandover `json:"alert,omitempty"`
	Group      *GroupHandover `json:"group,omitempty"`
	TurnedAway *UnusableAlert `json:"turned_away,omitempty"`

	// Heard is when the change that was not stored came about. Clocks differ, so it crosses as an age.
	Heard time.Time `json:"-"`
	Reply Replier   `json:"-"`
}

// AlertHandover is the deposed node's latest alert of one user on one group.
type AlertHandover struct {
	Facts Facts `json:"facts"`
	// From is the alert's source, and Talkgroup what its radio had selected.
	From      Party   `json:"from"`
	Talkgroup string  `json:"talkgroup,omitempty"`
	Ending    *Ending `json:"ending,omitempty"`
	// Unstored is set if the latest press, or the end, never reached the journal. New is
	// set if nothing of the alert did.
	Unstored bool     `json:"unstored,omitempty"`
	New      bool     `json:"new,omitempty"`
	Sent     []SentTo `json:"sent,omitempty"`
}

// sender returns where the alert came from, with the talkgroup as a radio had sent it.
func (h *AlertHandover) sender() Party {
	from := h.From
	if from.Side == alert.LMR {
		from.Talkgroup = h.Talkgroup
	}
	return from
}

// SentTo is what a node has sent to one party while it was isolated.
type SentTo struct {
	Party  Party `json:"place"`
	Alert  bool  `json:"alert,omitempty"`
	Cancel bool  `json:"cancel,omitempty"`
	// MayStillArrive is set if some of it has had no answer.
	MayStillArrive bool `json:"may_still_arrive,omitempty"`
}

// GroupHandover is a group's state that was not stored, or was told to someone in isolation.
type GroupHandover struct {
	Service    alert.Service `json:"service"`
	ID         alert.ID      `json:"id"`
	InProgress InProgress    `json:"in_progress,omitempty"`
	By         alert.ID      `json:"by,omitempty"`
	// Unstored is set if a change never reached the journal. Ended are the states that such changes ended.
	Unstored bool       `json:"unstored,omitempty"`
	Ended    []Priority `json:"ended,omitempty"`
}

func (c *Core) trackForHandover(l *Leg, request Kind) {
	if c.store.isolated {
		sent := c.sentInIsolation[l]
		sent.Alert, sent.Cancel = sent.Alert || request == KindAlert, sent.Cancel || request == KindCancel
		c.sentInIsolation[l] = sent
	}
}

// earliestArrival returns how early the current event can have reached this node. Events
// wait while a node is unsure of its lease, and are all taken as it finds itself isolated.
func (c *Core) earliestArrival() time.Time {
	if c.now.Equal(c.isolatedAt) {
		return c.now.Add(-timerF)
	}
	return c.now
}

// Handovers lists what a node must tell its successor once it has been deposed.
func (c *Core) Handovers() []Handover {
	var handovers []Handover
	latest := map[roundKey]int{}
	for _, a := range c.alertsToHandOver() {
		h := &AlertHandover{
			Facts: a.Facts, From: a.source().Party, Talkgroup: a.SelectedTalkgroup, Ending: a.Ending, Sent: c.sentBy(a),
			Unstored: a.changedIn > c.store.stored && !a.Relayed, New: a.openedIn > c.store.stored,
		}
		handover := Handover{Alert: h, Heard: a.changedAt}
		i, replaces := latest[a.key()]
		switch {
		case replaces:
			h.Sent = append(handovers[i].Alert.Sent, h.Sent...)
			handovers[i] = handover
		case h.Unstored || len(h.Sent) > 0 || a.movedIn > c.store.stored:
			latest[a.key()] = len(handovers)
			handovers = append(handovers, handover)
		}
	}
	for _, g := range c.sortedGroups() {
		if g.changedIn > c.store.stored || g.toldInIsolation {
			h := &GroupHandover{Service: g.Service, ID: g.ID, InProgress: g.InProgress, By: g.By, Unstored: g.changedIn > c.store.stored}
			for _, state := range []Priority{Emergency, ImminentPeril} {
				if g.endedIn[state] > c.store.stored {
					h.Ended = append(h.Ended, state)
				}
			}
			handovers = append(handovers, Handover{Group: h, Heard: g.heardAt})
		}
	}
	for _, t := range c.allTurnedAway() {
		if t.listedIn > c.store.stored {
			handovers = append(handovers, Handover{TurnedAway: &UnusableAlert{t.Incoming, t.Refusal}, Heard: t.LastAt})
		}
	}
	return handovers
}

// alertsToHandOver returns the open alerts, and the closed ones that may matter, oldest first.
func (c *Core) alertsToHandOver() []*Alert {
	alerts := c.alerts.all()
	for _, state := range slices.Concat(c.store.inWrite, c.store.dirty) {
		if a, isAlert := state.(*Alert); isAlert {
			alerts = append(alerts, a)
		}
	}
	for l := range c.sentInIsolation {
		alerts = append(alerts, l.alert)
	}
	slices.SortFunc(alerts, bySerial)
	return slices.Compact(alerts)
}

func (c *Core) sentBy(a *Alert) (all []SentTo) {
	for _, l := range a.Legs {
		sent := c.sentInIsolation[l]
		// The bridge has gone on repeating by itself.
		sent.Alert = sent.Alert || c.store.isolated && l.rebroadcasts() && l.State.rule().mayShow
		if sent.Alert || sent.Cancel {
			sent.Party, sent.MayStillArrive = l.Party, l.Party.Side == alert.MC && (l.sending() || c.abandonedAt(l) != nil)
			all = append(all, sent)
		}
	}
	return all
}

func (e Handover) apply(c *Core) {
	held := &heldReply{to: e.Reply}
	switch {
	case e.Alert != nil:
		c.takeOverAlert(e.Alert, e.Heard)
		held.alerts = c.alerts.rounds(e.Alert.Facts.key())
		if moved := c.presentKey(e.Alert); moved != e.Alert.Facts.key() {
			held.alerts = slices.Concat(held.alerts, c.alerts.rounds(moved))
		}
	case e.Group != nil:
		c.takeOverGroup(e.Group, e.Heard)
	case e.TurnedAway != nil && e.TurnedAway.Refusal != nil && c.findTurnedAway(e.TurnedAway.Incoming) == nil:
		e.TurnedAway.apply(c)
	}
	c.acknowledgeAndReview(held)
}

func (c *Core) takeOverAlert(h *AlertHandover, heard time.Time) {
	switch {
	case h.Unstored && h.Ending == nil:
		c.takeOverPress(h, heard)
	case h.Unstored:
		c.takeOverCancel(h, heard)
	}
	if a := c.alerts.byID[h.Facts.ID]; a != nil && a.raised() {
		c.move(a, h.Facts.Location)
	}
	// We took the other node's rebroadcasts for another gateway's. If one does relay the
	// alert, its next repeat raises it again.
	raised := c.alerts.raised(h.Facts.key())
	rebroadcast := slices.ContainsFunc(h.Sent, func(sent SentTo) bool { return sent.Party.Side == alert.Offnet && sent.Alert })
	if raised != nil && raised.Relayed && rebroadcast {
		c.cancel(raised, Ending{By: raised.User, From: raised.source().Party, Note: "it came from a node that was cut off"})
	}
	c.repair(h)
}

// takeOverPress raises an alert that the other node could not store, unless it has been cancelled here since.
func (c *Core) takeOverPress(h *AlertHandover, heard time.Time) {
	f, from := h.Facts, h.sender()
	last := c.lastRequests.get(orderKey{round: f.key()})
	ownCancels := orderKey{f.key(), from.Side}
	if from.Side == alert.LMR {
		ownCancels.round.group = groupKey{}
	}
	if last.ended.After(heard) {
		return
	}
	in := Incoming{From: from, Organization: f.Organization, Cause: f.Cause, Location: f.Location}
	if from.Side != alert.LMR {
		in.Service, in.Group, in.User = f.Service, f.Group, f.User
	}
	r, refusal := c.admitAlert(in)
	if refusal != nil {
		c.turnAway(in, refusal, nil)
		return
	}
	known := c.alerts.raised(r.key())
	if known != nil && !known.Relayed {
		// It is the same emergency, unless the other node has counted a press that we have not.
		c.move(known, f.Location)
		if known.PressedAt.Before(heard) && (known.ID != f.ID || known.Press < f.Press) {
			c.pressAgain(known, c.legFrom(known, from), r)
		}
		return
	}
	if h.New && c.alerts.byID[f.ID] == nil {
		r.id = f.ID
	}
	a := c.raise(r)
	a.ContactLost = a.Origin == alert.Offnet // We would have the alert already if we could hear its device.
	if last.cancelledBy != "" && last.heard.After(heard) {
		c.cancel(a, Ending{By: last.cancelledBy, From: c.partyOf(alert.MC, a.Service, a.Group, last.cancelledBy)})
	} else if c.lastRequests.get(ownCancels).ended.After(heard) {
		c.cancel(a, Ending{By: a.User, From: a.source().Party})
	}
	c.review(a)
}

// presentKey returns where a handed-over alert is kept here. A change of the mapping may have moved it.
func (c *Core) presentKey(h *AlertHandover) roundKey {
	if h.From.Side == alert.LMR && c.alerts.raised(h.Facts.key()) == nil {
		r, refusal := c.route(Incoming{From: h.sender()})
		if refusal == nil && len(c.alerts.rounds(r.key())) > 0 {
			return r.key()
		}
	}
	return h.Facts.key()
}

// takeOverCancel ends an alert that was cancelled at the other node, unless its user has been heard here since.
func (c *Core) takeOverCancel(h *AlertHandover, heard time.Time) {
	a := c.alerts.raised(c.presentKey(h))
	if a == nil || h.Ending.From.Side == alert.Offnet && a.Origin != alert.Offnet {
		return
	}
	if !a.source().HeardAt.After(heard) {
		c.cancel(a, *h.Ending)
	}
	// Either that party has dropped an alert that stands, or we may have told it again since it cancelled.
	from := a.legOn(h.Ending.From)
	if from != nil && from.wasSent() {
		c.doubt(from, DoubtCutOffNode)
	}
}

// repair says the present state again wherever the other node has sent anything.
func (c *Core) repair(h *AlertHandover) {
	ended := endedAlert{h.Facts, h.From, Ending{By: h.Facts.User, Note: "a node that was cut off has sent it again"}}
	for _, sent := range h.Sent {
		key := h.Facts.key()
		if sent.Party.Side == alert.LMR {
			key = c.presentKey(h) // Only these legs move with an alert.
		}
		if sent.MayStillArrive {
			c.takeOverAttempts(ended, sent)
		}
		l, raised := c.latestLeg(key, sent.Party), c.alerts.raised(key)
		switch {
		case raised != nil && raised.legAt(sent.Party) == nil:
			c.oweCancel(raised, sent.Party)
			c.storeBeforeSend(raised)
		case raised != nil && l.Source && (!sent.Cancel || l.Party.Side == alert.Offnet):
			// The party has the alert, as it came from there.
		case l != nil:
			c.doubt(l, DoubtCutOffNode)
		case sent.Alert && c.settings.IgnoredDoubt != DoubtCutOffNode:
			c.cancelAgain(ended, sent.Party, DoubtCutOffNode)
		}
	}
}

func (c *Core) takeOverAttempts(ended endedAlert, sent SentTo) {
	t := attempt{Sender: ended.Facts.User, Until: c.now.Add(timerF)}
	for _, t.Kind = range []Kind{KindAlert, KindCancel} {
		if t.Kind == KindAlert && sent.Alert || t.Kind == KindCancel && sent.Cancel {
			b := c.addAttempt(ended.Facts.key(), sent.Party, t)
			b.Ended = &ended
			c.storeSoon(b)
		}
	}
}

// takeOverGroup applies a change of state unless there has been a later one here, and then
// tells everyone. The end of one state does not end the other.
func (c *Core) takeOverGroup(h *GroupHandover, heard time.Time) {
	_, known := c.table.Group(h.Service, h.ID)
	if !known {
		return
	}
	g := c.group(groupKey{h.Service, h.ID})
	state, by := h.InProgress, h.By
	stands := g.InProgress != Ordinary && h.InProgress != Emergency && !slices.Contains(h.Ended, g.InProgress)
	statedAt := g.statedAt
	if h.InProgress == Emergency {
		statedAt = g.emergencyStatedAt
	}
	if !h.Unstored || statedAt.After(heard) || stands {
		state, by = g.InProgress, g.By
	}
	if changed := cmp.Or(state, g.InProgress, h.InProgress); changed != Ordinary {
		c.announce(g, state, changed, by)
		c.reviewGroup(g)
	}
}
