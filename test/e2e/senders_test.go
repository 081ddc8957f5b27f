package e2e_test

import (
	"fmt"
	"slices"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
)

// senders has one user for each side that an alert can come from.
var senders = []alert.ID{engine1, medic, rescuer}

// alertInEveryGroup has one of the senders send a single alert message in each group. There is
// one group for each service.
func (r *rig) alertInEveryGroup(user alert.ID) {
	r.t.Helper()
	for _, g := range groups {
		switch user {
		case engine1:
			r.radioAlerts("1001", g, nil)
		case medic:
			r.requireOK(r.mc.Alert(waitContext(r.t), mcsim.Alert{Service: g.Service, Group: g.ID, User: medic}))
		case rescuer:
			require.NoError(r.t, r.device.Alert(g.Group, nil))
			r.device.GoSilent(g.Group)
		}
	}
}

// raiseFromEverySide returns once each sender has an alert in each service, and all are delivered.
func (r *rig) raiseFromEverySide() {
	r.t.Helper()
	for _, user := range senders {
		r.alertInEveryGroup(user)
	}
	r.serverGetsAlertsOf(engine1, rescuer)
	r.radiosGetAlertsOf(1, medic, rescuer)
	r.awaitSettled()
}

// cancelFromEverySide ends those alerts, and waits until no side shows one.
func (r *rig) cancelFromEverySide() {
	r.t.Helper()
	r.radioCancels("1001")
	for _, g := range groups {
		r.requireOK(r.mc.Cancel(waitContext(r.t), mcsim.Alert{Service: g.Service, Group: g.ID, User: medic}, ""))
		require.NoError(r.t, r.device.Cancel(g.Group))
	}
	r.awaitOpenAtServer()
	r.awaitShowing()
}

// serverGetsAlertsOf requires the next messages at the MC server to be one alert of each user in each service.
func (r *rig) serverGetsAlertsOf(users ...alert.ID) {
	r.t.Helper()
	var want, got []string
	for _, user := range users {
		for _, g := range groups {
			message := r.serverGets(mcside.Alert)
			want = append(want, fmt.Sprint(g.Service, " ", g.ID, " ", user))
			got = append(got, fmt.Sprint(message.Service, " ", message.Group, " ", message.User))
		}
	}
	require.ElementsMatch(r.t, want, got)
}

// radiosGetAlertsOf waits for a press of each user on each talkgroup.
func (r *rig) radiosGetAlertsOf(press int, users ...alert.ID) {
	r.t.Helper()
	for _, user := range users {
		for _, g := range groups {
			r.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: user, Talkgroup: g.talkgroup, Press: press})
		}
	}
}

// isSettled reports whether every destination has confirmed an alert, and no receipt is awaited.
func isSettled(a api.AlertDetail) bool {
	return !slices.ContainsFunc(a.Legs, func(leg api.Leg) bool {
		return leg.State != api.LegOrigin && leg.State != api.LegDelivered || leg.Receipt == "awaited"
	})
}

func (r *rig) awaitSettled() {
	r.t.Helper()
	for _, open := range r.apiPage("").Alerts {
		r.awaitAlert(open.ID, isSettled)
	}
}

// requireServerIsToldNothingAgain checks that a restarted MC server is sent nothing, without
// waiting for a fixed time. The gateway goes through its alerts oldest first when any peer returns. So once a
// new alert has been sent again to the radios, it has passed every alert that it might have sent
// to the server.
func (r *rig) requireServerIsToldNothingAgain() {
	r.t.Helper()
	newest := lmradapter.Down{Type: lmradapter.TypeAlert, MCID: dispatcher}
	r.requireOK(r.mc.Alert(waitContext(r.t), mcsim.Alert{Group: fireOps.ID, User: dispatcher}))
	r.awaitAlert(r.radiosGet(newest).AlertID, isSettled)
	_, err := r.lmr.Hello(waitContext(r.t))
	require.NoError(r.t, err)
	r.radiosGet(newest)
	r.awaitSettled()
	assert.Empty(r.t, r.atServer)
}
