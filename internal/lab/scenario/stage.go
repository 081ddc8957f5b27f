package scenario

import (
	"context"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/offnetsim"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/support/sleep"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
)

// stage is a scenario being played: its gateway, its simulated sides and what has happened so far.
type stage struct {
	*Scenario
	options Options
	// say prints the lines of a text under a label.
	say func(label, text string)

	// own is nil against a deployed gateway.
	own      *ownGateway
	api      api.Client
	lmr      lmrSide
	mc       mcSide
	handset  *offnetsim.Device
	inbox    inbox
	teardown []func()

	// saved holds the alerts that steps have named, by "$name".
	saved map[string]savedAlert
	// The test alerts, and the side at which each was raised: by user until it is cancelled, and by ID once that is known.
	raisedByUser map[alert.ID]alert.Side
	raisedByID   map[string]alert.Side
	// instructed is set by the first instruction to a person, and unconfirmed until there is a sign that the last was followed.
	instructed, unconfirmed bool
}

type savedAlert struct {
	id    string
	owner alert.ID
}

func (s *stage) onClose(undo func()) { s.teardown = append(s.teardown, undo) }

func (s *stage) close() {
	for _, undo := range slices.Backward(s.teardown) {
		undo()
	}
}

func (s *stage) isReal(side alert.Side) bool {
	return s.options.Deployed != nil && slices.Contains(s.options.Deployed.Real, side)
}

func (s *stage) startLMR(url string, login ...nats.Option) (err error) {
	// A denial shows as a request with no answer. The client would print one for each repeat.
	quiet := nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})
	s.lmr.conn, err = nats.Connect(url, append(login,
		nats.Name("iwf sim run"), nats.Timeout(s.options.Within), nats.MaxReconnects(-1), nats.ReconnectWait(20*time.Millisecond), quiet)...)
	if err != nil {
		return err
	}
	s.onClose(s.lmr.conn.Close)
	if err := s.lmrUp(); err != nil {
		return err
	}
	return s.lmr.conn.LastError() // The login may not be this system's.
}

// sdpField names the side that an SDP came from. One that no simulator wrote is a real side's.
func (s *stage) sdpField(sdp string) field {
	switch {
	case sdp == lmrsim.LoopbackSDP:
		return named("sdp", alert.LMR)
	case sdp == mcsim.LoopbackSDP, sdp != "" && s.isReal(alert.MC):
		return named("sdp", alert.MC)
	case sdp != "" && s.isReal(alert.LMR):
		return named("sdp", alert.LMR)
	}
	return field{"sdp", sdp}
}

// poll reports whether a condition came to hold before ctx ended.
func poll(ctx context.Context, condition func() bool) bool {
	for pause := time.Millisecond; !condition(); pause = min(2*pause, 50*time.Millisecond) {
		if !sleep.For(ctx, pause) {
			return false
		}
	}
	return true
}
