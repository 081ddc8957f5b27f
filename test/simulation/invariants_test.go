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
	storedFirst    invariant = "nothing is sent or acknowledged before it is stored"
	answeredOnce   invariant = "each request is answered exactly once"
	oneInFlight    invariant = "one request is in flight for each alert and leg"
	nothingLeaks   invariant = "the journal and the core empty out"
	noPanic        invariant = "nothing panics"
)

// assumption is something that a gateway must rely on, because the protocols carry no
// sequence numbers. A run that breaks one is not judged on where that one alert or group
// ends up. It must still keep answeredOnce, oneInFlight and noPanic, and empty out in the end.
//
// Three more are built into the models. A wire keeps its order, and a peer does not
// repeat a message after sending a later one. A peer repeats until it is answered. The
// server notifies the gateway of every change to a group's state.
//
// A place that has refused is not expected to agree until it accepts something.
type assumption string

const (
	// takingTurns: nobody acts on an alert while someone else's request about it is
	// unanswered, and no cancel crosses a newer alert between the gateway and the MC side.
	takingTurns assumption = "two people do not act on one alert within a round trip"
	// cancelHeard: a device sends its CANCEL once. The alert stays raised if that is missed.
	cancelHeard assumption = "an off-network CANCEL is heard"
	// journalCatchesUp: what a degraded gateway has done about an alert is stored before it crashes.
	journalCatchesUp assumption = "a degraded gateway does not crash"
	// timelyEchoes: our own alert for an off-network user comes back with its 200, and
	// another gateway's before our cancel. Otherwise it looks like the user's own from within coverage.
	timelyEchoes assumption = "an off-network user's alert does not come back late from the server"
	// timelyCopies: otherwise a copy looks like a second cancel.
	timelyCopies assumption = "the copies of a cancel come within 5 s, with no restart between"
	timelyServer assumption = "the server's cancel arrives within 32 s"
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
	}
}

func (s *subject) assume(broken assumption) {
	if s.excuse == "" {
		s.excuse = broken
		s.w.say("%s is excused, as it is assumed that %s", s.user, broken)
	}
}

// checkStored is called as a gateway sends or acknowledges the beginning or end of an alert.
func (s *subject) checkStored(g *gateway, kind core.Kind, id string) {
	s.expose(g)
	if !g.disk.troubled && id != "" && !g.disk.holds(kind, id) && s.excuse == "" {
		s.w.violate(storedFirst, "the %s of %.4s is not on the disk of %s", kind, id, g)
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

// exposeAll follows the loss of the whole journal.
func (g *gateway) exposeAll() {
	next := g.disk.begun + 1
	for _, s := range g.w.subjects {
		s.exposed[g.index] = next
	}
	if g.index == 0 {
		g.w.fire.exposed, g.w.ours.exposed = next, next
	}
}

func (w *world) excuseUnstored(crashed *gateway) {
	for _, g := range []*group{w.fire, w.ours} {
		if crashed.index == 0 && g.exposed > crashed.disk.caughtUp {
			g.excuse = journalCatchesUp
		}
	}
	for _, s := range w.subjects {
		if s.receiptMissed = w.dialect.receipts; s.exposed[crashed.index] > crashed.disk.caughtUp {
			s.assume(journalCatchesUp)
		}
	}
}

// checkRequest judges a request as it leaves.
func (p *process) checkRequest(x *exchange, to *place) {
	w := p.w
	if x.Notice != nil {
		w.groupOf(x.Notice.Group).expose(p.gateway)
		return
	}
	s, id := w.subjectOf(x.Alert.User), x.Alert.ID
	if s == nil {
		w.violate(noEcho, "%s has an alert of %s, who raised none", p, x.Alert.User)
		return
	}
	sameLeg := func(other *exchange) bool { return other.Alert.ID == id && w.placeAt(other.Place) == to }
	s.checkStored(p.gateway, x.Kind, id)
	if !slices.Contains(s.sent, id) {
		s.sent = append(s.sent, id)
	}
	if x.Alert.Origin == alert.MC {
		s.doubtEchoes()
		s.takenOnNetwork = s.takenOnNetwork || s.home == w.segment && len(w.gateways) > 1
	}
	switch alone := len(w.gateways) == 1; {
	case slices.ContainsFunc(p.inFlight, sameLeg):
		w.violate(oneInFlight, "%s has two for %.4s to %s", p, id, to)
	case x.Kind == core.KindCancel && s.guarded && id == s.id && (alone || s.home != w.segment):
		s.violate(onlyEntitled, "%s sends %s the cancel of %.4s", p, to, id)
	case x.Kind == core.KindCancel:
		p.cancels = append(p.cancels, x)
	case x.Kind != core.KindAlert:
	case to == s.home && (alone || to != w.segment), to == w.server && p.index == 1 && s.home != w.segment:
		s.violate(noEcho, "%s sends %.4s back to %s", p, id, to)
	case slices.ContainsFunc(p.cancels, sameLeg):
		s.violate(noRevival, "%s sends %s alert %.4s after its cancel", p, to, id)
	case to == w.server:
		s.offered[p.index] = x
	}
}
