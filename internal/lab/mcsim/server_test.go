package mcsim_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/mcside"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	timeout = 30 * time.Second
	iwf     = mcsim.DefaultGatewayID
	group   = alert.ID("sip:fire-ops@mc.example.org")
	engine  = alert.ID("sip:engine1@lmr.example.org")
	ladder  = alert.ID("sip:ladder2@lmr.example.org")
	medic   = alert.ID("sip:medic7@mc.example.org")
)

// fixture is a server, and an endpoint in the gateway's place that refuses what is sent to ladder.
type fixture struct {
	t *testing.T
	*mcsim.Server
	gateway  *mcside.Endpoint
	messages chan mcside.Message
}

func start(t *testing.T, config mcsim.Config) fixture {
	t.Helper()
	f := startWithoutGateway(t, config)
	require.NoError(t, f.SetGateway("sip:"+f.gateway.Addr().String()))
	return f
}

func startWithoutGateway(t *testing.T, config mcsim.Config) fixture {
	t.Helper()
	config.Timeout = timeout
	server, err := mcsim.Start(config)
	require.NoError(t, err)
	messages := make(chan mcside.Message, 500)
	gateway, err := mcside.Listen(
		mcside.Config{Listen: "127.0.0.1:0", Identity: iwf, Servers: []string{"sip:" + server.Addr().String()}, Timeout: timeout},
		mcside.Handlers{Message: func(message mcside.Message, respond func(mcside.Response)) {
			messages <- message
			if message.Recipient == ladder {
				respond(mcside.Response{Status: 404})
			} else {
				respond(mcside.Response{Status: 200})
			}
		}})
	require.NoError(t, err)
	t.Cleanup(func() {
		assert.NoError(t, server.Close())
		assert.NoError(t, gateway.Close())
	})
	return fixture{t, server, gateway, messages}
}

func (f fixture) send(kind mcside.Kind, user, group alert.ID) mcside.Response {
	f.t.Helper()
	response, err := f.gateway.Send(f.t.Context(), mcside.Message{Kind: kind, Service: alert.MCPTT, Target: "sip:psi@mc", Group: group, User: user}, 1)
	require.NoError(f.t, err)
	return response
}

func (f fixture) next() (message mcside.Message) {
	f.t.Helper()
	select {
	case message = <-f.messages:
	case <-time.After(timeout):
		require.FailNow(f.t, "the gateway was sent nothing")
	}
	return message
}

func receipt(raised bool) mcside.Message {
	return mcside.Message{Kind: mcside.Receipt, Service: alert.MCPTT, Target: iwf, Recipient: engine, ClientID: engine.ClientID(), Raised: raised}
}

func TestAnAlertIsRecordedFannedOutAndReceipted(t *testing.T) {
	events := make(chan mcsim.Event, 2)
	f := start(t, mcsim.Config{Members: []alert.ID{medic, engine}, Received: func(event mcsim.Event) { events <- event }})
	require.True(t, f.send(mcside.Alert, engine, group).OK())
	event := <-events
	assert.Equal(t, engine, event.Message.User)
	assert.Equal(t, []alert.ID{medic}, event.Notified)
	assert.Equal(t, []mcsim.Alert{{Service: alert.MCPTT, Group: group, User: engine}}, f.Open())
	assert.Equal(t, receipt(true), f.next())

	require.True(t, f.send(mcside.Cancel, engine, group).OK())
	assert.Empty(t, f.Open())
	assert.Equal(t, receipt(false), f.next())
}

func TestReceiptsWaitForTheGatewaysAddressAndKeepTheirOrder(t *testing.T) {
	f := startWithoutGateway(t, mcsim.Config{})
	_, err := f.Alert(t.Context(), mcsim.Alert{Group: group, User: medic})
	require.ErrorContains(t, err, "address")
	for range 50 {
		f.send(mcside.Alert, engine, group)
		f.send(mcside.Cancel, engine, group)
	}
	require.NoError(t, f.SetGateway("sip:"+f.gateway.Addr().String()))
	for i := range 100 {
		require.Equal(t, receipt(i%2 == 0), f.next())
	}
}

func TestReceiptsCanBeTurnedOff(t *testing.T) {
	f := start(t, mcsim.Config{Receipts: mcsim.NoReceipts})
	f.send(mcside.Alert, engine, group)
	f.send(mcside.Cancel, engine, group)
	f.SetReceipts(mcsim.NoCancelReceipts)
	f.send(mcside.Cancel, engine, group)
	f.send(mcside.Alert, engine, group)
	// This notification is queued behind any receipt, so no receipt can arrive after it.
	_, err := f.Cancel(t.Context(), mcsim.Alert{Group: group, User: engine}, medic)
	require.NoError(t, err)
	assert.Equal(t, receipt(true), f.next())
	assert.Equal(t, mcside.Message{
		Kind: mcside.Cancel, Service: alert.MCPTT, Target: iwf, Recipient: iwf, Group: group, User: medic, OriginatedBy: engine,
	}, f.next())
	assert.Empty(t, f.Open())
}

func TestRefusals(t *testing.T) {
	f := start(t, mcsim.Config{Groups: []alert.ID{group}, Barred: []alert.ID{ladder}})
	assert.Contains(t, f.send(mcside.Alert, engine, "sip:other@mc").String(), "404 Not Found: 163 ")
	barred := f.send(mcside.Alert, ladder, group)
	assert.Equal(t, 403, barred.Status)
	assert.Equal(t, new(false), barred.Raised)
	f.Refuse(403, "120 not affiliated")
	assert.Equal(t, "403 Forbidden: 120 not affiliated", f.send(mcside.Alert, engine, group).String())
	assert.Empty(t, f.Open())

	f.Refuse(0, "")
	assert.True(t, f.send(mcside.Cancel, engine, group).OK())
	assert.Equal(t, receipt(false), f.next(), "a refused request has no receipt")
}

func TestEcho(t *testing.T) {
	f := start(t, mcsim.Config{Echo: true})
	f.send(mcside.Alert, engine, group)
	assert.Equal(t, mcside.Message{Kind: mcside.Alert, Service: alert.MCPTT, Target: iwf, Recipient: iwf, Group: group, User: engine}, f.next())
	assert.Equal(t, receipt(true), f.next())
}

func TestEachMemberGetsACopyOfAnMCUsersAlert(t *testing.T) {
	f := start(t, mcsim.Config{Copies: []alert.ID{ladder, engine}})
	raised := mcsim.Alert{Service: alert.MCData, Group: group, User: medic, Organization: "EMS", Location: &alert.Location{Latitude: 45, Longitude: 90}}
	response, err := f.Alert(t.Context(), raised)
	require.NoError(t, err)
	assert.Equal(t, 404, response.Status, "the refusal is not hidden by the later 200")
	for _, recipient := range []alert.ID{ladder, engine} {
		assert.Equal(t, mcside.Message{
			Kind: mcside.Alert, Service: alert.MCData, Target: iwf, Recipient: recipient, Group: group, User: medic, Organization: "EMS", Location: raised.Location,
		}, f.next())
	}
	assert.Equal(t, []mcsim.Alert{raised}, f.Open())

	_, err = f.Cancel(t.Context(), raised, "")
	require.NoError(t, err)
	assert.Equal(t, mcside.Message{Kind: mcside.Cancel, Service: alert.MCData, Target: iwf, Recipient: ladder, Group: group, User: medic}, f.next())
	assert.Empty(t, f.Open())
}
