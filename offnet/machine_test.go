package offnet_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/offnet"
)

// Clause numbers in this file are those of TS 24.282.

const (
	tfe1 = offnet.DefaultTFE1
	tfe2 = offnet.DefaultTFE2

	maxUsers = 100_000 // As docs/limits.md promises.

	// MCPTT messages about sip:u@x. We are sip:s@x.
	hexAlert       = "11" + hexG + hexU + "0001 41"
	hexAck         = "12" + hexG + hexU + hexS
	hexCancel      = "13" + hexG + hexU + hexU
	hexCancelAck   = "14" + hexG + hexU + hexS
	hexOther       = " 0007 7369703a6f4078 "
	hexOtherCancel = "13" + hexG + hexU + hexOther
)

var (
	group     = offnet.Group{Service: alert.MCPTT, ID: "sip:g@x", Address: netip.MustParseAddr("239.255.88.1")}
	userAlert = offnet.Alert{Group: group, User: "sip:u@x", Organization: "A"}
	here      = &alert.Location{Latitude: 1, Longitude: 2}
	there     = &alert.Location{Latitude: 3, Longitude: 4}
)

func at(location *alert.Location) offnet.Alert {
	a := userAlert
	a.Location = location
	return a
}

func inService(service alert.Service) offnet.Alert {
	return offnet.Alert{Group: offnet.Group{Service: service, ID: group.ID, Address: group.Address}, User: userAlert.User}
}

func numbered(i int) offnet.Alert {
	return offnet.Alert{Group: group, User: alert.ID(fmt.Sprintf("sip:%d@x", i))}
}

func hexAlertAt(location *alert.Location) string {
	content := offnet.EncodeLocation(location)
	return fmt.Sprintf("%s 78 %04x %x", hexAlert, len(content), content)
}

// rig is a machine and its clock.
type rig struct {
	*offnet.Machine
	t   testing.TB
	now time.Time
}

func newRig(t testing.TB, config offnet.Config) *rig {
	config.Identity = "sip:s@x"
	machine, err := offnet.NewMachine(config, rand.NewPCG(1, 2))
	require.NoError(t, err)
	require.NoError(t, machine.SetGroups([]offnet.Group{group}))
	return &rig{Machine: machine, t: t, now: time.Unix(1e9, 0)}
}

func (r *rig) wait(d time.Duration) { r.now = r.now.Add(d) }

func (r *rig) must(datagram *offnet.Datagram, err error) *offnet.Datagram {
	require.NoError(r.t, err)
	return datagram
}

func (r *rig) raise(a offnet.Alert) *offnet.Datagram  { return r.must(r.Raise(r.now, a)) }
func (r *rig) cancel(a offnet.Alert) *offnet.Datagram { return r.must(r.Cancel(r.now, a)) }

func (r *rig) repeat() *offnet.Datagram {
	r.now, _ = r.NextRepeat()
	return r.Repeat(r.now)
}

func (r *rig) hear(text string) *offnet.Heard        { return r.receive(text, false) }
func (r *rig) hearRelayed(text string) *offnet.Heard { return r.receive(text, true) }

func (r *rig) receive(text string, relayed bool) *offnet.Heard {
	heard, refusal := r.Receive(r.now, offnet.Datagram{Address: group.Address, Payload: octets(r.t, text), Relayed: relayed})
	require.Nil(r.t, refusal)
	return heard
}

func (r *rig) sends(want string, got *offnet.Datagram) {
	r.t.Helper()
	require.NotNil(r.t, got)
	assert.Equal(r.t, group.Address, got.Address)
	assert.Equal(r.t, octets(r.t, want), got.Payload)
}

// listedFor returns what is left of the earliest TFE1, or 0 if the list is empty.
func (r *rig) listedFor() time.Duration {
	if due, ok := r.NextExpiry(); ok {
		return due.Sub(r.now)
	}
	return 0
}

// 16.3.3.1 and 16.3.3.2: the ALERT goes at once and at every TFE2, whatever is acknowledged.
func TestAlertIsSentAndRepeated(t *testing.T) {
	r := newRig(t, offnet.Config{})
	r.sends(hexAlert, r.raise(userAlert))
	assert.Nil(t, r.Repeat(r.now))
	assert.Equal(t, offnet.Event{Kind: offnet.AlertAcknowledged, Alert: inService(alert.MCPTT), Sender: "sip:o@x"}, r.hear("12"+hexG+hexU+hexOther).Event)
	for i := range 100 {
		before := r.now
		r.sends(hexAlert, r.repeat())
		assert.LessOrEqual(t, r.now.Sub(before), tfe2)
		if i >= 2 {
			assert.Equal(t, tfe2, r.now.Sub(before))
		}
	}
}

// 16.3.3.2 1d: a repeat carries the current location.
func TestRaisingAgain(t *testing.T) {
	r := newRig(t, offnet.Config{})
	r.raise(userAlert)
	assert.Nil(t, r.raise(userAlert))
	r.sends(hexAlertAt(here), r.raise(at(here)))
	assert.Nil(t, r.raise(at(there)))
	assert.Nil(t, r.raise(inService(alert.MCPTT)))
	r.sends(hexAlertAt(there), r.repeat())

	r.Unsent(*r.repeat())
	r.sends(hexAlertAt(there), r.raise(userAlert))
	assert.Nil(t, r.raise(userAlert))
}

func TestRaisingAtAnotherAddressMovesTheRepeats(t *testing.T) {
	r := newRig(t, offnet.Config{})
	before := at(here)
	before.Group.Address = netip.MustParseAddr("239.255.88.2")
	assert.Equal(t, before.Group.Address, r.raise(before).Address)
	r.sends(hexAlertAt(here), r.raise(userAlert))
	assert.Nil(t, r.raise(userAlert))
	for range 3 {
		r.sends(hexAlertAt(here), r.repeat())
	}
}

func TestWhatIsSentInEachService(t *testing.T) {
	r := newRig(t, offnet.Config{})
	r.sends("11"+hexG+hexU+"0007 556e6b6e6f776e", r.raise(inService(alert.MCPTT)))
	r.sends("168f"+hexG+hexU+"0007 556e6b6e6f776e", r.raise(inService(alert.MCVideo)))
	r.sends("1511"+hexG+hexU, r.raise(inService(alert.MCData)))
	r.sends("1691"+hexG+hexU, r.cancel(inService(alert.MCVideo)))
	r.sends("1513"+hexG+hexU, r.cancel(inService(alert.MCData)))

	r = newRig(t, offnet.Config{OmitLocation: true, MCVideoCancelSender: true})
	r.sends(hexAlert, r.raise(at(here)))
	r.sends("1691"+hexG+hexU+hexU, r.cancel(inService(alert.MCVideo)))
}

func TestADetailNeverCostsTheAlert(t *testing.T) {
	r := newRig(t, offnet.Config{})
	a := at(&alert.Location{Latitude: 91})
	a.Organization = "\nA\xff" + strings.Repeat(" ", 70_000) + "B"
	r.sends(hexAlert, r.raise(a))
	assert.Equal(t, userAlert, r.hear("11"+hexG+hexU+"0003 1b41ff 78 0002 0102").Alert)
}

// 16.3.3.3: the first ALERT lists the user, starts TFE1 and is acknowledged, but only once stored.
func TestFirstAlertIsAcknowledgedOnAccept(t *testing.T) {
	r := newRig(t, offnet.Config{})
	first := r.hear(hexAlertAt(here))
	assert.Equal(t, offnet.Event{Kind: offnet.AlertHeard, Alert: at(here), Sender: "sip:u@x"}, first.Event)
	assert.Equal(t, tfe1, r.listedFor())

	ack := r.Accept(r.hear(hexAlert))
	r.sends(hexAck, ack)
	assert.Nil(t, r.Accept(first))
	assert.Nil(t, r.Accept(r.hear(hexAlert)))
	r.Unsent(*ack)
	r.sends(hexAck, r.Accept(r.hear(hexAlert)))
}

// 16.3.3.4 and 16.3.3.7: any repeat restarts TFE1, whose expiry takes the user off the list.
func TestRepeatsRestartTFE1(t *testing.T) {
	r := newRig(t, offnet.Config{})
	r.Accept(r.hear(hexAlertAt(here)))
	for _, repeat := range []string{hexAlertAt(here), hexAlertAt(there), hexAlert} {
		r.wait(tfe1 - 1)
		assert.Nil(t, r.Expire(r.now))
		assert.Equal(t, offnet.AlertHeard, r.hear(repeat).Kind)
	}
	r.wait(tfe1)
	assert.Equal(t, &offnet.Event{Kind: offnet.Silent, Alert: at(there), Sender: "sip:u@x"}, r.Expire(r.now))
	assert.Zero(t, r.listedFor())
	r.sends(hexAck, r.Accept(r.hear(hexAlert)))
}

// 16.3.3.5: one CANCEL, and TFE2 stops.
func TestCancel(t *testing.T) {
	r := newRig(t, offnet.Config{})
	r.raise(userAlert)
	r.sends(hexCancel, r.cancel(userAlert))
	assert.Nil(t, r.Repeat(r.now.Add(time.Hour)))

	r.hear(hexAlert)
	r.sends(hexCancel, r.cancel(userAlert))
	assert.Zero(t, r.listedFor())
	r.sends(hexAlert, r.raise(userAlert))
}

// 16.3.3.6: a listed user's CANCEL stops TFE1 and is acknowledged.
func TestHearingACancel(t *testing.T) {
	r := newRig(t, offnet.Config{})
	r.hear(hexAlert)
	cancel := r.hear(hexCancel)
	assert.Zero(t, r.listedFor())
	r.sends(hexCancelAck, r.Accept(cancel))
	assert.Nil(t, r.Accept(cancel))

	unlisted := r.hear(hexCancel)
	assert.Equal(t, offnet.Event{Kind: offnet.CancelHeard, Alert: inService(alert.MCPTT), Sender: "sip:u@x"}, unlisted.Event)
	assert.Nil(t, r.Accept(unlisted))
}

func TestLateAccepts(t *testing.T) {
	r := newRig(t, offnet.Config{})
	first, cancel := r.hear(hexAlert), r.hear(hexCancel)
	r.sends(hexAck, r.Accept(first))
	r.sends(hexCancelAck, r.Accept(cancel))

	first, cancel, second := r.hear(hexAlert), r.hear(hexCancel), r.hear(hexAlert)
	assert.Nil(t, r.Accept(first), "the device would take it for the second's, which is not stored")
	r.sends(hexCancelAck, r.Accept(cancel))
	assert.Equal(t, tfe1, r.listedFor())
	r.sends(hexAck, r.Accept(second))
}

func TestCancelByAnotherUserWaitsForAccept(t *testing.T) {
	r := newRig(t, offnet.Config{})
	r.Accept(r.hear(hexAlert))
	cancel := r.hear(hexOtherCancel)
	assert.EqualValues(t, "sip:o@x", cancel.Sender)
	assert.Equal(t, tfe1, r.listedFor())
	r.sends(hexCancelAck, r.Accept(cancel))
	assert.Zero(t, r.listedFor())

	r.Accept(r.hear(hexAlert))
	cancel, again := r.hear(hexOtherCancel), r.hear(hexAlert)
	r.sends(hexCancelAck, r.Accept(cancel))
	assert.Equal(t, tfe1, r.listedFor(), "the user has alerted since")
	r.sends(hexAck, r.Accept(again))
}

func TestOwnMessagesComingBack(t *testing.T) {
	r := newRig(t, offnet.Config{})
	assert.Nil(t, r.hear(hexAck))
	assert.Nil(t, r.hear(hexCancelAck))
	r.raise(userAlert)
	assert.Nil(t, r.hearRelayed(hexAlert))
	assert.True(t, r.hearRelayed(hexCancel).Relayed, "we have not cancelled, so it is another gateway's")
	r.cancel(userAlert)
	r.raise(userAlert)
	assert.Nil(t, r.hearRelayed(hexCancel))
	r.cancel(userAlert)
	assert.NotNil(t, r.hear(hexAlert), "a device's alert always counts")
	r.wait(tfe2 - 1)
	assert.Nil(t, r.hearRelayed(hexAlert))
	r.wait(1)
	assert.True(t, r.hearRelayed(hexAlert).Relayed)
}

func TestGatewaysDoNotSpeakForADevice(t *testing.T) {
	r := newRig(t, offnet.Config{})
	r.sends(hexAck, r.Accept(r.hearRelayed(hexAlert)))
	r.wait(time.Second)
	r.hearRelayed(hexAlert)
	assert.Equal(t, tfe1, r.listedFor())
	r.sends(hexCancelAck, r.Accept(r.hearRelayed(hexCancel)))

	r.Accept(r.hearRelayed(hexAlert))
	direct := r.hear(hexAlert)
	r.wait(time.Second)
	assert.Nil(t, r.Accept(r.hearRelayed(hexAlert)))
	assert.Nil(t, r.Accept(r.hearRelayed(hexCancel)))
	assert.Equal(t, tfe1-time.Second, r.listedFor())
	r.sends(hexAck, r.Accept(direct))
}

func TestExpect(t *testing.T) {
	for _, relayed := range []bool{false, true} {
		r := newRig(t, offnet.Config{})
		r.Expect(r.now, at(here), relayed)
		r.wait(tfe1)
		assert.Equal(t, &offnet.Event{Kind: offnet.Silent, Alert: at(here), Sender: "sip:u@x", Relayed: relayed}, r.Expire(r.now))
		r.Expect(r.now, userAlert, relayed)
		r.sends(hexCancelAck, r.Accept(r.receive(hexCancel, relayed)))
	}
}

func TestOnlyConfiguredGroupsCount(t *testing.T) {
	r := newRig(t, offnet.Config{})
	for text, address := range map[string]string{hexAlert: "239.255.88.2", hexCancel: "127.0.0.1", "1511" + hexG + hexU: "239.255.88.1"} {
		_, refusal := r.Receive(r.now, offnet.Datagram{Address: netip.MustParseAddr(address), Payload: octets(t, text)})
		require.NotNil(t, refusal)
		assert.Equal(t, alert.UnknownGroup, refusal.Reason)
	}
	assert.Nil(t, r.hear("01"), "other traffic")

	data, bareAck := inService(alert.MCData).Group, "12"+hexG+hexU+hexOther
	require.NoError(t, r.SetGroups([]offnet.Group{data, group}))
	assert.Equal(t, group, r.hear(bareAck).Alert.Group)
	require.NoError(t, r.SetGroups([]offnet.Group{data}))
	assert.Equal(t, data, r.hear(bareAck).Alert.Group)
	r.sends("1512"+hexG+hexU+hexS, r.Accept(r.hear("11"+hexG+hexU)))
}

func TestListIsCapped(t *testing.T) {
	t.Parallel()
	r := newRig(t, offnet.Config{})
	for i := range maxUsers - 1 {
		r.Expect(r.now, numbered(i), false)
	}
	r.hear(hexAlert)
	newcomer := "11" + hexG + hexOther + "0001 41"
	_, refusal := r.Receive(r.now, offnet.Datagram{Address: group.Address, Payload: octets(t, newcomer)})
	require.NotNil(t, refusal)
	assert.Equal(t, alert.Overloaded, refusal.Reason)
	assert.NotNil(t, r.hear(hexAlert))
	r.sends(hexCancelAck, r.Accept(r.hear(hexCancel)))
	assert.NotNil(t, r.hear(newcomer))

	for i := range 100 {
		require.Equal(t, numbered(i), r.Expire(r.now.Add(tfe1)).Alert, "equal deadlines keep their order")
	}
}

// The clock stands still during the flood, and so the other user has not waited.
func TestAFloodKeepsNoOtherUserWaiting(t *testing.T) {
	r := newRig(t, offnet.Config{})
	for i := range 1000 {
		r.raise(numbered(i))
	}
	r.wait(tfe2) // All their repeats are now due.
	acks := 0
	for range 1000 {
		ack := r.Accept(r.hear("11" + hexG + hexOther + "0001 41"))
		if ack != nil {
			acks++
		}
	}
	assert.Equal(t, 1, acks, "a flood in causes no flood out")

	r.sends(hexAck, r.Accept(r.hear(hexAlert)))
	r.sends(hexAlert, r.raise(userAlert))
	assert.Equal(t, 1000, r.countRepeats(), "both went ahead of the repeats that were due")
}

func TestRepeatsAreSpreadOverTFE2(t *testing.T) {
	const alerts, slots = 2000, 10
	r := newRig(t, offnet.Config{})
	for i := range alerts {
		r.raise(numbered(i))
	}
	assertEvenPeriod := func() {
		for range slots {
			r.wait(tfe2 / slots)
			assert.InDelta(t, alerts/slots, r.countRepeats(), alerts/slots/4)
		}
	}
	for range 200 {
		r.wait(tfe2 / 100)
		assert.Less(t, r.countRepeats(), alerts/slots)
	}
	assertEvenPeriod()

	r.wait(time.Hour)
	assert.Equal(t, alerts, r.countRepeats(), "a stall is made up with one repeat each")
	assertEvenPeriod()
}

func (r *rig) countRepeats() (count int) {
	for r.Repeat(r.now) != nil {
		count++
	}
	return count
}

// Table F.3.2-1 limits the timers.
func TestConfigIsValidated(t *testing.T) {
	assert.NoError(t, offnet.Config{Identity: "sip:s@x", TFE1: time.Minute, TFE2: 10 * time.Second}.Validate())
	for want, config := range map[string]offnet.Config{
		"identity: MC ID":             {},
		"TFE1 is 1m1s":                {TFE1: 61 * time.Second},
		"TFE2 is 11s":                 {TFE2: 11 * time.Second},
		"TFE2 is -1s":                 {TFE2: -time.Second},
		"TFE2 (5s) must be less than": {TFE1: 5 * time.Second},
		"port 65536 is not":           {Port: 65536},
		"relay port 8809 must differ": {Port: 8809, RelayPort: 8809},
	} {
		assert.ErrorContains(t, config.Validate(), want)
	}
}

func BenchmarkRepeatAmong100000(b *testing.B) {
	r := newRig(b, offnet.Config{})
	for i := range 100_000 {
		r.raise(numbered(i))
	}
	b.ReportAllocs()
	for b.Loop() {
		r.repeat()
	}
}
