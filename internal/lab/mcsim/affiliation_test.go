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

func (l link) affiliate(users ...alert.ID) {
	l.t.Helper()
	var wanted []mcside.Membership
	for _, user := range users {
		wanted = append(wanted, mcside.Membership{Service: alert.MCPTT, Target: "sip:psi@mc", Group: group, User: user})
	}
	l.gateway.Affiliate(wanted, nil)
	require.Eventually(l.t, func() bool { return assert.ObjectsAreEqual(users, l.Affiliated(alert.MCPTT, group)) }, patience, time.Millisecond)
}

func TestOnlyTheAffiliatedAreNotified(t *testing.T) {
	const chief = alert.ID("sip:chief@lmr.example.org")
	l := start(t, mcsim.Config{AffiliatedOnly: true, Receipts: mcsim.NoReceipts})
	raised := mcsim.Alert{Group: group, User: medic}
	_, err := l.Alert(t.Context(), raised)
	require.ErrorIs(t, err, mcsim.ErrNobodyAffiliated)

	l.affiliate(chief, engine)
	_, err = l.Alert(t.Context(), raised)
	require.NoError(t, err)
	assert.Equal(t, []alert.ID{chief, engine}, []alert.ID{l.next().Recipient, l.next().Recipient})

	l.affiliate(engine)
	l.send(mcside.Alert, chief, group)
	assert.Equal(t, mcside.Message{Kind: mcside.Alert, Service: alert.MCPTT, Target: iwf, Recipient: engine, Group: group, User: chief}, l.next())
	assert.Equal(t, []alert.ID{chief, engine}, l.Affiliated(alert.MCPTT, group), "an alert affiliates its user")
	assert.Empty(t, l.Affiliated(alert.MCVideo, group))
}

func TestTheGatewaysOwnAffiliationStandsForItsUsers(t *testing.T) {
	l := start(t, mcsim.Config{AffiliatedOnly: true})
	l.affiliate(iwf)
	l.send(mcside.Alert, engine, group)
	assert.Equal(t, receipt(true), l.next(), "no copy comes back")
	assert.Equal(t, []alert.ID{iwf}, l.Affiliated(alert.MCPTT, group))
}

func TestForget(t *testing.T) {
	l := start(t, mcsim.Config{Receipts: mcsim.NoReceipts})
	l.send(mcside.Alert, engine, group)
	address := l.Addr()
	require.NoError(t, l.Forget())
	assert.Equal(t, address, l.Addr())
	assert.Empty(t, l.Open())
	assert.Empty(t, l.Affiliated(alert.MCPTT, group))
	require.Eventually(t, func() bool {
		response, _ := l.Alert(t.Context(), mcsim.Alert{Group: group, User: medic})
		return response.OK()
	}, patience, time.Millisecond, "it still knows the gateway")
}

func TestRestartRefusesConnectionsForAWhile(t *testing.T) {
	l := start(t, mcsim.Config{Receipts: mcsim.NoReceipts})
	l.send(mcside.Alert, engine, group)
	var outage error
	require.NoError(t, l.Restart(func() { _, outage = net.Dial("tcp", l.Addr().String()) }))
	assert.ErrorContains(t, outage, "refused")
	assert.Empty(t, l.Open())
	conn, err := net.Dial("tcp", l.Addr().String())
	require.NoError(t, err)
	assert.NoError(t, conn.Close())
}

func TestUsersOfAGroupThatTheGatewayControls(t *testing.T) {
	// A second server plays the gateway.
	controller, err := mcsim.Start(mcsim.Config{Groups: []alert.ID{group}, Receipts: mcsim.NoReceipts, Timeout: patience})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, controller.Close()) })
	users, err := mcsim.Start(mcsim.Config{Gateway: "sip:" + controller.Addr().String(), Timeout: patience})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, users.Close()) })
	require.NoError(t, controller.SetGateway("sip:"+users.Addr().String()))
	ctx, cancel := context.WithTimeout(t.Context(), patience)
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
	l := start(t, mcsim.Config{Groups: []alert.ID{"sip:other@mc"}, Received: func(event mcsim.Event) { events <- event }})
	notify := func(member alert.ID) int {
		response, err := l.gateway.Send(t.Context(), mcside.Message{
			Kind: mcside.Alert, Service: alert.MCPTT, Target: "sip:psi@mc", Recipient: member, Group: group, User: engine,
		}, 1)
		assert.NoError(t, err)
		return response.Status
	}
	l.SetAnswer(medic, mcsim.Unreachable)
	late := make(chan int)
	go func() { late <- notify(medic) }()
	assert.Zero(t, (<-events).Response)
	assert.Equal(t, 200, notify(ladder))

	l.SetAnswer(medic, 480)
	assert.Equal(t, 408, <-late)
	assert.Equal(t, 480, notify(medic))
	l.SetAnswer(medic, 0)
	assert.Equal(t, 200, notify(medic))
	assert.Empty(t, l.Open(), "the alert is the gateway's to keep")
}
