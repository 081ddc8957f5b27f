package e2e_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/mcside"
)

// awaitAffiliated waits until exactly these users are affiliated to each of the example's groups.
func (r *rig) awaitAffiliated(users ...alert.ID) {
	r.t.Helper()
	for _, g := range groups {
		eventually(r.t, fmt.Sprint(users, " in ", g.ID), func() bool { return slices.Equal(users, r.mc.Affiliated(g.Service, g.ID)) })
	}
}

func TestTheLogNamesEachAffiliation(t *testing.T) {
	t.Parallel()
	for mode, user := range map[string]alert.ID{"iwf": gatewayID, "per_user": chief} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, "IWF_MC_AFFILIATION="+mode)
			r.startServer(mcsim.Config{})
			r.startGateway()
			for _, g := range groups {
				r.gateway.logs(`"state":"affiliated"`, string(g.ID), string(user))
			}
		})
	}
}

func TestARemovedRowIsWithdrawnAfterARestart(t *testing.T) {
	t.Parallel()
	r := newRig(t, "IWF_MC_AFFILIATION=per_user")
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.awaitAffiliated(chief, engine1)
	require.Zero(t, r.gateway.terminate())
	r.awaitAffiliated(chief, engine1)

	r.editSettings(`- {system: county, unit: "1002"`, "#")
	r.startGateway()
	r.awaitAffiliated(engine1)
}

func TestAnAlertThatWaitedForAMemberIsLoggedAsClosedOnce(t *testing.T) {
	inEveryHomedGroup(t, func(t *testing.T, h *homedRig) {
		h.affiliate(dispatcher, medic)
		h.mc.SetAnswer(dispatcher, mcsim.Unreachable)
		h.radioAlerts("1001", h.group, nil)
		h.memberGets(dispatcher, mcside.Alert, engine1)
		h.radioCancels("1001")
		h.memberGets(medic, mcside.Cancel, engine1)
		h.mc.SetAnswer(dispatcher, 0)
		h.gateway.logs(`"message":"closed"`)
		require.Zero(t, h.gateway.terminate()) // The log is complete now.
		assert.Len(t, h.gateway.stderr.lines(`"message":"closed"`), 1)
	})
}

func TestAffiliationsSurviveKill9(t *testing.T) {
	inEveryHomedGroup(t, func(t *testing.T, h *homedRig) {
		h.affiliate(medic, rescuer)
		require.NoError(t, h.mc.Deaffiliate(waitContext(t), h.Service, h.ID, rescuer))
		h.gateway.kill()
		require.NoError(t, h.mc.Forget(), "so that nobody affiliates again")
		h.startGateway()

		h.radioAlerts("1001", h.group, nil)
		h.memberGets(medic, mcside.Alert, engine1)
		h.radioCancels("1001")
		h.memberGets(medic, mcside.Cancel, engine1)
		h.awaitAllClosed()
		h.assertMemberDidNotGet(rescuer, mcside.Alert, engine1)
	})
}
