package simulation

import (
	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
)

// serveAt is how an LMR system or a member takes a request about an alert.
func (s *subject) serveAt(p *party, x *exchange) {
	switch {
	case x.Kind == core.KindStatus:
	case p.refuses():
		s.refuse(p, x)
		p.respond(x, core.Outcome{Failure: refused})
		return
	default:
		s.show(p, x)
		s.echoFromRadios(p, x)
	}
	p.respond(x, core.Outcome{})
}

// echoFromRadios is an LMR system that reports what it has just been told to transmit.
func (s *subject) echoFromRadios(p *party, x *exchange) {
	if !s.w.dialect.echoes || p.address.Side != alert.LMR || p == s.home {
		return
	}
	event := s.radioCancel(p, x.Party.Unit, "", "")
	if x.Kind == core.KindAlert {
		event = func(to core.Replier) core.Event {
			return core.RadioAlert{System: x.Party.System, Unit: x.Party.Unit, Talkgroup: x.Party.Talkgroup, Reply: to}
		}
	}
	(&submission{from: p, to: x.from.gateway, event: func(to core.Replier) core.Event {
		s.echoed = append(s.echoed, x)
		return event(to)
	}}).send()
}

func (s *subject) refuse(p *party, x *exchange) {
	s.w.say("%s refuses", p)
	// An alert that is cancelled before its next try is never delivered.
	if x.Kind == core.KindAlert {
		s.view(p).refused = true
	}
}

// show has a party obey an alert or a cancel. Like a radio, it goes by the user and not by the alert's ID.
func (s *subject) show(p *party, x *exchange) {
	v := s.view(p)
	if x.Kind == core.KindAlert {
		*v = view{shown: true, id: x.Alert.ID, origin: x.Alert.Origin, location: x.Alert.Location, toldAt: s.w.now}
		return
	}
	crossed := p == s.home && s.raised() && (s.last.answeredAt == 0 || x.sentAt <= s.last.answeredAt)
	switch {
	case crossed && p.address.Side == alert.LMR:
		return // The cancel's alert_id tells the system that it is not for the new alert.
	case crossed && s.last.answeredAt == 0:
		s.crossedBy = x // The gateway must notice, if it hears of the alert before it hears the answer.
	case crossed, x.held, s.w.hadCutOff:
		// The gateway must notice, and say the alert again.
	case s.guarded && v.shown && v.id == s.id && x.Alert.ID != s.id && x.from.index == 0:
		s.violate(newerAlertKept, "the cancel of %.4s removed %.4s at %s", x.Alert.ID, v.id, p)
	}
	v.shown = false
}
