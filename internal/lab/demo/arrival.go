package demo

import (
	"cmp"
	"context"
	"fmt"

	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/offnet"
)

// The simulated sides, as the narration names them.
const (
	radios     = "radios"
	server     = "MC server"
	offNetwork = "off-network"
)

// summary is the part of an arrival that the story checks.
type summary struct {
	side string
	// what is the type of message, or the state that it reports.
	what string
	// about is usually an MC ID. At the radios it is the unit for a status, and the talkgroup for a group's state.
	about   string
	located bool
}

// arrival is something that a simulated side received from the gateway.
type arrival struct {
	summary
	text string
}

// report hands an arrival to the narrator. If the narrator has fallen far behind, the arrival is
// dropped, so that a simulator never waits on a terminal.
func (s *session) report(seen summary, format string, args ...any) {
	select {
	case s.arrivals <- arrival{seen, fmt.Sprintf(format, args...)}:
	default:
	}
}

func (s *session) onServerMessage(event mcsim.Event) {
	m := event.Message
	user := cmp.Or(m.OriginatedBy, m.User)
	seen := summary{server, string(m.Kind), string(user), m.Location != nil}
	switch {
	case m.Kind == mcside.Alert:
		s.report(seen, "ALERT  %s on %s (%s), %s", user, m.Group, m.Service, m.Location)
	case m.Kind == mcside.GroupState:
		seen.what = mcsim.DescribeState(m)
		s.report(seen, "group  %s: %s", m.Group, seen.what)
	case m.OriginatedBy != "":
		s.report(seen, "cancel %s, by %s", user, m.User)
	default:
		s.report(seen, "cancel %s", user)
	}
}

func (s *session) onServerCall(event mcsim.CallEvent) {
	c := event.Call
	if event.Ended {
		s.report(summary{side: server, what: "call_end", about: string(c.User)}, "end    of the call of %s", c.User)
	} else {
		s.report(summary{side: server, what: "call", about: string(c.User)}, "CALL   %s on %s, %s", c.User, c.Group, c.Priority)
	}
}

func (s *session) watchRadios(ctx context.Context) {
	for {
		m, err := s.LMR[system].Next(ctx, nil)
		if err != nil {
			return
		}
		seen := summary{radios, string(m.Type), string(m.MCID), m.Location != nil}
		switch m.Type {
		case lmradapter.TypeAlert:
			s.report(seen, "ALERT  unit %s (%s) on talkgroup %s, %s", m.Unit, m.MCID, m.Talkgroup, m.Location)
		case lmradapter.TypeCancel:
			s.report(seen, "cancel unit %s (%s)", m.Unit, m.MCID)
		case lmradapter.TypeCall:
			s.report(seen, "CALL   unit %s (%s) on talkgroup %s, %s", m.Unit, m.MCID, m.Talkgroup, m.Priority)
		case lmradapter.TypeGroupState:
			seen.what, seen.about = describeGroupState(m), m.Talkgroup
			s.report(seen, "group  talkgroup %s: %s", m.Talkgroup, seen.what)
		case lmradapter.TypeStatus:
			seen.what, seen.about = string(m.State), m.Unit
			s.report(seen, "status unit %s: %s %s", m.Unit, m.Request, m.State)
		}
	}
}

func describeGroupState(m lmradapter.Down) string {
	switch {
	case m.Emergency:
		return "emergency in progress"
	case m.ImminentPeril:
		return "imminent peril in progress"
	}
	return "back to normal"
}

func (s *session) onDeviceEvent(event offnet.Event) {
	a := event.Alert
	seen := summary{offNetwork, string(event.Kind), string(a.User), a.Location != nil}
	switch event.Kind {
	case offnet.AlertHeard:
		s.report(seen, "ALERT  %s on %s, %s", a.User, a.Group.Address, a.Location)
	case offnet.CancelHeard:
		s.report(seen, "cancel %s", a.User)
	case offnet.AlertAcknowledged:
		s.report(seen, "ack    %s, by %s", a.User, event.Sender)
	}
}
