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

	// bed holds the simulators of the sides that are not real, and the gateway unless that is deployed.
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

func (r *runner) isReal(side alert.Side) bool {
	return r.options.Deployed != nil && slices.Contains(r.options.Deployed.Real, side)
}

// sdpField names the side that an SDP came from. If no simulator wrote it, it is taken to be from a real side.
func (r *runner) sdpField(sdp string) field {
	switch {
	case sdp == lmrsim.LoopbackSDP:
		return named("sdp", alert.LMR)
	case sdp == mcsim.LoopbackSDP, sdp != "" && r.isReal(alert.MC):
		return named("sdp", alert.MC)
	case sdp != "" && r.isReal(alert.LMR):
		return named("sdp", alert.LMR)
	}
	return field{"sdp", sdp}
}
