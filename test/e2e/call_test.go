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

	inEmergency    = lmrsim.GroupState{Emergency: true}
	notInEmergency = lmrsim.GroupState{}
)

// callRig is a rig and the group that a test calls.
type callRig struct {
	*rig
	group
}

func inCallGroups(t *testing.T, test func(*testing.T, callRig)) {
	t.Parallel()
	for _, g := range callGroups {
		t.Run(string(g.Service), func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			r.startServer(mcsim.Config{Timeout: waitLimit})
			r.startGateway()
			r.startLMR()
			test(t, callRig{r, g})
		})
	}
}

func (c callRig) radio() lmrsim.Radio { return c.lmr.Radio("1001", c.talkgroup) }

func (c callRig) requireAcknowledged(_ lmradapter.Reply, err error) {
	c.t.Helper()
	require.NoError(c.t, err)
}

func (c callRig) radioGetsStatus(request lmradapter.Type, state lmradapter.State) lmradapter.Down {
	c.t.Helper()
	return c.radiosGet(lmradapter.Down{Type: lmradapter.TypeStatus, Unit: "1001", Talkgroup: c.talkgroup, Request: request, State: state})
}

func (c callRig) radioCalls() {
	c.t.Helper()
	c.requireAcknowledged(c.radio().Call(waitContext(c.t), lmradapter.Emergency, lmrsim.LoopbackSDP))
	c.radioGetsStatus(lmradapter.TypeCall, lmradapter.StateGranted)
}

func (c callRig) radioEndsEmergency() {
	c.t.Helper()
	c.requireAcknowledged(c.radio().CancelGroup(waitContext(c.t), lmradapter.Emergency))
	c.radioGetsStatus(lmradapter.TypeGroupCancel, lmradapter.StateDelivered)
}

func (c callRig) radiosSee(state lmrsim.GroupState) {
	c.t.Helper()
	_, err := c.lmr.Next(waitContext(c.t), lmrsim.StateIs(c.talkgroup, state))
	require.NoError(c.t, err, "waiting for %+v; got %+v", state, c.lmr.Received())
}

func (c callRig) serverHasCalls(count int) {
	c.t.Helper()
	eventually(c.t, "the number of calls at the server", func() bool { return len(c.mc.Calls()) == count })
}

func (c callRig) medicsCall() mcside.Call {
	return mcside.Call{Service: c.Service, Group: c.ID, User: medic, Priority: mcside.Emergency, Alert: true}
}

func (c callRig) medicCalls(call mcside.Call) mcside.Answer {
	c.t.Helper()
	answer, err := c.mc.Call(waitContext(c.t), call)
	require.NoError(c.t, err)
	return answer
}

func TestTheAlertInADeclinedCallArrives(t *testing.T) {
	inCallGroups(t, func(t *testing.T, c callRig) {
		c.lmr.GoDeaf()
		call := c.medicsCall()
		call.Location = london
		began := time.Now()
		answer := c.medicCalls(call)
		// This is a lower bound, so a slow machine cannot fail it.
		assert.GreaterOrEqual(t, time.Since(began), 2*time.Second, "the LMR system was not given its time to answer")
		assert.Regexp(t, `^480 .*: 110 user declined the call invitation .*within 2s`, answer.String())

		c.lmr.Accept()
		requireNear(t, london, c.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: medic}).Location)
		c.radiosSee(inEmergency)
		assert.Regexp(t, `^480 .*: 110 `, c.medicCalls(call).String(), "a reply with no SDP takes no call")
	})
}

func TestCallsEndWithTheProcessButAlertsAndGroupStatesRemain(t *testing.T) {
	inCallGroups(t, func(t *testing.T, c callRig) {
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
			c.radiosSee(notInEmergency)
			assert.Empty(t, c.mc.InProgress(c.Service, c.ID))
			c.requireOK(c.mc.Cancel(waitContext(t), mcsim.Alert{Service: c.Service, Group: c.ID, User: medic}, ""))
			c.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, AlertID: id})
			c.forgetWhatRadiosGot()
		}
	})
}

// forgetWhatRadiosGot starts a new LMR system, so that a duplicate caused by a restart cannot
// be taken for a message that the test waits for later.
func (c callRig) forgetWhatRadiosGot() {
	c.lmr.Close()
	c.startLMR()
}

func TestCallsAgainstSIPp(t *testing.T) {
	for _, g := range callGroups {
		for _, transport := range []string{"TCP", "UDP"} {
			t.Run(string(g.Service)+" over "+transport, func(t *testing.T) {
				t.Parallel()
				s := newSIPp(t, g, transport)
				sippCalls(t, s, callRig{s.rig, g})
				sippAcceptsARadiosCall(t, s, callRig{s.rig, g})
			})
		}
	}
}

const sippSDP = "v=0\r\no=sipp 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 52012 RTP/AVP 97\r\na=rtpmap:97 AMR-WB/16000\r\n"

func sippCalls(t *testing.T, s sipp, c callRig) {
	c.lmr.TakeCalls(lmrsim.LoopbackSDP)
	require.NoError(t, s.call("make_call")())
	assert.Equal(t, sippSDP, c.radiosGet(lmradapter.Down{Type: lmradapter.TypeCall, Priority: lmradapter.Emergency, Unit: "9001"}).SDP)
	raised := c.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: medic, Organization: "EMS"})
	requireNear(t, &alert.Location{Latitude: -33.8568, Longitude: 151.2153}, raised.Location)
	c.radiosSee(inEmergency)
	c.radiosSee(notInEmergency)
	c.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, AlertID: raised.AlertID})
	c.radiosGet(lmradapter.Down{Type: lmradapter.TypeCallEnd, Unit: "9001"})
}

func sippAcceptsARadiosCall(t *testing.T, s sipp, c callRig) {
	wait := s.serve("accept_call")
	// The gateway does not retry a call, so the radio calls again until SIPp listens.
	var status lmradapter.Down
	ctx := waitContext(t)
	for status.State != lmradapter.StateGranted {
		c.requireAcknowledged(c.radio().Call(ctx, lmradapter.Emergency, lmrsim.LoopbackSDP))
		status = c.radioGetsStatus(lmradapter.TypeCall, "")
		if status.State != lmradapter.StateGranted {
			require.Equal(t, alert.Unreachable, status.Reason, status.Detail)
		}
	}
	assert.Equal(t, sippSDP, status.SDP)
	c.radiosSee(inEmergency)
	c.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: medic})
	c.radioEndsEmergency()
	c.radiosSee(notInEmergency)
	c.requireAcknowledged(c.radio().EndCall(waitContext(t)))
	require.NoError(t, wait())
}
