package e2e_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
)

// requireLateCopiesChangeNothing sends each request to the node first. Once a later request has undone
// it, its copy goes to the node second, and must be recognised as the same request (RFC 3261 8.2.2.2).
func requireLateCopiesChangeNothing(r, first, second *rig) {
	t := r.t
	for _, g := range groups {
		raise, cancel := medicsRequest(t, mcside.Alert, g), medicsRequest(t, mcside.Cancel, g)
		first.acceptsSIP(raise)
		id := r.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, Talkgroup: g.talkgroup}).AlertID
		first.acceptsSIP(cancel)
		first.awaitAlert(id, isClosed)
		second.acceptsSIP(raise.byAnotherPath())
		assert.Empty(t, first.apiPage("").Alerts, "a late copy has revived the alert")

		first.acceptsSIP(medicsRequest(t, mcside.Alert, g))
		id = r.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, Talkgroup: g.talkgroup}).AlertID
		second.acceptsSIP(cancel.byAnotherPath())
		assert.Nil(t, first.onlyOpenAlert().Cancelled, "a late copy has ended the next alert")
		first.acceptsSIP(medicsRequest(t, mcside.Cancel, g))
		first.awaitAlert(id, isClosed)
	}
	r.awaitShowing()
}

func TestARequestThatComesAgainByAnotherPathUndoesNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startLMR()
	requireLateCopiesChangeNothing(r, r, r)
}

func TestARequestThatComesAgainThroughAStandbyUndoesNothing(t *testing.T) {
	t.Parallel()
	r := newExternalRig(t)
	active, standby := r.startNode("a"), r.startNode("b")
	r.startLMR()
	requireLateCopiesChangeNothing(r, &active.rig, &standby.rig)
}
