package demo

import (
	"cmp"
	"context"
	"fmt"

	"github.com/lmr-iwf/iwf/alert"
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

// sighting is what the story checks of an arrival.
type sighting struct {
	side string
	what string
	// about is an MC ID, for a status the unit, or for a group's state at the radios the talkgroup.
	about   string
	located bool
}

// arrival is something that a simulated side received from the gateway.
type arrival struct {
	sighting
	text string
}

// arrive drops what the narrator is too slow for, so a simulator never waits on a terminal.
func (w *world) arrive(seen sighting, format string, args ...any) {
	select {
	case w.arrivals <- arrival{seen, fmt.Sprintf(format, args...)}:
	default:
	}
}

func (w *world) atServer(event mcsim.Event) {
	m := event.Message
	user := cmp.Or(m.OriginatedBy, m.User)
	seen := sighting{server, string(m.Kind), string(user), m.Location != nil}
	switch {
	case m.Kind == mcside.Alert:
		w.arrive(seen, "ALERT  %s on %s (%s), %s", user, m.Group, m.Service, m.Location)
	case m.Kind == mcside.GroupState:
		seen.what = mcsim.DescribeState(m)
		w.arrive(seen, "group  %s: %s", m.Group, seen.what)
	case m.OriginatedBy != "":
		w.arrive(seen, "cancel %s, by %s", user, m.User)
	default:
		w.arrive(seen, "cancel %s", user)
	}
}

func (w *world) callAtServer(event mcsim.CallEvent) {
	if c := event.Call; event.Ended {
		w.arrive(sighting{side: server, what: "call_end", about: string(c.User)}, "end    of the call of %s", c.User)
	} else {
		w.arrive(sighting{side: server, what: "call", about: string(c.User)}, "CALL   %s on %s, %s", c.User, c.Group, c.Priority)
	}
}

func (w *world) watchRadios(ctx context.Context) {
	for {
		m, err := w.lmr.Next(ctx, nil)
		if err != nil {
			return
		}
		seen := sighting{radios, string(m.Type), string(m.MCID), m.Location != nil}
		switch m.Type {
		case lmradapter.TypeAlert:
			w.arrive(seen, "ALERT  unit %s (%s) on talkgroup %s, %s", m.Unit, m.MCID, m.Talkgroup, m.Location)
		case lmradapter.TypeCancel:
			w.arrive(seen, "cancel unit %s (%s)", m.Unit, m.MCID)
		case lmradapter.TypeCall:
			w.arrive(seen, "CALL   unit %s (%s) on talkgroup %s, %s", m.Unit, m.MCID, m.Talkgroup, m.Priority)
		case lmradapter.TypeGroupState:
			seen.what, seen.about = groupState(m), m.Talkgroup
			w.arrive(seen, "group  talkgroup %s: %s", m.Talkgroup, seen.what)
		case lmradapter.TypeStatus:
			seen.what, seen.about = string(m.State), m.Unit
			w.arrive(seen, "status unit %s: %s %s", m.Unit, m.Request, m.State)
		}
	}
}

func groupState(m lmradapter.Down) string {
	switch {
	case m.Emergency:
		return "emergency in progress"
	case m.ImminentPeril:
		return "imminent peril in progress"
	}
	return "back to normal"
}

// deviceEar returns a handler that reports what the device hears, but not each repeat.
func (w *world) deviceEar() func(offnet.Event) {
	type userOnGroup struct{ user, group alert.ID }
	showing := map[userOnGroup]*alert.Location{}
	return func(event offnet.Event) {
		a := event.Alert
		key := userOnGroup{a.User, a.Group.ID}
		seen := sighting{offNetwork, string(event.Kind), string(a.User), a.Location != nil}
		switch event.Kind {
		case offnet.AlertHeard:
			if last, shown := showing[key]; !shown || !last.Equal(a.Location) {
				w.arrive(seen, "ALERT  %s on %s, %s", a.User, a.Group.Address, a.Location)
			}
			showing[key] = a.Location
		case offnet.CancelHeard:
			delete(showing, key)
			w.arrive(seen, "cancel %s", a.User)
		case offnet.AlertAcknowledged:
			w.arrive(seen, "ack    %s, by %s", a.User, event.Sender)
		case offnet.Silent:
			delete(showing, key)
		}
	}
}
