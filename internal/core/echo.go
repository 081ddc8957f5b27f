package core

import (
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// An echo is a copy of something that we sent on that link. What only looks like ours,
// by its unit or its ID, is a real emergency.

const (
	// echoTime is how long after its end an alert of ours may come back, under a unit or
	// an ID from which no real alert is expected on that link.
	echoTime = 5 * time.Minute
	// radioEchoTime is the same for a radio's own row in a second system, where a real alert is
	// possible. It counts from our sending. For an off-network user at the MC server, timerF is used.
	radioEchoTime = 10 * time.Second
	// sentLogSize is the least number of requests that are remembered, if they are that recent.
	sentLogSize = 100_000
)

// sentKey says what a copy of a request would look like.
type sentKey struct {
	kind Kind
	link linkName
	// who and where are a unit and its talkgroup, or else a user and their group.
	who, where string
	service    alert.Service
	// by is the sender of a cancel to the MC side.
	by alert.ID
}

// radioKey hashes a request to an LMR system. An empty talkgroup stands for any.
func radioKey(kind Kind, system, unit, talkgroup string) uint64 {
	return hashOf(sentKey{kind: kind, link: linkName{alert.LMR, system}, who: unit, where: plainID(talkgroup)})
}

func userKey(kind Kind, side alert.Side, round roundKey, by alert.ID) uint64 {
	return hashOf(sentKey{kind, linkName{side: side}, string(round.user), string(round.group.id), round.group.service, by})
}

// plainID gives every spelling of a unit's or a talkgroup's number the same text.
func plainID(id string) string { return strings.ToUpper(strings.TrimLeft(strings.TrimSpace(id), "0")) }

// sentKeys are the hashed keys of one request. Unused ones are 0.
type sentKeys [2]uint64

func keysOf(request *Request) sentKeys {
	party := request.Party
	if party.Side == alert.LMR {
		return sentKeys{radioKey(request.Kind, party.System, party.Unit, party.Talkgroup), radioKey(request.Kind, party.System, party.Unit, "")}
	}
	by := request.Alert.User
	if party.Side == alert.MC {
		by = request.Sender
	}
	return sentKeys{userKey(request.Kind, party.Side, request.Alert.key(), by)}
}

// sentLog remembers what has been sent on each link.
type sentLog struct {
	// open counts the legs that have sent an alert which is not closed.
	open   map[uint64]int
	recent recentMap[uint64, sentEntry]
}

type sentEntry struct {
	// sentAt is when the request was last on its way, and closedAt when its alert closed.
	sentAt, closedAt time.Time
	hadLocation      bool
}

func newSentLog() sentLog {
	return sentLog{open: map[uint64]int{}, recent: recentMap[uint64, sentEntry]{size: sentLogSize, life: echoTime}}
}

// changeSent updates the entries of a request.
func (c *Core) changeSent(keys sentKeys, change func(*sentEntry)) {
	for _, key := range keys {
		if key != 0 {
			entry := c.sent.recent.get(key)
			change(&entry)
			c.sent.recent.put(c.now, key, entry)
		}
	}
}

// logSent notes a request as it leaves, since its echo can overtake its answer.
func (c *Core) logSent(l *Leg, request *Request) {
	keys := keysOf(request)
	request.sentBefore, request.firstSent = c.sent.recent.get(keys[0]).sentAt, l.sentAs == sentKeys{}
	if request.Kind == KindAlert && l.Source {
		// An alert sent to its own origin is not logged. Its echo merges as a repeat, and a new
		// alert from there must not be taken for one.
		return
	}
	c.changeSent(keys, func(entry *sentEntry) {
		entry.hadLocation = request.Alert.Location != nil || entry.hadLocation && c.within(timerF, entry.sentAt)
		entry.sentAt = c.now
	})
	if request.Kind == KindAlert {
		c.countOpen(l, keys)
	}
}

// countOpen notes that the alert may come back from a leg's party for as long as it is open.
// That is not so under the ID of an MC user, who may well alert there too.
func (c *Core) countOpen(l *Leg, keys sentKeys) {
	if l.sentAs == keys || l.Party.Side != alert.LMR && l.alert.Origin != alert.LMR {
		return
	}
	c.logClosed(l)
	l.sentAs = keys
	for _, key := range keys {
		if key != 0 {
			c.sent.open[key]++
		}
	}
}

func (c *Core) uncountOpen(l *Leg) {
	for _, key := range l.sentAs {
		c.sent.open[key]--
		if c.sent.open[key] <= 0 {
			delete(c.sent.open, key)
		}
	}
	l.sentAs = sentKeys{}
}

// logOutcome removes a failed request from the log, as it cannot come back. Otherwise real alerts
// from a party that is down would count as echoes for as long as we keep retrying it.
func (c *Core) logOutcome(l *Leg, o Outcome) {
	request := o.Request
	switch {
	case request.Kind == KindAlert && l.Source:
	case o.Unanswered > 0 && l.Party.Side == alert.MC:
		c.changeSent(keysOf(request), func(entry *sentEntry) { entry.sentAt = c.now }) // A proxy's repeats count from here.
	case o.Failure != nil && o.Unanswered == 0:
		c.changeSent(keysOf(request), func(entry *sentEntry) { entry.sentAt = request.sentBefore })
		if request.Kind == KindAlert && request.firstSent {
			c.uncountOpen(l)
		}
	}
}

// logClosed starts the time for which a closed alert may still come back.
func (c *Core) logClosed(l *Leg) {
	if l.sentAs != (sentKeys{}) {
		c.changeSent(l.sentAs, func(entry *sentEntry) { entry.closedAt = c.now })
		c.uncountOpen(l)
	}
}

// logRestored assumes that a restored leg has sent whatever it may have.
func (c *Core) logRestored(l *Leg) {
	if !l.wasSent() || l.Source {
		return
	}
	request := &Request{Kind: KindAlert, Party: l.Party, Alert: l.alert.Facts, Sender: l.alert.User}
	c.countOpen(l, keysOf(request))
	if l.outstanding() == KindAlert {
		c.logSent(l, request)
	} else if c.within(timerF, l.ConfirmedAt) {
		c.changeSent(keysOf(request), func(entry *sentEntry) { entry.sentAt, entry.hadLocation = l.ConfirmedAt, l.Location != nil })
	}
	if !l.alert.raised() && c.within(echoTime, l.alert.Ending.At) {
		request.Kind, request.Sender = KindCancel, l.cancelSender()
		c.logSent(l, request)
	}
}

func (c *Core) sentWithin(duration time.Duration, key uint64) bool {
	return c.within(duration, c.sent.recent.get(key).sentAt)
}

// openOrJustClosed reports whether we have sent an alert that is open, or closed less than echoTime ago.
func (c *Core) openOrJustClosed(key uint64) bool {
	return c.sent.open[key] > 0 || c.within(echoTime, c.sent.recent.get(key).closedAt)
}

func echoOf(request Kind, from Party) *alert.Refusal {
	return alert.Refuse(alert.Echo, "it is a copy of the %s that the gateway sent to %s", request, from)
}

// radioAlertIsEcho needs the unit to be spelt as in the mapping. See radioParty.
func (c *Core) radioAlertIsEcho(from Party) bool {
	key := radioKey(KindAlert, from.System, from.Unit, from.Talkgroup)
	if c.isRadio(from) {
		return c.sentWithin(radioEchoTime, key)
	}
	return c.openOrJustClosed(key)
}

// isRadio is false for gateway_unit, and for a unit that stands for an MC user.
func (c *Core) isRadio(party Party) bool {
	user, refusal := c.table.UserByUnit(party.System, party.Unit)
	return refusal != nil || user.Home == alert.LMR
}

// radioCancelIsEcho is for a cancel that names only its unit, spelt as in the mapping.
func (c *Core) radioCancelIsEcho(from Party) bool {
	key := radioKey(KindCancel, from.System, from.Unit, from.Talkgroup)
	ownsAlert := find(c.alerts.byRadio[from.radio()], (*Alert).raised) != nil
	switch isRadio := c.isRadio(from); {
	case ownsAlert && isRadio:
		return false // A radio can always end the alert that it has raised.
	case isRadio && find(c.ownAlerts(from), (*Alert).raised) == nil:
		return false // It can do no harm, and may clear the user's emergency state.
	case ownsAlert || isRadio:
		return c.sentWithin(radioEchoTime, key)
	}
	return c.sentWithin(echoTime, key)
}

func (c *Core) userAlertIsEcho(e UserAlert) bool {
	key := userKey(KindAlert, e.Side, e.key(), e.User)
	if c.openOrJustClosed(key) {
		return true
	}
	if e.Side == alert.Offnet {
		// Another gateway may rebroadcast one of our radios' alerts, but is never a radio itself.
		return e.Relayed && c.isOurs(e.User)
	}
	// An off-network user may have walked into coverage. An echo cannot have their own
	// client's ID, or a position that we never had.
	sent := c.sent.recent.get(key)
	ownClient := e.ClientID != "" && e.ClientID != e.User.ClientID()
	addsLocation := e.Location.Usable() != nil && !sent.hadLocation
	row, _ := c.table.Group(e.Service, e.Group)
	return c.within(timerF, sent.sentAt) && !ownClient && !addsLocation && row.Home != alert.LMR
}

// isOurs reports whether the mapping gives an ID to a radio, or to the gateway itself.
func (c *Core) isOurs(user alert.ID) bool {
	return user == c.settings.Identity || c.table.UserByID(user).Home == alert.LMR
}

// parkUntilAnswered holds back what looks like the echo of an off-network user's alert
// that is still in flight. If the server turns out never to have had ours, it is real.
func (c *Core) parkUntilAnswered(e UserAlert) bool {
	for _, a := range c.alerts.rounds(e.key()) {
		l := a.legOn(MCLink)
		if a.Origin == alert.Offnet && l != nil && l.sending() && l.inFlight.Kind == KindAlert && !c.within(timerF, l.inFlight.sentBefore) {
			l.parked = append(l.parked, e)
			return true
		}
	}
	return false
}

// userCancelIsEcho reports whether a cancel is a copy of ours. raised is the user's raised alert, or nil.
func (c *Core) userCancelIsEcho(e UserCancel, raised *Alert) bool {
	key := userKey(KindCancel, e.Side, e.key(), e.By)
	ownAlert := raised != nil && raised.Origin == e.Side && e.By == e.User
	row, _ := c.table.Group(e.Service, e.Group)
	switch {
	case e.By == c.settings.Identity && !ownAlert:
		return true
	case e.Side == alert.Offnet:
		return !ownAlert && c.isOurs(e.By) && (e.Relayed || c.sentWithin(echoTime, key))
	case ownAlert:
		// The user's own cancel counts, unless one of ours may have ended their new alert.
		source := raised.source()
		return source.toServer() && c.sentWithin(timerF, key) && (source.busy() || c.mayStillArrive(source, KindCancel) || c.waitsForEarlierRound(source))
	case c.isOurs(e.By) || raised != nil && raised.Origin == alert.LMR && e.By == e.User:
		return c.sentWithin(echoTime, key)
	}
	// Of real MC users, we speak to the server only for those who are off-network.
	return raised != nil && e.By == e.User && row.Home != alert.LMR && c.sentWithin(timerF, key)
}
