package iwftest_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/iwftest"
)

func TestAWaitSaysWhatItAwaitedAndWhatArrived(t *testing.T) {
	t.Parallel()
	fake := newFakeTest(t)
	lab := iwftest.New(fake)
	raised := iwftest.Alert{User: iwftest.MCUser}
	lab.MC.Raise(raised)
	lab.LMR.AwaitAlert(raised)
	lab.LMR.SetTimeout(time.Millisecond)
	lab.MC.SetTimeout(time.Millisecond)

	assert.Equal(t, `lab.LMR.AwaitAlert(sip:medic7@mc.example.org): no such alert arrived within 1ms
What has arrived there, oldest first:
  alert of sip:medic7@mc.example.org in sip:fire-ops@mc.example.org (mcptt) with no location [used up by an earlier wait]`,
		failureOf(t, func() { lab.LMR.AwaitAlert(raised) }))
	lab.MC.Fail()
	assert.Equal(t, `lab.MC.AwaitCancel(any user (mcdata)): no such cancel arrived within 1ms, and the side has failed: see Recover
No alert or cancel has arrived there.`,
		failureOf(t, func() { lab.MC.AwaitCancel(iwftest.Alert{Service: alert.MCData, Location: london}) }))

	fake.finish()
	assert.Contains(t, fake.log, "the gateway's log:")
	assert.Contains(t, fake.log, string(iwftest.MCUser))
}

func TestAMistakeInAnAlertIsNamed(t *testing.T) {
	t.Parallel()
	lab := iwftest.New(newFakeTest(t))
	radio, phone := iwftest.Alert{User: iwftest.RadioUser}, iwftest.Alert{User: iwftest.MCUser}
	for want, do := range map[string]func(){
		"the alert has no User":                    func() { lab.LMR.Raise(iwftest.Alert{}) },
		`MC ID "1001" is not a sip:`:               func() { lab.LMR.Raise(iwftest.Alert{User: "1001"}) },
		`MC ID "101" is not a sip:`:                func() { lab.MC.AwaitAlert(iwftest.Alert{Group: "101"}) },
		"no such group, only [sip:fire-ops":        func() { lab.MC.Raise(iwftest.Alert{User: iwftest.MCUser, Group: "sip:a@b"}) },
		`their home in the mapping is "mc"`:        func() { lab.LMR.Raise(phone) },
		`their home in the mapping is "lmr"`:       func() { lab.MC.Cancel(radio) },
		"off-network user can cancel only their o": func() { lab.Offnet.CancelBy(iwftest.OffnetUser, radio) },
	} {
		assert.Contains(t, failureOf(t, do), want)
	}
	lab.LMR.Fail()
	assert.Contains(t, failureOf(t, func() { lab.LMR.Raise(radio) }), "can send nothing until Recover")
}

func TestARefusalFailsTheTestWithItsReason(t *testing.T) {
	t.Parallel()
	lab := iwftest.New(newFakeTest(t), iwftest.WithSettings(twoSystems), iwftest.WithAdapter("city", newRecordingAdapter()))
	raise := func(side *iwftest.Side, user alert.ID) string {
		return failureOf(t, func() { side.Raise(iwftest.Alert{User: user}) })
	}
	assert.Contains(t, raise(lab.LMR, "sip:muted@example.org"), "the gateway refused it: not_authorized")
	assert.Contains(t, raise(lab.MC, "sip:unknown@example.com"), "the gateway refused it: 4")
	assert.Contains(t, raise(lab.LMR, "sip:city7@example.org"), "has no radio in a simulated system")
	assert.Contains(t, raise(lab.Offnet, iwftest.OffnetUser), "there is no off-network side")
}

func TestASideThatWasReplacedCannotBeUsed(t *testing.T) {
	t.Parallel()
	other := iwftest.New(t) // Its SIP port serves as a server that this test owns.
	lab := iwftest.New(newFakeTest(t), iwftest.WithAdapter(iwftest.System, newRecordingAdapter()), iwftest.WithMCServer("sip:"+other.Addresses().SIP))
	assert.Contains(t, failureOf(t, func() { lab.LMR.AwaitAlert(iwftest.Alert{}) }), "WithAdapter has replaced them all")
	assert.Contains(t, failureOf(t, lab.MC.Fail), "WithMCServer has replaced it")
}

func TestAMistakeInAnOptionIsNamed(t *testing.T) {
	t.Parallel()
	for want, option := range map[string]iwftest.Option{
		"WithTimeout was given 0s":                   iwftest.WithTimeout(0),
		`WithMCServer: mc.servers: "127.0.0.1" is n`: iwftest.WithMCServer("127.0.0.1"),
		"WithMCServer: mc.servers is missing":        iwftest.WithMCServer(""),
		"WithSettings:2: ":                           iwftest.WithSettings("mc: {identity: \"sip:a@b\"}\nmaping: {}"),
	} {
		assert.Contains(t, failureOf(t, func() { iwftest.New(newFakeTest(t), option) }), want)
	}
}
