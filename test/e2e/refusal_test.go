package e2e_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
)

// firstRefusalWait is how soon a refused request is tried again if nothing is mended.
const firstRefusalWait = 5 * time.Second

// startStrictServer starts an MC server that answers each message as judge says, and no
// affiliation until affiliate is closed.
func (r *rig) startStrictServer(judge func(mcside.Message) *alert.Refusal, affiliate <-chan struct{}) {
	settings := mcside.Config{Listen: r.mcSIP, Identity: "sip:server@mc.example.org", Servers: []string{"sip:" + r.sip}}
	server, err := mcside.Listen(settings, mcside.Handlers{
		Message: func(message mcside.Message, respond func(mcside.Response)) {
			r.atServer <- message
			respond(mcside.ResponseTo(judge(message), message.Kind))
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

// requireMended has the MC server refuse alerts in each service, and then take them as soon as mend is called.
func (r *rig) requireMended(mend func(), users ...alert.ID) {
	r.t.Helper()
	began := time.Now()
	for _, user := range users {
		r.press(user)
	}
	status := lmradapter.Down{Type: lmradapter.TypeStatus, Unit: "1001", State: lmradapter.StateRejected}
	for range groups {
		r.radiosGet(status)
	}
	for range len(users) * len(groups) {
		r.serverGets(mcside.Alert)
	}
	eventually(r.t, "each alert is refused", func() bool { return r.apiStatus().Counts.InTrouble == len(users)*len(groups) })

	mend()
	r.serverGetsAlertsOf(users...)
	assert.Less(r.t, time.Since(began), firstRefusalWait, "the retry did not follow from the mending")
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
	r.copyExample()
	r.rewriteSettings(`mc_id: "sip:fire-`, `mc_id: "sip:fier-`)
	r.startServer(mcsim.Config{Groups: []alert.ID{groups[0].ID, groups[1].ID, groups[2].ID}})
	r.startGateway()
	r.startLMR()
	r.requireMended(func() {
		r.rewriteSettings("sip:fier-", "sip:fire-")
		r.apiReload(200)
	}, engine)
	r.radioCancels("1001")
	r.awaitOpenAtServer()
}

func TestAReloadThatCorrectsAPSIDeliversItsRefusedAlerts(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.copyExample()
	r.rewriteSettings("multicast: 239", `psi: "sip:retired@mc.example.org", multicast: 239`)
	r.startStrictServer(func(message mcside.Message) *alert.Refusal {
		if strings.Contains(string(message.Target), "retired") {
			return alert.Refuse(alert.UnknownGroup, "no such service")
		}
		return nil
	}, nil)
	r.startGateway()
	r.startLMR()
	r.startDevice()
	r.requireMended(func() {
		r.rewriteSettings("sip:retired@", "sip:controller@")
		r.apiReload(200)
	}, engine, rescuer)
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
	r.requireMended(func() { close(affiliated) }, engine, rescuer)
}
