package e2e_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
	"github.com/lmr-iwf/iwf/mcside"
)

var (
	// callGroups leaves out MCData, which has no calls.
	callGroups = groups[:2]

	inEmergency = lmrsim.GroupState{Emergency: true}
	asUsual     = lmrsim.GroupState{}
)

// calling is a rig and the group that a test calls.
type calling struct {
	*rig
	group
}

func inCallGroups(t *testing.T, test func(*testing.T, calling)) {
	t.Parallel()
	for _, g := range callGroups {
		t.Run(string(g.Service), func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			r.startServer(mcsim.Config{Timeout: patience})
			r.startGateway()
			r.startLMR()
			test(t, calling{r, g})
		})
	}
}

func (c calling) radio() lmrsim.Radio { return c.lmr.Radio("1001", c.talkgroup) }

func (c calling) acknowledged(_ lmradapter.Reply, err error) {
	c.t.Helper()
	require.NoError(c.t, err)
}

func (c calling) status(request lmradapter.Type, state lmradapter.State) lmradapter.Down {
	c.t.Helper()
	return c.radiosGet(lmradapter.Down{Type: lmradapter.TypeStatus, Unit: "1001", Talkgroup: c.talkgroup, Request: request, State: state})
}

func (c calling) radioCalls() {
	c.t.Helper()
	c.acknowledged(c.radio().Call(deadline(c.t), lmradapter.Emergency, lmrsim.LoopbackSDP))
	c.status(lmradapter.TypeCall, lmradapter.StateGranted)
}

func (c calling) radioEndsEmergency() {
	c.t.Helper()
	c.acknowledged(c.radio().CancelGroup(deadline(c.t), lmradapter.Emergency))
	c.status(lmradapter.TypeGroupCancel, lmradapter.StateDelivered)
}

func (c calling) radiosSee(state lmrsim.GroupState) {
	c.t.Helper()
	_, err := c.lmr.Next(deadline(c.t), lmrsim.StateIs(c.talkgroup, state))
	require.NoError(c.t, err, "waiting for %+v; got %+v", state, c.lmr.Received())
}

func (c calling) serverHasCalls(count int) {
	c.t.Helper()
	eventually(c.t, "the number of calls at the server", func() bool { return len(c.mc.Calls()) == count })
}

func (c calling) medicsCall() mcside.Call {
	return mcside.Call{Service: c.Service, Group: c.ID, User: medic, Priority: mcside.Emergency, Alert: true}
}

func (c calling) medicCalls(call mcside.Call) mcside.Answer {
	c.t.Helper()
	answer, err := c.mc.Call(deadline(c.t), call)
	require.NoError(c.t, err)
	return answer
}

func TestTheAlertInADeclinedCallArrives(t *testing.T) {
	inCallGroups(t, func(t *testing.T, c calling) {
		c.lmr.GoDeaf()
		call := c.medicsCall()
		call.Location = london
		start := time.Now()
		answer := c.medicCalls(call)
		assert.GreaterOrEqual(t, time.Since(start), 2*time.Second)
		assert.Regexp(t, `^480 .*: 110 user declined the call invitation .*within 2s`, answer.String())

		c.lmr.Accept()
		requireNear(t, london, c.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: medic}).Location)
		c.radiosSee(inEmergency)
		assert.Regexp(t, `^480 .*: 110 `, c.medicCalls(call).String(), "a reply with no SDP takes no call")
	})
}

func TestCallsEndWithTheProcessButAlertsAndGroupStatesRemain(t *testing.T) {
	inCallGroups(t, func(t *testing.T, c calling) {
		for _, stop := range []func(){func() { c.gateway.kill() }, func() { assert.Zero(t, c.gateway.terminate()) }} {
			c.lmr.TakeCalls(lmrsim.LoopbackSDP)
			c.radioCalls()
			require.True(t, c.medicCalls(c.medicsCall()).OK())
			id := c.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: medic}).AlertID
			c.radiosSee(inEmergency)
			c.serverHasCalls(2)

			stop()
			c.startGateway()
			c.serverHasCalls(0)
			c.radiosGet(lmradapter.Down{Type: lmradapter.TypeCallEnd, Unit: "1001"})
			c.radiosGet(lmradapter.Down{Type: lmradapter.TypeCallEnd, Unit: "9001"})
			assert.Equal(t, inEmergency, c.lmr.GroupState(c.talkgroup))
			assert.Len(t, c.lmr.Showing(), 1)

			// Only a gateway that remembers them can end them.
			c.radioEndsEmergency()
			c.radiosSee(asUsual)
			assert.Empty(t, c.mc.InProgress(c.Service, c.ID))
			c.accepted(c.mc.Cancel(deadline(t), mcsim.Alert{Service: c.Service, Group: c.ID, User: medic}, ""))
			c.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, AlertID: id})
			c.forgetWhatRadiosGot()
		}
	})
}

// forgetWhatRadiosGot keeps the repeats that a restart may cause from passing for news.
func (c calling) forgetWhatRadiosGot() {
	c.lmr.Close()
	c.startLMR()
}

func TestCallsAgainstSIPp(t *testing.T) {
	for _, g := range callGroups {
		for _, transport := range []string{"TCP", "UDP"} {
			t.Run(string(g.Service)+" over "+transport, func(t *testing.T) {
				t.Parallel()
				s := newSIPp(t, g, transport)
				sippCalls(t, s, calling{s.rig, g})
				sippAcceptsARadiosCall(t, s, calling{s.rig, g})
			})
		}
	}
}

const sippSDP = "v=0\r\no=sipp 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 52012 RTP/AVP 97\r\na=rtpmap:97 AMR-WB/16000\r\n"

func sippCalls(t *testing.T, s sipp, c calling) {
	c.lmr.TakeCalls(lmrsim.LoopbackSDP)
	require.NoError(t, s.call("make_call")())
	assert.Equal(t, sippSDP, c.radiosGet(lmradapter.Down{Type: lmradapter.TypeCall, Priority: lmradapter.Emergency, Unit: "9001"}).SDP)
	raised := c.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: medic, Organization: "EMS"})
	requireNear(t, &alert.Location{Latitude: -33.8568, Longitude: 151.2153}, raised.Location)
	c.radiosSee(inEmergency)
	c.radiosSee(asUsual)
	c.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, AlertID: raised.AlertID})
	c.radiosGet(lmradapter.Down{Type: lmradapter.TypeCallEnd, Unit: "9001"})
}

func sippAcceptsARadiosCall(t *testing.T, s sipp, c calling) {
	wait := s.serve("accept_call")
	// A call is not tried again by the gateway, so the radio presses until SIPp listens.
	var status lmradapter.Down
	for ctx := deadline(t); status.State != lmradapter.StateGranted; {
		c.acknowledged(c.radio().Call(ctx, lmradapter.Emergency, lmrsim.LoopbackSDP))
		if status = c.status(lmradapter.TypeCall, ""); status.State != lmradapter.StateGranted {
			require.Equal(t, alert.Unreachable, status.Reason, status.Detail)
		}
	}
	assert.Equal(t, sippSDP, status.SDP)
	c.radiosSee(inEmergency)
	c.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: medic})
	c.radioEndsEmergency()
	c.radiosSee(asUsual)
	c.acknowledged(c.radio().EndCall(deadline(t)))
	require.NoError(t, wait())
}
