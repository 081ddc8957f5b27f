package e2e_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/mcside"
)

const (
	changedIdentity = "IWF_MC_IDENTITY=sip:iwf2@lmr.example.org"
	logOrphans      = "another mc.identity has open alerts"
)

func TestAChangedIdentityKeepsTheEmbeddedServersAlerts(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	r.raiseFromEverySide()
	require.Zero(t, r.gateway.terminate())

	r.env = append(r.env, changedIdentity)
	r.startGateway()
	assert.Len(t, r.apiPage("").Alerts, len(groups)*len(senders))
	r.cancelFromEverySide()
}

func TestAChangedIdentityIsRefusedWhileTheOldOnesAlertsAreOpen(t *testing.T) {
	t.Parallel()
	r := newExternalRig(t)
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startLMR()
	id := r.radioAlerts("1001", fireOps, nil)
	r.serverGets(mcside.Alert)
	// After a crash with a request in flight, the journal holds open work for 32 s more. So the gateway
	// stops cleanly first, and is killed only when it has nothing to send.
	require.Zero(t, r.gateway.terminate())
	r.startGateway()
	r.gateway.kill() // The kill leaves a lease that has not yet run out.

	refused := start(t, append(r.env, changedIdentity), "run", "--config", r.config)
	require.Equal(t, 1, refused.exitCode())
	refused.logs("starting under this mc.identity", "IWF_JOURNAL_sip-iwf-lmr-example-org_", "1 open alert", "Start under the old identity")

	r.startGateway()
	r.radioCancels("1001")
	r.awaitOpenAtServer()
	r.awaitAlert(id, isClosed)
	require.Zero(t, r.gateway.terminate())
	r.env = append(r.env, changedIdentity)
	r.startGateway()
	assert.Empty(t, r.gateway.stderr.lines(logOrphans))
}

func TestAnIdentityChangedNodeByNodeIsLoggedByEach(t *testing.T) {
	t.Parallel()
	r := newExternalRig(t)
	old := r.startNode("a")
	old.accepts(mcside.Alert, medic)

	r.env = append(r.env, changedIdentity)
	r.startNode("b").logs(`"level":"error"`, logOrphans, `"alerts":1`)
	require.Zero(t, old.terminate())
	r.startNode("a").logs(`"level":"error"`, logOrphans, `"alerts":1`)
}
