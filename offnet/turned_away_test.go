package offnet_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/offnet"
)

// hexBob is "bob", which is no MC ID.
const hexBob = " 0003 626f62 "

// refused is a call of TurnedAway or, with no event, of Dropped.
type refused struct {
	event *offnet.Event
	*alert.Refusal
}

func openForRefusals(t *testing.T, config offnet.Config) (*offnet.Bridge, chan refused) {
	refusals := make(chan refused, 10)
	config.Interface, config.Identity = offnet.Loopback, "sip:s@x"
	bridge, err := offnet.Open(config, []offnet.Group{group}, offnet.Handlers{
		Dropped:    func(refusal *alert.Refusal) { refusals <- refused{nil, refusal} },
		TurnedAway: func(event offnet.Event, refusal *alert.Refusal) { refusals <- refused{&event, refusal} },
	})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, bridge.Close()) })
	return bridge, refusals
}

func TestARefusedAlertIsTurnedAwayWithAllThatIsKnown(t *testing.T) {
	bridge, refusals := openForRefusals(t, offnet.Config{})
	device := newRawPeer(t, bridge.Port())
	location := hexAlertAt(here)[len(hexAlert):]
	for name, c := range map[string]struct {
		text         string
		reason       alert.Reason
		service      alert.Service
		group, user  alert.ID
		organization string
		location     *alert.Location
	}{
		"an unknown group":   {"11" + hexOther + hexU + "0003 410a42" + location, alert.UnknownGroup, alert.MCPTT, "sip:o@x", "sip:u@x", "A B", here},
		"another service":    {"16 8f" + hexG + hexU + "0001 41", alert.UnknownGroup, alert.MCVideo, "sip:g@x", "sip:u@x", "A", nil},
		"an unusable user":   {"11" + hexG + hexBob + "0001 41" + location, alert.Malformed, alert.MCPTT, "sip:g@x", "", "A", here},
		"an unusable group":  {"15 11" + hexBob + hexU + "7f 0001 41", alert.Malformed, alert.MCData, "", "sip:u@x", "A", nil},
		"no usable ID":       {"11" + hexBob + hexBob + "0001 41", alert.Malformed, alert.MCPTT, "", "", "A", nil},
		"cut short":          {"11" + hexG + "0007 7369703a75", alert.Malformed, alert.MCPTT, "sip:g@x", "", "", nil},
		"protected":          {"15 51 0102030405 060708090a", alert.Unsupported, alert.MCData, "", "", "", nil},
		"MCVideo without 16": {"8f" + hexG + hexU + "0001 41", alert.Unsupported, alert.MCVideo, "sip:g@x", "sip:u@x", "A", nil},
	} {
		device.send(group.Address, c.text)
		got := next(t, refusals)
		assert.Equal(t, c.reason, got.Reason, name)
		assert.Contains(t, got.Detail, "(from ", name)
		assert.Equal(t, &offnet.Event{Kind: offnet.AlertHeard, Sender: c.user, Alert: offnet.Alert{
			Group: offnet.Group{Service: c.service, ID: c.group, Address: group.Address}, User: c.user, Organization: c.organization, Location: c.location,
		}}, got.event, name)
	}
}

func TestACancelForAnUnknownGroupIsTurnedAwayToo(t *testing.T) {
	bridge, refusals := openForRefusals(t, offnet.Config{})
	newRawPeer(t, bridge.Port()).send(group.Address, "15 13"+hexG+hexU)
	got := next(t, refusals)
	assert.Equal(t, alert.UnknownGroup, got.Reason)
	assert.Equal(t, &offnet.Event{Kind: offnet.CancelHeard, Alert: inService(alert.MCData), Sender: "sip:u@x"}, got.event)
}

func TestAnAlertOverTheListsLimitIsTurnedAway(t *testing.T) {
	bridge, refusals := openForRefusals(t, offnet.Config{TFE1: timeout})
	for i := range maxUsers {
		bridge.Expect(numbered(i))
	}
	newRawPeer(t, bridge.Port()).send(group.Address, hexAlert)
	got := next(t, refusals)
	assert.Equal(t, alert.Overloaded, got.Reason)
	assert.Equal(t, &offnet.Event{Kind: offnet.AlertHeard, Alert: userAlert, Sender: "sip:u@x"}, got.event)
}

func TestWhatIsNoDevicesAlertIsOnlyDropped(t *testing.T) {
	relayPort := unusedPort(t)
	bridge, refusals := openForRefusals(t, offnet.Config{RelayPort: relayPort})
	device := newRawPeer(t, bridge.Port())
	for _, text := range []string{
		"", "fe", "11", "15", "11 ffff 00", "11 0000 0000 0000", "51 0102030405", "8f 01",
		"15 53 0102030405", "12" + hexOther + hexU + hexOther, "13" + hexG + hexBob + hexBob,
	} {
		device.send(group.Address, text)
		assert.Nil(t, next(t, refusals).event, text)
	}

	gateway := newTestBridge(t, offnet.Config{Port: bridge.Port(), RelayPort: relayPort})
	require.NoError(t, gateway.Raise(inService(alert.MCVideo)))
	got := next(t, refusals)
	assert.Equal(t, alert.UnknownGroup, got.Reason)
	assert.Nil(t, got.event, "it is another gateway's rebroadcast")
}
