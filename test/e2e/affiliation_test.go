package e2e_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/mcside"
)

// editExample runs the gateway on the example file with one text replaced.
func (r *rig) editExample(old, replacement string) {
	r.t.Helper()
	text, err := os.ReadFile(r.config)
	require.NoError(r.t, err)
	require.Equal(r.t, 1, strings.Count(string(text), old), old)
	r.config = filepath.Join(r.t.TempDir(), "iwf.yaml")
	require.NoError(r.t, os.WriteFile(r.config, []byte(strings.Replace(string(text), old, replacement, 1)), 0o600))
}

// awaitAffiliated waits until exactly these users are affiliated to each of the example's groups.
func (r *rig) awaitAffiliated(users ...alert.ID) {
	r.t.Helper()
	for _, g := range groups {
		eventually(r.t, fmt.Sprint(users, " in ", g.ID), func() bool { return slices.Equal(users, r.mc.Affiliated(g.Service, g.ID)) })
	}
}

func TestTheLogNamesEachAffiliation(t *testing.T) {
	t.Parallel()
	for mode, user := range map[string]alert.ID{"iwf": identity, "per_user": chief} {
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
	r.awaitAffiliated(chief, engine)
	require.Zero(t, r.gateway.terminate())
	r.awaitAffiliated(chief, engine)

	r.editExample(`- {system: county, unit: "1002"`, "#")
	r.startGateway()
	r.awaitAffiliated(engine)
}

// homed is a rig with a group that is homed in the LMR system, whose members are
// medic, rescuer and dispatcher. The last may cancel others' alerts.
type homed struct {
	*rig
	group
	// unclaimed is what has reached the server and no test has asked for yet.
	unclaimed []mcside.Message
}

func inEveryHomedGroup(t *testing.T, test func(*testing.T, *homed)) {
	t.Parallel()
	for _, service := range alert.Services() {
		t.Run(string(service), func(t *testing.T) {
			t.Parallel()
			h := &homed{rig: newRig(t)}
			h.Service, h.ID, h.talkgroup = service, "sip:homed@lmr.example.org", "150"
			h.editExample("\n  groups:\n", fmt.Sprintf(`
    - {system: county, unit: "9050", mc_id: %q, home: mc, allow_cancel_others: true}
  groups:
    - {system: county, talkgroup: "150", mc_id: %q, service: %s, home: lmr, members: [%q, %q, %[1]q]}
`, dispatcher, h.ID, service, medic, rescuer))
			h.startServer(mcsim.Config{Timeout: patience})
			h.startGateway()
			h.startLMR()
			test(t, h)
		})
	}
}

func (h *homed) affiliate(users ...alert.ID) {
	h.t.Helper()
	for _, user := range users {
		require.NoError(h.t, h.mc.Affiliate(deadline(h.t), h.Service, h.ID, user))
	}
}

func (h *homed) collect() {
	for len(h.atServer) > 0 {
		h.unclaimed = append(h.unclaimed, <-h.atServer)
	}
}

// gets waits for a message to a member about a user.
func (h *homed) gets(member alert.ID, kind mcside.Kind, user alert.ID) {
	h.t.Helper()
	eventually(h.t, fmt.Sprintf("%s of %q to %s", kind, user, member), func() bool {
		h.collect()
		at := slices.IndexFunc(h.unclaimed, func(m mcside.Message) bool {
			return m.Service == h.Service && m.Recipient == member && m.Kind == kind && m.User == user
		})
		if at >= 0 {
			h.unclaimed = slices.Delete(h.unclaimed, at, at+1)
		}
		return at >= 0
	})
}

func (h *homed) gotNothing(member alert.ID, kind mcside.Kind, user alert.ID) {
	h.t.Helper()
	h.collect()
	for _, m := range h.unclaimed {
		assert.False(h.t, m.Recipient == member && m.Kind == kind && m.User == user, "%+v", m)
	}
}

func TestAnAlertThatWaitedForAMemberIsLoggedAsClosedOnce(t *testing.T) {
	inEveryHomedGroup(t, func(t *testing.T, h *homed) {
		h.affiliate(dispatcher, medic)
		h.mc.SetAnswer(dispatcher, mcsim.Unreachable)
		h.radioAlerts("1001", h.group, nil)
		h.gets(dispatcher, mcside.Alert, engine)
		h.radioCancels("1001")
		h.gets(medic, mcside.Cancel, engine)
		h.mc.SetAnswer(dispatcher, 0)
		h.gateway.logs(`"message":"closed"`)
		require.Zero(t, h.gateway.terminate()) // The log is complete now.
		assert.Len(t, h.gateway.stderr.lines(`"message":"closed"`), 1)
	})
}

func TestAffiliationsSurviveKill9(t *testing.T) {
	inEveryHomedGroup(t, func(t *testing.T, h *homed) {
		h.affiliate(medic, rescuer)
		require.NoError(t, h.mc.Deaffiliate(deadline(t), h.Service, h.ID, rescuer))
		h.gateway.kill()
		require.NoError(t, h.mc.Forget(), "so that nobody affiliates again")
		h.startGateway()

		h.radioAlerts("1001", h.group, nil)
		h.gets(medic, mcside.Alert, engine)
		h.radioCancels("1001")
		h.gets(medic, mcside.Cancel, engine)
		h.awaitAllClosed()
		h.gotNothing(rescuer, mcside.Alert, engine)
	})
}
