package dmr

import (
	"sync/atomic"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/lmradapter"
)

const (
	// restartTime is how long repeaters take to come back after the gateway's own restart.
	// They have heard the open alerts before, and an upgrade must alarm nobody again.
	restartTime = time.Minute
	// helloGap is the time before a hello is repeated.
	helloGap = time.Second
)

// greeter is the master's state for the hellos that it says on behalf of repeaters.
type greeter struct {
	started, lastHello time.Time
	// helloOwed is set, from any goroutine, when the gateway was too busy for a hello.
	helloOwed atomic.Bool
}

// askForOpenAlerts has the gateway send the open alerts again, for a repeater that has just
// connected. The gateway may take its time: each alert stays missed until it has sounded.
func (m *master) askForOpenAlerts() {
	if m.lastSent.IsZero() && time.Since(m.started) < restartTime {
		return
	}
	for _, s := range m.sounded {
		s.missed = true
	}
	m.sayHello()
}

func (m *master) sayHello() {
	m.lastHello = time.Now()
	m.helloOwed.Store(false)
	m.gateway.Receive(lmradapter.Up{System: m.System, Type: lmradapter.TypeHello}, func(reply lmradapter.Reply) {
		if reply.Reason == alert.Overloaded {
			m.helloOwed.Store(true)
		}
	})
}

func (m *master) repeatHello() {
	if m.helloOwed.Load() && time.Since(m.lastHello) >= helloGap {
		m.sayHello()
	}
}
