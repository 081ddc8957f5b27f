package offnetsim_test

import (
	"context"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/offnetsim"
	"github.com/lmr-iwf/iwf/offnet"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var group = offnet.Group{Service: alert.MCData, ID: "sip:g@x", Address: netip.MustParseAddr("239.255.88.1")}

func open(t *testing.T, config offnetsim.Config) *offnetsim.Device {
	config.Groups = []offnet.Group{group}
	device, err := offnetsim.Open(config)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, device.Close()) })
	return device
}

func await(t *testing.T, device *offnetsim.Device, kind offnet.EventKind) offnet.Event {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	event, err := device.Await(ctx, kind, "sip:a@x")
	require.NoError(t, err)
	return event
}

func TestAlertSilenceAndLateCancel(t *testing.T) {
	a := open(t, offnetsim.Config{User: "sip:a@x", Organization: "SAR", TFE2: 10 * time.Millisecond})
	b := open(t, offnetsim.Config{User: "sip:b@x", Port: a.Port(), TFE1: 100 * time.Millisecond, TFE2: 10 * time.Millisecond})

	require.NoError(t, a.Alert(group, &alert.Location{Latitude: 1, Longitude: 2}))
	assert.Equal(t, `ALERT       sip:a@x in sip:g@x (mcdata), of "SAR", 1.00000, 2.00000`, offnetsim.Describe(await(t, b, offnet.AlertHeard)))
	assert.Equal(t, `ALERT ACK   sip:a@x in sip:g@x (mcdata), by sip:b@x`, offnetsim.Describe(await(t, a, offnet.AlertAcknowledged)))
	a.GoSilent(group)
	assert.Equal(t, `silent      sip:a@x in sip:g@x (mcdata), not heard for TFE1`, offnetsim.Describe(await(t, b, offnet.Silent)))
	require.NoError(t, a.Cancel(group))
	assert.Equal(t, `CANCEL      sip:a@x in sip:g@x (mcdata), by sip:a@x`, offnetsim.Describe(await(t, b, offnet.CancelHeard)))
}

func TestLostDatagramsAreNotHeard(t *testing.T) {
	a := open(t, offnetsim.Config{User: "sip:a@x"})
	b := open(t, offnetsim.Config{User: "sip:b@x", Port: a.Port()})
	b.LoseNext(2)
	require.NoError(t, a.Alert(group, nil))
	require.NoError(t, a.Cancel(group))
	require.NoError(t, a.Alert(group, &alert.Location{Latitude: 1, Longitude: 2}))
	assert.NotNil(t, await(t, b, offnet.AlertHeard).Alert.Location)

	ended, end := context.WithCancel(t.Context())
	end()
	_, err := b.Await(ended, offnet.CancelHeard, "sip:a@x")
	assert.ErrorContains(t, err, "heard no cancel for sip:a@x")
}
