package e2e_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
)

// startStrictServer starts an MC server that answers each message as decide says. It answers no
// affiliation until affiliate is closed.
func (r *rig) startStrictServer(decide func(mcside.Message) *alert.Refusal, affiliate <-chan struct{}) {
	settings := mcside.Config{Listen: r.mcSIP, Identity: "sip:server@mc.example.org", Servers: []string{"sip:" + r.sip}}
	server, err := mcside.Listen(settings, mcside.Handlers{
		Message: func(message mcside.Message, respond func(mcside.Response)) {
			r.atServer <- message
			respond(mcside.ResponseTo(decide(message), message.Kind))
		},
		Affiliation: func(request mcside.AffiliationRequest, respond func(mcside.Response, []alert.ID)) {
			g := groups[slices.IndexFunc(groups, func(g group) bool { return g.Service == request.Service })]
			go func() {
				select {
				case <-affiliate:
				case <-r.t.Context().Done():
				}
				respond(mcside.AffiliationResponseTo(nil), []alert.ID{g.ID})
			}()
		},
	})
	require.NoError(r.t, err)
	r.t.Cleanup(func() { _ = server.Close() })
}

// requireRetryAfterFix has the users raise alerts that the MC server refuses, and then calls fix,
// which must return only when the gateway knows of the fix. The gateway must retry at once, without
// waiting for its back-off to end.
func (r *rig) requireRetryAfterFix(fix func(), users ...alert.ID) {
	r.t.Helper()
	for _, user := range users {
		r.alertInEveryGroup(user)
	}
	status := lmradapter.Down{Type: lmradapter.TypeStatus, Unit: "1001", State: lmradapter.StateRejected}
	for range groups {
		r.radiosGet(status)
	}
	for range len(users) * len(groups) {
		r.serverGets(mcside.Alert)
	}
	eventually(r.t, "each alert is refused", func() bool { return r.apiStatus().Counts.InTrouble == len(users)*len(groups) })

	r.discardServerMessages() // On a slow machine a back-off may have ended already.
	fix()
	// The gateway sends its retries after each batch of events. Once this query has its answer, the
	// batch that held the fix is over, so the next query sees the retries.
	r.apiStatus()
	for _, open := range r.apiPage("").Alerts {
		leg := open.Legs[slices.IndexFunc(open.Legs, func(leg api.Leg) bool { return leg.Link == "mc" })]
		backingOff := leg.State == api.LegRefused && leg.Doubt == ""
		assert.False(r.t, backingOff, "the fix has not brought the retry forward: %+v", leg)
	}
	r.serverGetsAlertsOf(users...)
	status.State = lmradapter.StateDelivered
	for range groups {
		r.radiosGet(status)
	}
	rejections := slices.DeleteFunc(r.lmr.Received(), func(m lmradapter.Down) bool { return m.State != lmradapter.StateRejected })
	assert.Len(r.t, rejections, len(groups), "the radio is told of each refusal once")
}

func TestAReloadThatCorrectsAGroupsIDDeliversItsRefusedAlerts(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.editSettings(`mc_id: "sip:fire-`, `mc_id: "sip:fier-`)
	r.startServer(mcsim.Config{Groups: []alert.ID{groups[0].ID, groups[1].ID, groups[2].ID}})
	r.startGateway()
	r.startLMR()
	r.requireRetryAfterFix(func() {
		r.editSettings("sip:fier-", "sip:fire-")
		r.apiReload(200)
	}, engine1)
	r.radioCancels("1001")
	r.awaitOpenAtServer()
}

func TestAReloadThatCorrectsAPSIDeliversItsRefusedAlerts(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.editSettings("multicast: 239", `psi: "sip:retired@mc.example.org", multicast: 239`)
	r.startStrictServer(func(message mcside.Message) *alert.Refusal {
		if strings.Contains(string(message.Target), "retired") {
			return alert.Refuse(alert.UnknownGroup, "no such service")
		}
		return nil
	}, nil)
	r.startGateway()
	r.startLMR()
	r.startDevice()
	r.requireRetryAfterFix(func() {
		r.editSettings("sip:retired@", "sip:controller@")
		r.apiReload(200)
	}, engine1, rescuer)
}

func TestAnAffiliationDeliversTheAlertsThatWereRefusedWithoutIt(t *testing.T) {
	t.Parallel()
	r := newRig(t, "IWF_MC_AFFILIATION=iwf", "IWF_MC_TIMEOUT=30s")
	affiliated := make(chan struct{})
	r.startStrictServer(func(mcside.Message) *alert.Refusal {
		select {
		case <-affiliated:
			return nil
		default:
			return alert.Refuse(alert.NotAuthorized, "not affiliated")
		}
	}, affiliated)
	r.startGateway()
	r.startLMR()
	r.startDevice()
	r.requireRetryAfterFix(func() {
		close(affiliated)
		r.gateway.logs(`"message":"own affiliation"`, `"state":"affiliated"`)
	}, engine1, rescuer)
}
