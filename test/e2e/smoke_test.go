package e2e_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/offnet"
)

// TestSmoke shows that the binary starts, carries alerts and cancels between all three sides in
// every service, and stops cleanly. It is the one test here that -short runs, so keep it quick.
func TestSmoke(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	r.raiseFromEverySide()
	r.deviceHears(offnet.AlertHeard, engine1)
	r.deviceHears(offnet.AlertHeard, medic)
	r.cancelFromEverySide()
	assert.Zero(t, r.gateway.terminate())
}
