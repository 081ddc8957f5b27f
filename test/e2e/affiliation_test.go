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
	"github.com/lmr-iwf/iwf/internal/mcsim"
	"github.com/lmr-iwf/iwf/lmradapter"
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

func TestTheGatewayAffiliates(t *testing.T) {
	t.Parallel()
	for mode, users := range map[string][]alert.ID{"iwf": {identity}, "per_user": {chief, engine}} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, "IWF_MC_AFFILIATION="+mode, "IWF_MC_PROBE_INTERVAL=200ms")
			r.startServer(mcsim.Config{AffiliatedOnly: true})
			r.startGateway()
			r.startLMR()
			r.awaitAffiliated(users...)
			for _, g := range groups {
				r.gateway.logs(`"state":"affiliated"`, string(g.ID), string(users[0]))
				raised := mcsim.Alert{Service: g.Service, Group: g.ID, User: medic}
				r.accepted(r.mc.Alert(deadline(t), raised))
				r.accepted(r.mc.Cancel(deadline(t), raised, ""))
				r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, Talkgroup: g.talkgroup})
			}
			r.awaitAllClosed()
			assert.Len(t, r.lmr.Received(), 2*len(groups), "each alert and cancel reaches the radios once")

			// Well before mc.affiliation_refresh.
			require.NoError(t, r.mc.Forget())
			r.awaitAffiliated(users...)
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

func (h *homed) alertOf(user alert.ID) mcsim.Alert {
	return mcsim.Alert{Service: h.Service, Group: h.ID, User: user}
}

func (h *homed) collect() {
	for len(h.atServer) > 0 {
		h.unclaimed = append(h.unclaimed, <-h.atServer)
	}
}

// gets waits for a message to a member. user is empty for a receipt.
func (h *homed) gets(member alert.ID, kind mcside.Kind, user alert.ID) (message mcside.Message) {
	h.t.Helper()
	eventually(h.t, fmt.Sprintf("%s of %q to %s", kind, user, member), func() bool {
		h.collect()
		at := slices.IndexFunc(h.unclaimed, func(m mcside.Message) bool { return m.Recipient == member && m.Kind == kind && m.User == user })
		if at >= 0 {
			message = h.unclaimed[at]
			h.unclaimed = slices.Delete(h.unclaimed, at, at+1)
		}
		return at >= 0
	})
	require.Equal(h.t, h.Service, message.Service)
	return message
}

func (h *homed) gotNothing(member alert.ID, kind mcside.Kind, user alert.ID) {
	h.t.Helper()
	h.collect()
	for _, m := range h.unclaimed {
		assert.False(h.t, m.Recipient == member && m.Kind == kind && m.User == user, "%+v", m)
	}
}

func TestMembersOfAHomedGroupHearEachOtherAndTheRadios(t *testing.T) {
	inEveryHomedGroup(t, func(t *testing.T, h *homed) {
		h.affiliate(dispatcher)
		raised := h.alertOf(medic)
		raised.Organization, raised.Location = "EMS", london
		h.accepted(h.mc.RequestAlert(deadline(t), raised))
		receipt := h.gets(medic, mcside.Receipt, "")
		assert.True(t, receipt.Raised)
		assert.Equal(t, medic.ClientID(), receipt.ClientID)
		h.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, Talkgroup: h.talkgroup, MCID: medic})

		h.radioAlerts("1001", h.group, london)
		h.gets(medic, mcside.Alert, engine) // The alert affiliated its user.
		h.affiliate(rescuer)                // Late.
		for _, member := range []alert.ID{dispatcher, rescuer} {
			for user, organization := range map[alert.ID]string{medic: "EMS", engine: "County Fire"} {
				notification := h.gets(member, mcside.Alert, user)
				assert.Equal(t, h.ID, notification.Group)
				assert.Equal(t, organization, notification.Organization)
				requireNear(t, london, notification.Location)
			}
		}

		h.radioCancels("1001")
		h.accepted(h.mc.RequestCancel(deadline(t), raised, ""))
		assert.False(t, h.gets(medic, mcside.Receipt, "").Raised)
		h.gets(rescuer, mcside.Cancel, engine)
		h.gets(rescuer, mcside.Cancel, medic)

		require.NoError(t, h.mc.Deaffiliate(deadline(t), h.Service, h.ID, rescuer))
		h.radioAlerts("1002", h.group, nil)
		assert.Nil(t, h.gets(dispatcher, mcside.Alert, chief).Location)
		h.radioCancels("1002")
		h.gets(dispatcher, mcside.Cancel, chief)
		h.awaitAllClosed()
		h.gotNothing(rescuer, mcside.Alert, chief)
		h.gotNothing(medic, mcside.Alert, medic)
	})
}

func TestRightsInAHomedGroup(t *testing.T) {
	inEveryHomedGroup(t, func(t *testing.T, h *homed) {
		const stranger = "sip:stranger@mc.example.org"
		assert.ErrorContains(t, h.mc.Affiliate(deadline(t), h.Service, h.ID, stranger), "403 Forbidden: 120 ")
		assert.ErrorContains(t, h.mc.Affiliate(deadline(t), h.Service, "sip:none@lmr.example.org", medic), "403 Forbidden: 163 ")
		response, err := h.mc.RequestAlert(deadline(t), h.alertOf(stranger))
		require.NoError(t, err)
		assert.Contains(t, response.String(), "403 Forbidden: 120 ")

		h.affiliate(medic, dispatcher)
		h.radioAlerts("1001", h.group, nil)
		h.gets(medic, mcside.Alert, engine)
		response, err = h.mc.RequestCancel(deadline(t), h.alertOf(engine), medic)
		require.NoError(t, err)
		assert.Equal(t, 403, response.Status)
		assert.Equal(t, new(true), response.Raised, "the body says that the alert stands")

		h.accepted(h.mc.RequestCancel(deadline(t), h.alertOf(engine), dispatcher))
		assert.Equal(t, engine, h.gets(medic, mcside.Cancel, dispatcher).OriginatedBy)
		h.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, Unit: "1001"})
		assert.False(t, h.radiosGot(lmradapter.Down{MCID: stranger}))
	})
}

func TestAnUnreachableMemberDelaysNobodyAndCatchesUp(t *testing.T) {
	inEveryHomedGroup(t, func(t *testing.T, h *homed) {
		h.affiliate(dispatcher, medic)
		h.mc.SetAnswer(dispatcher, mcsim.Unreachable)
		h.radioAlerts("1001", h.group, nil)
		h.gets(dispatcher, mcside.Alert, engine) // It goes unanswered.
		h.gets(medic, mcside.Alert, engine)
		h.radioCancels("1001")
		h.gets(medic, mcside.Cancel, engine)
		h.gotNothing(dispatcher, mcside.Cancel, engine)

		h.mc.SetAnswer(dispatcher, 0)
		h.gets(dispatcher, mcside.Alert, engine)
		h.gets(dispatcher, mcside.Cancel, engine)
		h.awaitAllClosed()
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
