package testbed

import (
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
)

// reconnectWait is short, so that the systems are back as soon as a restarted gateway is.
const reconnectWait = 20 * time.Millisecond

// LMR is a simulated LMR system that can be stopped and brought back. Its own methods are
// for one goroutine at a time.
type LMR struct {
	*lmrsim.System
	conn    *nats.Conn
	name    string
	running bool
	// collected counts the messages of System that Collect has returned.
	collected int
	// uncollected holds what was received before an outage, until Collect returns it.
	uncollected []lmradapter.Down
}

// StartLMR connects to NATS, and simulates each of the named systems there.
func (b *Testbed) StartLMR(url string, systems []string, options ...nats.Option) error {
	// A permission that NATS denies shows as a request with no answer. Without this
	// handler the client would also print an error for each repeat.
	quiet := nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})
	conn, err := nats.Connect(url, slices.Concat(options, []nats.Option{nats.MaxReconnects(-1), nats.ReconnectWait(reconnectWait), quiet})...)
	if err != nil {
		return err
	}
	b.onClose(conn.Close)
	b.LMR = map[string]*LMR{}
	for _, name := range systems {
		system := &LMR{conn: conn, name: name}
		if err := system.Recover(); err != nil {
			return err
		}
		b.LMR[name] = system
	}
	return conn.LastError() // NATS reports here a subscription that the login does not allow.
}

// Stop makes the system stop listening, as if its adapter had crashed.
func (l *LMR) Stop() {
	l.Close()
	l.running = false
}

// Recover ends every fault. A system that was stopped comes back with no alert showing.
func (l *LMR) Recover() error {
	if l.running {
		l.Accept()
		l.LoseNext(0)
		return nil
	}
	system, err := lmrsim.Start(l.conn, l.name)
	if err != nil {
		return err
	}
	if l.System != nil {
		l.uncollected = l.Collect()
	}
	l.System, l.running, l.collected = system, true, 0
	return nil
}

// Collect returns what the gateway has sent since the last call, oldest first, even from before an outage.
func (l *LMR) Collect() []lmradapter.Down {
	received := l.Received()
	messages := slices.Concat(l.uncollected, received[l.collected:])
	l.uncollected, l.collected = nil, len(received)
	return messages
}
