package simulation

import (
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
)

const (
	// timerF is how long a SIP request can take to arrive (RFC 3261 17.1.2.2).
	timerF  = 32 * time.Second
	copyGap = 5 * time.Second
)

// atServer is what the MC server keeps for a subject, beside its view.
type atServer struct {
	// notifications are the latest to each gateway.
	notifications [len(identities)]*submission
	// offered is the alert that each gateway last sent the server, and taken the last that the server took from it.
	offered [len(identities)]*exchange
	taken   [len(identities)]string
	// cancelsTaken counts each gateway's cancels.
	cancelsTaken [len(identities)]int
	// cancelSentAt is when a gateway last sent the server a cancel.
	cancelSentAt time.Duration
	// echoed are the alerts that have come back to their gateway.
	echoed []*exchange
	// strayUntil is how long a gateway may take a new cancel for a copy, having restarted between two copies.
	strayUntil time.Duration
}

// notify tells a gateway of a change, and gives up on telling it of the one before.
func (s *subject) notify(g *gateway, event func(core.Replier) core.Event) {
	s.notifications[g.index].withdraw()
	answered := func(core.Answer) { s.expose(g) }
	s.notifications[g.index] = (&submission{from: s.w.server, to: g, event: event, aboutAlert: true, answered: answered}).start()
}

// announce tells every gateway of an act at the server.
func (s *subject) announce(a *act, event func(*gateway) func(core.Replier) core.Event) {
	s.notifications[0].withdraw()
	s.submit(a, event(s.w.gateways[0]))
	s.notifications[0] = a.submission
	for _, g := range s.w.gateways[1:] {
		s.notify(g, event(g))
	}
}

func (s *subject) raiseAtServer(a *act) {
	s.announce(a, func(*gateway) func(core.Replier) core.Event { return s.userAlert(a.location) })
	if s.w.dialect.copies {
		a.submission.send()
	}
}

func (s *subject) cancelAtServer(by alert.ID) {
	w, v := s.w, s.view(s.w.server)
	if !v.shown {
		return
	}
	w.say("* %s cancels for %s at the server", by, s.user)
	v.shown = false
	a := &act{by: sender{party: w.server}}
	if s.home == w.server || s.taken[0] == s.id {
		s.begin(a)
	} else {
		s.latest = a // The server is behind, and the cancel must leave the newer alert alone.
		if w.gateways[0].cutOff != nil {
			s.assume(noCrossing)
		}
	}
	seen, madeAt := s.taken, w.now
	arrived := [len(identities)]bool{}
	// arrive checks what is assumed of the cancel, as a copy of it reaches a gateway.
	arrive := func(g *gateway, restarted bool) {
		offered := s.offered[g.index]
		crossed := offered != nil && offered.Alert.ID != seen[g.index] || a != s.last && restarted
		switch {
		case crossed && s.home != w.server:
			s.assume(noCrossing)
		case w.now < s.strayUntil:
			s.assume(timelyCopies)
		case w.now-madeAt > timerF:
			s.assume(timelyServer)
		}
		arrived[g.index] = true
	}
	s.announce(a, func(g *gateway) func(core.Replier) core.Event {
		recipient, process := identities[g.index], g.running
		if w.dialect.copies {
			recipient = engineID
		}
		return func(to core.Replier) core.Event {
			arrive(g, g.running != process)
			return s.userCancel(by, recipient)(to)
		}
	})
	if w.dialect.copies {
		s.copyCancel(a, func(to core.Replier) core.Event {
			if !arrived[0] {
				arrive(w.gateways[0], false)
			}
			return s.userCancel(by, cadetID)(to)
		})
	}
}

// copyCancel sends the copy for a second radio, which does not wait its turn.
func (s *subject) copyCancel(a *act, event func(core.Replier) core.Event) {
	w, g := s.w, s.w.gateways[0]
	process, madeAt := g.running, w.now
	w.after(w.upTo(2*time.Second), func() {
		if s.notifications[0] != a.submission {
			return
		}
		late := &submission{from: w.server, to: g, event: func(to core.Replier) core.Event {
			if g.running != process || w.now-madeAt >= copyGap {
				s.strayUntil = w.now + copyGap
				if s.last != a {
					s.assume(timelyCopies)
				}
			}
			return event(to)
		}}
		late.send()
	})
}

// serveAtServer is the controlling function (TS 24.379 12.1.3).
func (s *subject) serveAtServer(x *exchange) {
	w, server := s.w, s.w.server
	cancel := x.Kind == core.KindCancel
	switch refuses := server.refuses(); {
	case x.Alert.Group != fireID:
		s.refuse(server, x)
		server.respond(x, core.Outcome{Failure: unknownGroup})
	case x.Party.PSI == mistypedID: // Something else answers 200, and passes nothing on.
		if cancel && s.view(server).shown {
			s.assume(timelyReceipt)
		}
		s.refuse(server, x)
		server.respond(x, core.Outcome{})
	case refuses && cancel && w.dialect.receipts && w.chance(0.5):
		s.refuse(server, x)
		s.assume(timelyReceipt)
		s.accept(x, true)
	case refuses:
		s.refuse(server, x)
		server.respond(x, core.Outcome{Failure: refused})
	case cancel && w.dialect.notFound && !s.view(server).shown:
		if len(w.gateways) > 1 {
			s.assume(serverPassesCancel)
		}
		server.respond(x, core.Outcome{Failure: notFound})
	default:
		s.show(server, x)
		if cancel {
			s.cancelsTaken[x.from.index]++
		} else {
			s.taken[x.from.index] = x.Alert.ID
		}
		s.accept(x, !cancel, func() { s.distribute(x) })
	}
}

// accept sends the 200, the receipt and whatever else follows, in any order.
func (s *subject) accept(x *exchange, stands bool, steps ...func()) {
	w := s.w
	steps = append(steps, func() { w.server.respond(x, core.Outcome{}) })
	if w.dialect.receipts {
		steps = append(steps, func() {
			w.sendReceipt(x.from, core.Receipt{Service: w.service, ClientID: x.ClientID, Group: pick(w, "", fireID), Raised: stands}, w.now+timerF)
		})
	}
	w.random.Shuffle(len(steps), func(i, j int) { steps[i], steps[j] = steps[j], steps[i] })
	for _, step := range steps {
		step()
	}
}

// sendReceipt retransmits a receipt until it arrives or its time is over.
func (w *world) sendReceipt(to *process, receipt core.Receipt, until time.Duration) {
	arrives := w.server.carry(&w.server.up[to.index], func() {
		if to.alive() {
			to.post(receipt)
		} else {
			to.gateway.post(receipt)
		}
	})
	if !arrives && w.now < until {
		w.after(500*time.Millisecond, func() { w.sendReceipt(to, receipt, until) })
	}
}

// distribute passes a gateway's request on to the other gateway, and perhaps back to the sender.
func (s *subject) distribute(x *exchange) {
	w := s.w
	for _, g := range w.gateways {
		event := s.userAlert(x.Alert.Location)
		if x.Kind == core.KindCancel {
			event = s.userCancel(x.Sender, identities[g.index])
		}
		switch before := s.cancelsTaken[g.index]; {
		case g != x.from.gateway:
			s.notify(g, func(to core.Replier) core.Event {
				if x.Kind == core.KindAlert {
					s.relayArrives(g, before)
				}
				return event(to)
			})
		case w.dialect.echoes:
			s.echo(x, event)
		}
	}
}

// relayArrives notes that a gateway hears of the other's alert, which it cannot tell from an echo of its own.
func (s *subject) relayArrives(g *gateway, cancelsBefore int) {
	cancelling := func(x *exchange) bool {
		return x.Kind == core.KindCancel && x.Alert.User == s.user && x.Party.Side == alert.MC
	}
	if s.cancelsTaken[g.index] != cancelsBefore || g.running != nil && slices.ContainsFunc(g.running.inFlight, cancelling) {
		s.assume(timelyEchoes)
	}
	if own := s.offered[g.index]; own != nil && !own.confirmed {
		s.echoed = append(s.echoed, own)
	}
}

func (s *subject) echo(x *exchange, event func(core.Replier) core.Event) {
	echo := &submission{from: s.w.server, to: x.from.gateway, event: event}
	if x.Kind == core.KindAlert {
		echo.event = func(to core.Replier) core.Event {
			s.echoed = append(s.echoed, x)
			if x.Alert.Origin == alert.MC && !s.raised() {
				s.assume(noCrossing) // The echo of an MC user's alert cannot be told from their next.
			}
			return event(to)
		}
		echo.answered = func(answer core.Answer) {
			if answer.AlertID != "" && answer.AlertID != x.Alert.ID && x.Alert.Origin != alert.MC && len(s.w.gateways) == 1 {
				s.excuseEchoes()
				s.violate(noEcho, "the server's echo of %.4s was taken for alert %.4s", x.Alert.ID, answer.AlertID)
			}
		}
	} else {
		echo.event = func(to core.Replier) core.Event {
			s.echoed = append(s.echoed, x)
			s.excuseEchoes()
			return event(to)
		}
	}
	echo.send()
}

// excuseEchoes is called when a gateway may have taken an echo for something new. It may
// do so if another of its nodes, or an earlier run, sent the original.
func (s *subject) excuseEchoes() {
	for _, x := range s.echoed {
		if x.from != x.from.running {
			s.assume(unbrokenMemory)
		} else if len(s.w.gateways) > 1 && !x.confirmed {
			s.assume(timelyEchoes)
		}
	}
}
