package scenario

import (
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/testbed"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
)

// runner runs one scenario once. It holds the simulated sides, and what has happened so far.
type runner struct {
	*Scenario
	options Options
	// say prints the lines of a text under a label.
	say func(label, text string)

	// bed has no gateway of its own against a deployed one, and no simulator for a side that is real.
	bed   *testbed.Testbed
	api   api.Client
	inbox inbox

	// saved holds the alerts that steps have named, by "$name".
	saved map[string]savedAlert
	// raisedByUser and raisedByID give the side at which each test alert was raised. An alert is
	// known by its user until it is cancelled, and by its ID once the gateway has told that.
	raisedByUser map[alert.ID]alert.Side
	raisedByID   map[string]alert.Side
	// instructed is set once a person has been told to do something on a real side.
	instructed bool
	// unconfirmed is set until there is a sign that the person has followed the last instruction.
	unconfirmed bool
}

type savedAlert struct {
	id    string
	owner alert.ID
}

func (s *runner) isReal(side alert.Side) bool {
	return s.options.Deployed != nil && slices.Contains(s.options.Deployed.Real, side)
}

// sdpField names the side that an SDP came from. If no simulator wrote it, it is taken to be from a real side.
func (s *runner) sdpField(sdp string) field {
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
