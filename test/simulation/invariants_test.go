package simulation

import (
	"fmt"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
)

// invariant is a part of the promise.
type invariant string

const (
	delivered      invariant = "what was acknowledged is delivered"
	agreement      invariant = "every side agrees with the last state"
	noEcho         invariant = "nothing echoes"
	noRevival      invariant = "a stale retry never revives a cancelled alert"
	newerAlertKept invariant = "an old cancel never removes a newer alert"
	onlyEntitled   invariant = "only the entitled cancel"
	noFalseAlarm   invariant = "a restart of the gateway alarms no dispatcher"
	storedFirst    invariant = "nothing is sent or acknowledged before it is stored"
	answeredOnce   invariant = "each request is answered exactly once"
	oneInFlight    invariant = "one request is in flight for each alert and leg"
	nothingLeaks   invariant = "the journal and the core empty out"
	noPanic        invariant = "nothing panics"
)

// assumption is something that a gateway must rely on, because the protocols carry no
// sequence numbers. Every run is judged in full. If a check about one alert or group fails
// in a run that has broken an assumption for it, that is counted as excused. The run must
// still keep answeredOnce, oneInFlight and noPanic, and empty out in the end.
//
// Three more are built into the models. People take turns: nobody acts on an alert while
// someone else's request about it is unanswered. A peer repeats until it is answered, and
// stops once it has sent a later request. The server tells of every change to a group's state.
type assumption string

const (
	noCrossing assumption = "a cancel does not cross the user's next alert unseen"
	// journalCatchesUp: what a degraded gateway has done about an alert is stored before it crashes.
	journalCatchesUp assumption = "a degraded gateway does not crash"
	// unbrokenMemory: what was sent and received lately is kept in memory only.
	unbrokenMemory assumption = "no restart or takeover comes between a request and its echo, copy or handover"
	// restartSeen: the gateway's own restart casts no doubt, so it must not coincide with the server's.
	restartSeen assumption = "the gateway is running when the server restarts"
	// timelyEchoes: otherwise the other gateway's alert looks like the user's own from within coverage.
	timelyEchoes assumption = "an off-network user's alert does not come late from a second gateway"
	// timelyCopies: otherwise a copy looks like a second cancel.
	timelyCopies assumption = "the copies of a cancel come within 5 s, with no restart between"
	timelyServer assumption = "the server's cancel arrives within 32 s"
	// timelyReceipt: a receipt names no request, and after mc.receipt_timeout a 2xx counts as success.
	timelyReceipt assumption = "a receipt that alone refuses a cancel is matched with it"
	// serverPassesCancel: a second gateway has the alert from the server, and can have its end from nowhere else.
	serverPassesCancel assumption = "a server that has forgotten an alert still tells a second gateway of its cancel"
	// relayedCancelHeard: a gateway sends its CANCEL once too.
	relayedCancelHeard assumption = "the CANCEL of a second gateway is heard"
)

type violation struct {
	invariant invariant
	detail    string
}

func (w *world) violate(broken invariant, format string, args ...any) {
	if w.violation == nil {
		w.violation = &violation{broken, fmt.Sprintf(format, args...)}
		w.say("BROKEN: %s: %s", broken, w.violation.detail)
	}
}

func (s *subject) violate(broken invariant, format string, args ...any) {
	if s.excuse == "" {
		s.w.violate(broken, "%s: %s", s.user, fmt.Sprintf(format, args...))
		return
	}
	s.excused = true
	s.endedWrongly = s.endedWrongly || broken == agreement || broken == delivered
	s.w.say("EXCUSED: %s: %s", s.user, fmt.Sprintf(format, args...))
}

func (s *subject) assume(broken assumption) {
	if s.excuse == "" {
		s.excuse = broken
		s.w.say("for %s it is not true that %s", s.user, broken)
	}
}

// checkStored is called as a gateway sends or acknowledges the beginning or end of an alert.
func (s *subject) checkStored(p *process, kind core.Kind, id string) {
	if p == p.cutOff {
		return
	}
	s.expose(p.gateway)
	if !p.disk.troubled && id != "" && !p.disk.holds(kind, id) && s.excuse == "" && s.w.now > s.w.handedOverBy && p.cutOff == nil {
		s.w.violate(storedFirst, "the %s of %.4s is not on the disk of %s", kind, id, p)
	}
}

// expose notes that a gateway may have sent or acknowledged something that it has not stored.
func (s *subject) expose(by *gateway) {
	if by.disk.troubled {
		s.exposed[by.index] = by.disk.begun + 1
	}
}

func (g *group) expose(by *gateway) {
	if by.disk.troubled {
		g.exposed = by.disk.begun + 1
	}
}

// exposeAll is expose for every alert and group.
func (w *world) exposeAll(by *gateway) {
	for _, s := range w.subjects {
		s.expose(by)
	}
	if by.index == 0 {
		w.fire.expose(by)
		w.ours.expose(by)
	}
}

func (w *world) excuseUnstored(crashed *gateway) {
	for _, g := range []*group{w.fire, w.ours} {
		if crashed.index == 0 && g.exposed > crashed.disk.caughtUp {
			g.excuse = journalCatchesUp
		}
	}
	for _, s := range w.subjects {
		if s.exposed[crashed.index] > crashed.disk.caughtUp {
			s.assume(journalCatchesUp)
		}
	}
}

// noteLostMemory follows the end of an active node.
func (w *world) noteLostMemory(g *gateway) {
	if g.cutOff != nil && g.cutOff.pausedUntil != 0 || w.now < w.handedOverBy {
		w.fire.excuse, w.ours.excuse = unbrokenMemory, unbrokenMemory
	}
	for _, s := range w.subjects {
		switch {
		case w.now < w.serverSeenBy:
			s.assume(restartSeen)
		case g.cutOff != nil && g.cutOff.pausedUntil != 0, w.now < w.handedOverBy, w.now < g.standby.lastArrival,
			s.raised() && s.last.pressedAgain && s.home == w.segment && s.last.answeredAt == 0:
			s.assume(unbrokenMemory)
		}
	}
}

// blameEcho follows an alert for someone who does not exist. It could be the echo of anyone's.
func (w *world) blameEcho(p *process, stranger alert.ID) {
	blamed := w.subjects[0]
	for _, s := range w.subjects {
		s.excuseEchoes()
		if s.excuse != "" {
			blamed = s
		}
	}
	blamed.violate(noEcho, "%s has taken an echo for an alert of %s", p, stranger)
}

// checkRequest judges a request as it leaves.
func (p *process) checkRequest(x *exchange, to *party) {
	w := p.w
	if x.Notice != nil {
		w.groupOf(x.Notice.Group).expose(p.gateway)
		return
	}
	s, id := w.subjectOf(x.Alert.User), x.Alert.ID
	if s == nil {
		w.blameEcho(p, x.Alert.User)
		s = &subject{w: w, user: x.Alert.User, home: w.console, group: w.groupOf(x.Alert.Group), excuse: unbrokenMemory, excused: true}
		w.inventedSenders = append(w.inventedSenders, s)
	}
	sameLeg := func(other *exchange) bool {
		return other.Alert.ID == id && w.partyAt(other.Party) == to && other.Party.Multicast == x.Party.Multicast && other.Alert.Group == x.Alert.Group
	}
	s.checkStored(p, x.Kind, id)
	if to == w.server && x.Kind == core.KindAlert {
		w.lastSentAt = w.now
	}
	if to == w.server && x.Kind == core.KindCancel {
		s.cancelSentAt = w.now
	}
	if x.Alert.Origin == alert.MC {
		s.excuseEchoes()
		s.takenOnNetwork = s.takenOnNetwork || s.home == w.segment && len(w.gateways) > 1
	}
	switch alone := len(w.gateways) == 1; {
	case slices.ContainsFunc(p.inFlight, sameLeg):
		w.violate(oneInFlight, "%s has two for %.4s to %s", p, id, to)
	case x.Kind == core.KindCancel && s.guarded && id == s.id && p != p.cutOff && (alone || s.home != w.segment):
		s.violate(onlyEntitled, "%s sends %s the cancel of %.4s", p, to, id)
	case x.Kind == core.KindCancel:
		p.cancels = append(p.cancels, x)
	case x.Kind != core.KindAlert:
	case to == s.home && x.Doubt == "" && (alone && w.faults.reload == 0 || to != w.segment), to == w.server && p.index == 1 && s.home != w.segment:
		s.violate(noEcho, "%s sends %.4s back to %s", p, id, to)
	case slices.ContainsFunc(p.cancels, sameLeg):
		s.violate(noRevival, "%s sends %s alert %.4s after its cancel", p, to, id)
	case to == w.server:
		s.offered[p.index] = x
	}
}
