package dmr

import (
	"sync/atomic"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/lmradapter"
)

const (
	// restartGrace is how long repeaters take to come back after the gateway's own restart. No hello
	// is sent for them: they have had the open alerts, and an upgrade must not set radios off again.
	restartGrace = time.Minute
	// helloRetry is the time before a hello is repeated.
	helloRetry = time.Second
)

// helloState is the master's state for the hellos that it sends on behalf of repeaters.
type helloState struct {
	started, lastHello time.Time
	// helloPending is set, from any goroutine, when the gateway was too busy for a hello.
	helloPending atomic.Bool
}

// askForOpenAlerts has the gateway send the open alerts again, for a repeater that has just
// connected. The gateway may send them much later, so each stays marked as missed until it has been transmitted again.
func (m *master) askForOpenAlerts() {
	if m.lastSent.IsZero() && time.Since(m.started) < restartGrace {
		return
	}
	for _, active := range m.active {
		active.missed = true
	}
	m.sendHello()
}

func (m *master) sendHello() {
	m.lastHello = time.Now()
	m.helloPending.Store(false)
	m.gateway.Receive(lmradapter.Up{System: m.System, Type: lmradapter.TypeHello}, func(reply lmradapter.Reply) {
		if reply.Reason == alert.Overloaded {
			m.helloPending.Store(true)
		}
	})
}

// repeatHello sends a hello again if the gateway was too busy for the last one.
func (m *master) repeatHello() {
	if m.helloPending.Load() && time.Since(m.lastHello) >= helloRetry {
		m.sendHello()
	}
}
