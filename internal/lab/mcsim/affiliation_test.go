package mcsim_test

import (
	"context"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/mcside"
)

func (f fixture) affiliate(users ...alert.ID) {
	f.t.Helper()
	var wanted []mcside.Membership
	for _, user := range users {
		wanted = append(wanted, mcside.Membership{Service: alert.MCPTT, Target: "sip:psi@mc", Group: group, User: user})
	}
	f.gateway.Affiliate(wanted, nil)
	require.Eventually(f.t, func() bool { return assert.ObjectsAreEqual(users, f.Affiliated(alert.MCPTT, group)) }, timeout, time.Millisecond)
}

func TestOnlyTheAffiliatedAreNotified(t *testing.T) {
	const chief = alert.ID("sip:chief@lmr.example.org")
	f := start(t, mcsim.Config{AffiliatedOnly: true, Receipts: mcsim.NoReceipts})
	raised := mcsim.Alert{Group: group, User: medic}
	_, err := f.Alert(t.Context(), raised)
	require.ErrorIs(t, err, mcsim.ErrNobodyAffiliated)

	f.affiliate(chief, engine)
	_, err = f.Alert(t.Context(), raised)
	require.NoError(t, err)
	assert.Equal(t, []alert.ID{chief, engine}, []alert.ID{f.next().Recipient, f.next().Recipient})

	f.affiliate(engine)
	f.send(mcside.Alert, chief, group)
	assert.Equal(t, mcside.Message{Kind: mcside.Alert, Service: alert.MCPTT, Target: iwf, Recipient: engine, Group: group, User: chief}, f.next())
	assert.Equal(t, []alert.ID{chief, engine}, f.Affiliated(alert.MCPTT, group), "an alert affiliates its user")
	assert.Empty(t, f.Affiliated(alert.MCVideo, group))
}

func TestTheGatewaysOwnAffiliationStandsForItsUsers(t *testing.T) {
	f := start(t, mcsim.Config{AffiliatedOnly: true})
	f.affiliate(iwf)
	f.send(mcside.Alert, engine, group)
	assert.Equal(t, receipt(true), f.next(), "no copy comes back")
	assert.Equal(t, []alert.ID{iwf}, f.Affiliated(alert.MCPTT, group))
}

func TestForget(t *testing.T) {
	f := start(t, mcsim.Config{Receipts: mcsim.NoReceipts})
	f.send(mcside.Alert, engine, group)
	address := f.Addr()
	require.NoError(t, f.Forget())
	assert.Equal(t, address, f.Addr())
	assert.Empty(t, f.Open())
	assert.Empty(t, f.Affiliated(alert.MCPTT, group))
	require.Eventually(t, func() bool {
		response, _ := f.Alert(t.Context(), mcsim.Alert{Group: group, User: medic})
		return response.OK()
	}, timeout, time.Millisecond, "it still knows the gateway")
}

func TestRestartRefusesConnectionsForAWhile(t *testing.T) {
	f := start(t, mcsim.Config{Receipts: mcsim.NoReceipts})
	f.send(mcside.Alert, engine, group)
	var outage error
	require.NoError(t, f.Restart(func() { _, outage = net.Dial("tcp", f.Addr().String()) }))
	assert.ErrorContains(t, outage, "refused")
	assert.Empty(t, f.Open())
	conn, err := net.Dial("tcp", f.Addr().String())
	require.NoError(t, err)
	assert.NoError(t, conn.Close())
}

func TestUsersOfAGroupThatTheGatewayControls(t *testing.T) {
	// A second server plays the gateway.
	controller, err := mcsim.Start(mcsim.Config{Groups: []alert.ID{group}, Receipts: mcsim.NoReceipts, Timeout: timeout})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, controller.Close()) })
	users, err := mcsim.Start(mcsim.Config{Gateway: "sip:" + controller.Addr().String(), Timeout: timeout})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, users.Close()) })
	require.NoError(t, controller.SetGateway("sip:"+users.Addr().String()))
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()

	assert.ErrorContains(t, users.Affiliate(ctx, alert.MCData, "sip:other@mc", medic), "403 Forbidden: 163 ")
	controller.Refuse(403, "not now")
	assert.Equal(t, mcsim.RefusedError("403 Forbidden: not now"), users.Affiliate(ctx, alert.MCData, group, medic))
	controller.Refuse(0, "")
	require.NoError(t, users.Affiliate(ctx, alert.MCData, group, medic))
	assert.Equal(t, []alert.ID{medic}, controller.Affiliated(alert.MCData, group))
	require.NoError(t, users.Deaffiliate(ctx, alert.MCData, group, medic))
	assert.Empty(t, controller.Affiliated(alert.MCData, group))

	raised := mcsim.Alert{Service: alert.MCData, Group: group, User: medic}
	_, err = users.RequestAlert(ctx, raised)
	require.NoError(t, err)
	assert.Equal(t, []mcsim.Alert{raised}, controller.Open())
	_, err = users.RequestCancel(ctx, raised, engine)
	require.NoError(t, err)
	assert.Empty(t, controller.Open())
}

func TestAMembersAnswerCanBeSet(t *testing.T) {
	events := make(chan mcsim.Event, 10)
	f := start(t, mcsim.Config{Groups: []alert.ID{"sip:other@mc"}, Received: func(event mcsim.Event) { events <- event }})
	notify := func(member alert.ID) int {
		response, err := f.gateway.Send(t.Context(), mcside.Message{
			Kind: mcside.Alert, Service: alert.MCPTT, Target: "sip:psi@mc", Recipient: member, Group: group, User: engine,
		}, 1)
		assert.NoError(t, err)
		return response.Status
	}
	f.SetAnswer(medic, mcsim.Unreachable)
	late := make(chan int)
	go func() { late <- notify(medic) }()
	assert.Zero(t, (<-events).Response)
	assert.Equal(t, 200, notify(ladder))

	f.SetAnswer(medic, 480)
	assert.Equal(t, 408, <-late)
	assert.Equal(t, 480, notify(medic))
	f.SetAnswer(medic, 0)
	assert.Equal(t, 200, notify(medic))
	assert.Empty(t, f.Open(), "the alert is the gateway's to keep")
}
