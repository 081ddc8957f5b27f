package core

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/mapping"
)

const (
	// maxListed is how many groups, and how many calls, a Summary names.
	maxListed = 200
	// maxListedInTrouble is the same for alerts in trouble.
	maxListedInTrouble = 20
)

// Inspect is the event that runs a function on the core's goroutine. The views in
// this file are copies, which it may hand to any other.
type Inspect func(*Core)

func (e Inspect) apply(c *Core) { e(c) }

// Table returns the mapping in use.
func (c *Core) Table() *mapping.Table { return c.table }

// Page lists the newest alerts whose serial numbers are below before, or the newest of
// all if that is 0. next is the before of the following page, and 0 if there is none.
func (c *Core) Page(before uint64, limit int) (page api.Page, next uint64) {
	page.Open = c.Open()
	page.Alerts = make([]api.Alert, 0, min(limit, page.Open))
	for serial, a := range c.Newest(before) {
		if len(page.Alerts) == limit {
			return page, next
		}
		page.Alerts, next = append(page.Alerts, a), serial
	}
	return page, 0
}

// Open counts the alerts that are not closed.
func (c *Core) Open() int { return len(c.alerts.byID) }

// Newest goes through those alerts with their serial numbers, newest first. before is as for Page.
func (c *Core) Newest(before uint64) iter.Seq2[uint64, api.Alert] {
	alerts := c.alerts.before(before)
	return func(yield func(uint64, api.Alert) bool) {
		for _, a := range slices.Backward(alerts) {
			if !a.closed && !yield(a.Serial, c.view(a)) {
				return
			}
		}
	}
}

// View returns an alert that is not closed, or is listed as turned away, or nil.
func (c *Core) View(id string) *api.Alert {
	if a := c.alerts.byID[id]; a != nil {
		return new(c.view(a))
	}
	if t := c.turnedAwayByID(id); t != nil {
		return new(c.viewAsAlert(t))
	}
	return nil
}

func (c *Core) view(a *Alert) api.Alert {
	radio := a.source()
	if radio.Place.Side != alert.LMR {
		radio = cmp.Or(find(a.Legs, func(l *Leg) bool { return l.Place.Side == alert.LMR }), radio)
	}
	view := api.Alert{
		ID: a.ID, Origin: a.Origin, State: api.Open, Subject: Describe(a.Facts, radio.Place, c.table), Cause: a.Cause,
		RaisedAt: a.RaisedAt, LocationAvailable: a.Location != nil, Location: a.Location, ContactLost: a.ContactLost,
		Press: a.Press, PressedAt: a.PressedAt, SelectedTalkgroup: a.SelectedTalkgroup, Trouble: a.viewTroubles(),
		Legs: make([]api.Leg, 0, len(a.Legs)),
	}
	if e := a.Ending; e != nil {
		view.State = api.Cancelling
		view.Cancelled = &api.Cancellation{At: e.At, By: e.By, Link: e.From.String(), Operator: e.Operator, Note: e.Note}
	}
	if a.closed {
		view.State, view.ClosedAt = api.Closed, c.now
	}
	for _, l := range a.Legs {
		if l.State != legReplaced {
			view.Legs = append(view.Legs, c.viewLeg(l))
		}
	}
	return view
}

func (c *Core) viewTurnedAway(t *turnedAway) api.TurnedAway {
	return api.TurnedAway{
		ID: t.ID, Origin: t.From.Side, Link: t.link().String(), Reason: t.Refusal.Reason, Detail: t.Refusal.Detail,
		Subject: Describe(t.facts(), t.From, c.table), Cause: t.Cause, Location: t.Location,
		RaisedAt: t.RaisedAt, LastAt: t.LastAt, Count: t.Count, CancelledAt: t.CancelledAt,
	}
}

// viewAsAlert is for those who ask for a turned-away alert by its ID.
func (c *Core) viewAsAlert(t *turnedAway) api.Alert {
	view := api.Alert{
		ID: t.ID, Origin: t.From.Side, State: api.Unrouted, Subject: Describe(t.facts(), t.From, c.table),
		SelectedTalkgroup: t.From.Talkgroup, Cause: t.Cause, RaisedAt: t.RaisedAt, Press: 1,
		LocationAvailable: t.Location != nil, Location: t.Location, Legs: []api.Leg{},
	}
	if t.removed {
		view.ClosedAt = c.now
	}
	return view
}

// Describe says whom some facts are about, as they are known at a place.
func Describe(a Facts, at Place, table *mapping.Table) api.Subject {
	group, _ := table.Group(a.Service, a.Group)
	return api.Subject{
		MCID: a.User, Name: a.Name, Organization: a.Organization, Service: a.Service, Group: a.Group, GroupName: group.Name,
		System: at.System, Unit: at.Unit, Talkgroup: at.Talkgroup,
	}
}

// Address tells a place from the others on its link.
func (p Place) Address() string {
	if p.Multicast.IsValid() {
		return p.Multicast.String()
	}
	return cmp.Or(p.Talkgroup, string(p.Member))
}

func (c *Core) viewLeg(l *Leg) api.Leg {
	view := api.Leg{
		Link: l.Place.String(), To: l.Place.Address(), State: l.plainState(), Doubt: string(l.Doubt),
		Attempts: l.trace.attempts, Acknowledgers: slices.Clone(l.Acknowledgers), Receipt: string(l.Receipt),
	}
	if failure := cmp.Or(l.Refusal, l.lastFailure); failure != nil && !l.State.finished() {
		view.Reason, view.Detail = failure.Reason, failure.Detail
	}
	if l.Latency != 0 {
		view.LatencyMS = api.Milliseconds(l.Latency)
	}
	for _, p := range c.peersOf(l.Place) {
		// The sweep has not come to this leg yet, or is waiting out a flapping link.
		if p != nil && l.mayHaveLost(p.LostAt) {
			view.State, view.Doubt = api.LegPending, string(DoubtPeerReturned)
		}
	}
	switch {
	case l.alert.raised() && !l.State.wantsAlert():
		view.Note = "the alert's group no longer reaches this place"
	case l.Receipt == ReceiptMissing:
		view.Note = NoReceiptHint
	}
	if l.State == legCancelAccepted || l.Receipt == "" && view.State == api.LegDelivered && l.toServer() {
		view.Receipt = "awaited"
	}
	return view
}

func (l *Leg) plainState() api.LegState {
	switch due := l.outstanding(); {
	case l.State == legAbandoned:
		return api.LegAbandoned
	case l.State.finished():
		return api.LegCancelled
	case l.Refusal != nil:
		return api.LegRefused
	case due == KindAlert && l.failures > 0:
		return api.LegRetrying
	case due == KindAlert:
		return api.LegPending
	case !l.alert.raised():
		return api.LegCancelling
	case l.Source:
		return api.LegOrigin
	case l.State == legWithdrawn && l.Latency == 0:
		return api.LegAbandoned
	}
	return api.LegDelivered
}

// Backlog is the legs that still have an alert or a cancel to deliver on one link.
type Backlog struct {
	Waiting int
	Oldest  time.Time
}

// Summary is the core's part of a gateway's status.
type Summary struct {
	Counts     api.Counts
	TurnedAway []api.TurnedAway
	// InTrouble is the first few of the alerts in trouble.
	InTrouble []api.Alert
	// Backlogs are by link. All members count as the MC side.
	Backlogs map[Place]Backlog
	Groups   []api.Group
	Calls    []api.Call
}

// Summary takes no longer for there being many alerts.
func (c *Core) Summary() Summary {
	x := &c.alerts
	s := Summary{
		Counts: api.Counts{
			Open: len(x.byID), Cancelling: x.cancelling, ContactLost: x.contactLost, InTrouble: len(x.inTrouble.order), Calls: len(c.calls),
		},
		TurnedAway: []api.TurnedAway{}, InTrouble: []api.Alert{},
		Backlogs: map[Place]Backlog{}, Groups: []api.Group{}, Calls: []api.Call{},
	}
	for _, t := range c.allTurnedAway() {
		s.TurnedAway = append(s.TurnedAway, c.viewTurnedAway(t))
	}
	s.Counts.TurnedAway = len(s.TurnedAway)
	for _, list := range c.turnedAway {
		s.Counts.TurnedAwayUnlisted += list.unlisted
	}
	for _, a := range slices.SortedFunc(slices.Values(x.inTrouble.first(maxListedInTrouble)), bySerial) {
		s.InTrouble = append(s.InTrouble, c.view(a))
	}
	for name, backlog := range x.backlogs {
		if len(*backlog) > 0 {
			s.Backlogs[Place{Side: name.side, System: name.peer}] = Backlog{len(*backlog), backlog.next()}
		}
	}
	for _, g := range c.groups {
		if g.InProgress == Ordinary {
			continue
		}
		if s.Counts.Groups++; len(s.Groups) < maxListed {
			s.Groups = append(s.Groups, api.Group{Subject: c.describeUser(g.key(), g.By, Place{}), State: string(g.InProgress)})
		}
	}
	for _, call := range c.calls {
		if len(s.Calls) == maxListed {
			break
		}
		s.Calls = append(s.Calls, c.viewCall(call))
	}
	slices.SortFunc(s.Groups, func(a, b api.Group) int {
		return cmp.Or(cmp.Compare(a.Group, b.Group), cmp.Compare(a.Service, b.Service))
	})
	slices.SortFunc(s.Calls, func(a, b api.Call) int { return cmp.Compare(a.ID, b.ID) })
	return s
}

func (c *Core) describeUser(group groupKey, id alert.ID, at Place) api.Subject {
	facts := Facts{Service: group.service, Group: group.id, User: id}
	if id != "" {
		user := c.table.UserByID(id)
		facts.Name, facts.Organization = user.Name, user.Organization
	}
	return Describe(facts, at, c.table)
}

func (c *Core) viewCall(call *Call) api.Call {
	view := api.Call{
		ID: call.ID, Origin: alert.LMR, Subject: c.describeUser(groupKey{call.Service, call.Group}, call.User, call.Radio),
		Priority: string(call.Priority), State: "ringing",
	}
	if call.Incoming {
		view.Origin = alert.MC
	}
	if call.Priority == Ordinary && call.wish != nil {
		view.Priority = string(call.wish.priority)
	}
	if call.Over {
		view.State = "ending"
	} else if call.established() {
		view.State = "established"
	}
	return view
}

// Source is an LMR system, or an off-network group, that an open alert's cancel may come from.
type Source struct {
	System string
	// The rest is set off-network.
	Service alert.Service
	Group   alert.ID
	Place   Place
}

// Sources lists what must still be listened to, whatever the mapping says.
func (c *Core) Sources() []Source {
	found := map[Source]bool{}
	var sources []Source
	for system, count := range c.alerts.fromSystem {
		if count > 0 {
			sources = append(sources, Source{System: system})
		}
	}
	for _, a := range c.alerts.inOrder {
		if a.Origin != alert.Offnet || !a.raised() {
			continue
		}
		if source := (Source{Service: a.Service, Group: a.Group, Place: a.source().Place}); !found[source] {
			found[source], sources = true, append(sources, source)
		}
	}
	return sources
}
