package core

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// An emergency that cannot be routed is still an emergency. Its sender is refused, and
// the gateway lists all it knows until an operator dismisses the alert or resends it.

// turnedAwayShare is how many turned-away alerts one link can have listed. Users with a row
// get as many again, so that a flood of made-up senders cannot hide one of them.
const turnedAwayShare = 200

// turnedAway is an alert that was refused. Its exported fields are what is stored.
type turnedAway struct {
	ID string `json:"id"`
	Incoming
	// Sender and Name say who the mapping took the sender for.
	Sender  alert.ID       `json:"sender,omitempty"`
	Name    string         `json:"name,omitempty"`
	Refusal *alert.Refusal `json:"refusal"`
	// Count is how many messages have merged, from RaisedAt to LastAt.
	Count       int       `json:"count"`
	RaisedAt    time.Time `json:"raised_at"`
	LastAt      time.Time `json:"last_at"`
	CancelledAt time.Time `json:"cancelled_at,omitzero"`

	removed bool
	// listedIn is the write that first holds it.
	listedIn uint64
	durability
}

// turnedAwayList is one link's share of the list, oldest first.
type turnedAwayList struct {
	alerts []*turnedAway
	// unlisted counts the messages for which there was no room.
	unlisted int
}

const turnedAwayKeyPrefix = "turned_away/"

func (t *turnedAway) record() Record {
	if t.removed {
		return Record{Key: turnedAwayKeyPrefix + t.ID}
	}
	return encode(turnedAwayKeyPrefix+t.ID, t)
}

func (c *Core) restoreTurnedAway(value []byte) error {
	t := &turnedAway{}
	if err := json.Unmarshal(value, t); err != nil {
		return err
	}
	if t.ID == "" || t.Refusal == nil {
		return errors.New("the turned-away alert has no ID or no reason")
	}
	c.list(t)
	return nil
}

// link names where the alert came from. Senders choose the names of unknown systems, so
// those all count as one link.
func (t *turnedAway) link() Party {
	if t.Refusal.Reason == alert.UnknownSystem {
		return Party{Side: alert.LMR}
	}
	return Party{Side: t.From.Side, System: t.From.System}
}

func (t *turnedAway) facts() Facts {
	return Facts{
		ID: t.ID, Service: t.Service, Group: t.Group, User: t.Sender, Name: t.Name, Organization: t.Organization,
		Cause: t.Cause, Origin: t.From.Side, Location: t.Location, RaisedAt: t.RaisedAt, Press: 1,
	}
}

func (in Incoming) sameSender(other Incoming) bool {
	return in.From.origin() == other.From.origin() && in.User == other.User && plainID(in.From.Unit) == plainID(other.From.Unit)
}

func (in Incoming) sameGroup(other Incoming) bool {
	return in.Service == other.Service && in.Group == other.Group && plainID(in.From.Talkgroup) == plainID(other.From.Talkgroup)
}

// turnedAwayFrom returns the listed alerts of one sender.
func (c *Core) turnedAwayFrom(in Incoming) (found []*turnedAway) {
	if len(c.turnedAway) == 0 {
		return nil
	}
	links := []linkName{in.From.origin()}
	if in.From.System != "" {
		links = append(links, linkName{side: alert.LMR}) // The system may have been unknown then.
	}
	for _, link := range links {
		list := cmp.Or(c.turnedAway[link], &turnedAwayList{})
		for _, t := range list.alerts {
			if t.sameSender(in) {
				found = append(found, t)
			}
		}
	}
	return found
}

// findTurnedAway returns the listed alert that a message repeats, or nil.
func (c *Core) findTurnedAway(in Incoming) *turnedAway {
	return find(c.turnedAwayFrom(in), func(t *turnedAway) bool { return t.sameGroup(in) })
}

func (c *Core) allTurnedAway() []*turnedAway {
	var all []*turnedAway
	for list := range maps.Values(c.turnedAway) {
		all = append(all, list.alerts...)
	}
	slices.SortFunc(all, func(a, b *turnedAway) int { return cmp.Or(b.RaisedAt.Compare(a.RaisedAt), cmp.Compare(a.ID, b.ID)) })
	return all
}

func (c *Core) turnedAwayByID(id string) *turnedAway {
	for list := range maps.Values(c.turnedAway) {
		if t := find(list.alerts, func(t *turnedAway) bool { return t.ID == id }); t != nil {
			return t
		}
	}
	return nil
}

func (c *Core) listOf(t *turnedAway) *turnedAwayList {
	link := t.link().origin()
	if c.turnedAway[link] == nil {
		c.turnedAway[link] = &turnedAwayList{}
	}
	return c.turnedAway[link]
}

func (c *Core) list(t *turnedAway) {
	list := c.listOf(t)
	list.alerts = append(list.alerts, t)
}

func (c *Core) unlist(t *turnedAway) {
	for link, list := range c.turnedAway {
		if i := slices.Index(list.alerts, t); i >= 0 {
			list.alerts, list.unlisted = slices.Delete(list.alerts, i, i+1), 0
		}
		if len(list.alerts) == 0 {
			delete(c.turnedAway, link)
		}
	}
	t.removed = true
	c.storeBeforeSend(t)
}

// unlistRouted takes an alert off the list because its sender has now got through, and returns its ID.
func (c *Core) unlistRouted(in Incoming) string {
	t := c.findTurnedAway(in)
	if t == nil {
		return ""
	}
	c.unlist(t)
	if c.alerts.byID[t.ID] != nil {
		return "" // A crash has kept both records.
	}
	return t.ID
}

// UnusableAlert is an alert that a side has refused by itself, such as one that is encrypted.
type UnusableAlert struct {
	Incoming
	Refusal *alert.Refusal `json:"refusal"`
}

func (e UnusableAlert) apply(c *Core) {
	in := e.Incoming
	in.Location = timedFix(in.Location, c.now)
	if in.From.Side == alert.LMR && in.From.Unit != "" {
		in.From = c.radioParty(in.From.System, in.From.Unit, in.From.Talkgroup)
	}
	c.turnAway(in, e.Refusal, nil)
}

// turnAway refuses an alert and lists it. reply may be nil.
func (c *Core) turnAway(in Incoming, refusal *alert.Refusal, reply Replier) {
	if reply != nil {
		c.reply(reply, Answer{Refusal: refusal})
	}
	t := c.findTurnedAway(in)
	isNew := t == nil
	if isNew {
		t = &turnedAway{Incoming: in, RaisedAt: c.now}
	}
	// The count and the time of a mere repeat can wait, so that a flood causes few writes.
	hasNews := !t.CancelledAt.IsZero() || !c.within(time.Second, t.LastAt)
	t.Refusal, t.Count, t.LastAt, t.CancelledAt = refusal, t.Count+1, c.now, time.Time{}
	t.Cause = cmp.Or(in.Cause, t.Cause)
	if !isOlderFix(in.Location, t.Location) {
		hasNews = hasNews || !in.Location.Equal(t.Location)
		t.Location = in.Location
	}
	hasRow := c.identify(t)
	party := t.link()
	party.Unit, party.Talkgroup = in.From.Unit, in.From.Talkgroup
	switch {
	case isNew && c.hasRoomToList(t, hasRow):
		t.ID, t.listedIn = c.newID(), c.store.gathering
		c.list(t)
		c.storeBeforeReply(t)
		c.note(Note{Kind: TurnedAway, Request: KindAlert, Alert: t.facts(), Party: party, Refusal: refusal})
	case isNew:
		c.listOf(t).unlisted++
	case hasNews:
		c.storeSoon(t)
	}
	c.note(Note{Kind: Rejected, Request: KindAlert, Alert: t.facts(), Party: party, Refusal: refusal})
}

func (c *Core) hasRoomToList(t *turnedAway, hasRow bool) bool {
	room := turnedAwayShare
	if hasRow {
		room *= 2
	}
	return len(c.listOf(t).alerts) < room
}

// identify adds what the mapping knows of the sender, and reports whether they have a row.
func (c *Core) identify(t *turnedAway) bool {
	var user mapping.User
	switch from := t.From; {
	case from.Side != alert.LMR && t.User != "":
		user = c.table.UserByID(t.User)
	case from.Side == alert.LMR && from.Unit != "" && c.isRadio(from):
		user, _ = c.table.UserByUnit(from.System, from.Unit) // An unreadable unit is nobody's.
	}
	t.Sender, t.Name, t.Organization = user.ID, user.Name, cmp.Or(t.Organization, user.Organization)
	return user.Source == mapping.SourceRow
}

// moveTurnedAway gives a radio's listed alerts a new position.
func (c *Core) moveTurnedAway(in Incoming) {
	for _, t := range c.turnedAwayFrom(in) {
		if in.From.narrowsTo(t.From.Talkgroup) && !isOlderFix(in.Location, t.Location) {
			t.Location = in.Location
			c.storeSoon(t)
		}
	}
}

// UnusableCancel is a sender's own cancel that a side has dropped by itself, as it did their alert.
type UnusableCancel struct{ Incoming }

func (e UnusableCancel) apply(c *Core) { c.cancelTurnedAway(e.Incoming) }

// cancelTurnedAway marks the listed alerts that their sender has cancelled. They stay
// listed, as nobody has heard of them yet, but can no longer be resent.
func (c *Core) cancelTurnedAway(cancel Incoming) {
	for _, t := range c.turnedAwayFrom(cancel) {
		meant := cancel.From.narrowsTo(t.From.Talkgroup)
		if cancel.From.Side != alert.LMR {
			meant = t.sameGroup(cancel)
		}
		if meant && t.CancelledAt.IsZero() {
			t.CancelledAt = c.now
			c.storeBeforeSend(t)
		}
	}
}

// resendTurnedAway routes a listed alert by the present mapping.
func (c *Core) resendTurnedAway(t *turnedAway) (*Alert, *alert.Refusal) {
	in := t.Incoming
	switch {
	case !t.CancelledAt.IsZero():
		return nil, alert.Refuse(alert.Refused, "its sender has cancelled alert %s since: dismiss it", t.ID)
	case in.From.Side == alert.LMR:
		in.From = c.radioParty(in.From.System, in.From.Unit, in.From.Talkgroup)
	case in.User == "" || in.Group == "":
		return nil, alert.Refuse(alert.Refused, "alert %s cannot be routed, as its user or group is not known: dismiss it", t.ID)
	default:
		in.From = c.partyOf(in.From.Side, in.Service, in.Group, in.User)
	}
	r, refusal := c.admitAlert(in)
	if refusal != nil {
		return nil, alert.Refuse(alert.Refused, "alert %s still cannot be routed: %s", t.ID, refusal.Detail)
	}
	c.unlist(t)
	wasRaised := c.alerts.raised(r.key()) != nil
	if c.alerts.byID[t.ID] == nil {
		r.id = t.ID
	}
	a := c.raise(r)
	if !wasRaised {
		// What the radio sends next is measured from its own last message, and not from the resend.
		a.source().HeardAt = t.LastAt
		// A device that could still be heard would have got through by itself.
		a.ContactLost = a.Origin == alert.Offnet
	}
	return a, nil
}
