package dmr

import (
	"context"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/dmrsim"
	"github.com/lmr-iwf/iwf/internal/support/ports"
	"github.com/lmr-iwf/iwf/lmradapter"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestOverASocketWhoseAddressIsTakenAtFirst(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	occupant, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	links := make(chan lmradapter.Link, 100)
	gateway := lmradapter.Gateway{
		Receive:     func(_ lmradapter.Up, reply func(lmradapter.Reply)) { reply(stored) },
		Refused:     func(string, *alert.Refusal) {},
		LinkChanged: func(link lmradapter.Link) { links <- link },
	}
	config := settings()
	config.Listen = occupant.LocalAddr().String()
	require.ErrorContains(t, New(config).Start(gateway), "dmr.listen of system hill")

	config.AwaitAddress = true
	adapter := New(config)
	require.NoError(t, adapter.Start(gateway))
	defer func() { _ = adapter.Close() }()
	assert.Contains(t, (<-links).Detail, "dmr.listen of system hill")
	require.NoError(t, occupant.Close())
	assert.Equal(t, errNoRepeater.Error(), (<-links).Detail, "the address has been bound")

	site := dmrsim.Config{Master: config.Listen, Password: "wrong", ID: 7, Slot: 1, ColourCode: 5}
	_, err = dmrsim.Connect(ctx, site)
	require.ErrorContains(t, err, "refused the password")
	site.Password = password
	repeater, err := dmrsim.Connect(ctx, site)
	require.NoError(t, err)
	defer func() { _ = repeater.Close() }()
	ack, err := repeater.Alarm(ctx, radioAlarm)
	require.NoError(t, err)
	assert.Equal(t, "acknowledgement to radio 1234567 from 1000, slot 1, colour code 5", ack.String())

	reply, err := adapter.Send(ctx, down(lmradapter.TypeAlert, "a"))
	require.NoError(t, err)
	assert.Equal(t, lmradapter.Accepted, reply.Status)
	alarm, err := repeater.Next(ctx, func(b dmrsim.Burst) bool { return b.Alarm != nil })
	require.NoError(t, err)
	assert.Equal(t, "alarm of radio 9001 on talkgroup 101, slot 1, colour code 5", alarm.String())

	require.NoError(t, adapter.Close())
	_, err = adapter.Send(ctx, down(lmradapter.TypeAlert, "b"))
	assert.ErrorIs(t, err, errClosed)
}

func TestEachStartBeginsAfresh(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	address, err := ports.FreeAddress()
	require.NoError(t, err)
	config := settings()
	config.Listen = address
	adapter := New(config)
	gateway := lmradapter.Gateway{
		Receive:     func(_ lmradapter.Up, reply func(lmradapter.Reply)) { reply(stored) },
		Refused:     func(string, *alert.Refusal) {},
		LinkChanged: func(lmradapter.Link) {},
	}
	assert.Zero(t, adapter.Traffic())
	_, err = adapter.Send(ctx, down(lmradapter.TypeAlert, "a"))
	require.ErrorIs(t, err, errClosed)
	require.NoError(t, adapter.Close())

	for range 2 {
		require.NoError(t, adapter.Start(gateway))
		assert.ErrorIs(t, adapter.Start(gateway), errStarted)
		assert.Zero(t, adapter.Traffic())
		_, err = adapter.Send(ctx, down(lmradapter.TypeAlert, "a"))
		assert.ErrorIs(t, err, errNoRepeater, "neither a repeater nor an alert is remembered")

		repeater, err := dmrsim.Connect(ctx, dmrsim.Config{Master: address, Password: password, ID: 7, Slot: 1})
		require.NoError(t, err)
		_, err = repeater.Alarm(ctx, radioAlarm)
		assert.NoError(t, err)
		_, err = adapter.Send(ctx, down(lmradapter.TypeAlert, "a"))
		assert.NoError(t, err)
		require.NoError(t, adapter.Close())
		require.NoError(t, repeater.Close())
		assert.NotZero(t, adapter.Traffic().Alarms)
	}
}

func TestSendHonoursItsContextWhileTheGatewayHoldsUpTheAdapter(t *testing.T) {
	address, err := ports.FreeAddress()
	require.NoError(t, err)
	config := settings()
	config.Listen = address
	adapter, held := New(config), make(chan struct{})
	require.NoError(t, adapter.Start(lmradapter.Gateway{
		Refused: func(string, *alert.Refusal) {
			close(held)
			<-t.Context().Done()
		},
		LinkChanged: func(lmradapter.Link) {},
	}))
	t.Cleanup(func() { assert.NoError(t, adapter.Close()) })
	conn, err := net.Dial("udp", address)
	require.NoError(t, err)
	defer func() { _ = conn.Close() }()
	_, err = conn.Write([]byte("noise"))
	require.NoError(t, err)
	<-held

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	reply, err := adapter.Send(ended, down(lmradapter.TypeAlert, "a"))
	require.NoError(t, err)
	assert.Equal(t, alert.Overloaded, reply.Reason)
}

func TestAPanicCostsOneAcknowledgement(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	address, err := ports.FreeAddress()
	require.NoError(t, err)
	var calls atomic.Int32
	config := settings()
	config.Listen = address
	config.GatewayUnit = func() string {
		call := calls.Add(1)
		if call == 1 {
			panic("a bug")
		}
		return "1000"
	}
	adapter, overloads := New(config), make(chan string, 1)
	require.NoError(t, adapter.Start(lmradapter.Gateway{
		Receive: func(_ lmradapter.Up, reply func(lmradapter.Reply)) { reply(stored) },
		Refused: func(_ string, refusal *alert.Refusal) {
			if refusal.Reason == alert.Overloaded {
				overloads <- refusal.Detail
			}
		},
		LinkChanged: func(lmradapter.Link) {},
	}))
	defer func() { assert.NoError(t, adapter.Close()) }()
	repeater, err := dmrsim.Connect(ctx, dmrsim.Config{Master: address, Password: password, ID: 7, Slot: 1})
	require.NoError(t, err)
	defer func() { assert.NoError(t, repeater.Close()) }()

	_, err = repeater.Alarm(ctx, radioAlarm)
	require.NoError(t, err, "the radio's retry is acknowledged")
	require.Len(t, overloads, 1)
	assert.Regexp(t, "^internal error at adapter_test.go.*a bug", <-overloads)
}
