package e2e_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/mcsim"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
	"github.com/lmr-iwf/iwf/mcside"
)

var (
	// callGroups leaves out MCData, which has no calls.
	callGroups = groups[:2]

	inEmergency = lmrsim.GroupState{Emergency: true}
	inPeril     = lmrsim.GroupState{ImminentPeril: true}
	asUsual     = lmrsim.GroupState{}
)

// calling is a rig and the group that a test calls.
type calling struct {
	*rig
	group
}

func inGroups(t *testing.T, among []group, test func(*testing.T, calling)) {
	t.Parallel()
	for _, g := range among {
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

func (c calling) radioCalls(priority lmradapter.Priority, outcome lmradapter.State) lmradapter.Down {
	c.t.Helper()
	c.acknowledged(c.radio().Call(deadline(c.t), priority, lmrsim.LoopbackSDP))
	return c.status(lmradapter.TypeCall, outcome)
}

func (c calling) radioCancelsGroup(priority lmradapter.Priority, outcome lmradapter.State) lmradapter.Down {
	c.t.Helper()
	c.acknowledged(c.radio().CancelGroup(deadline(c.t), priority))
	return c.status(lmradapter.TypeGroupCancel, outcome)
}

func (c calling) radiosSee(state lmrsim.GroupState) {
	c.t.Helper()
	_, err := c.lmr.Next(deadline(c.t), lmrsim.StateIs(c.talkgroup, state))
	require.NoError(c.t, err, "waiting for %+v; got %+v", state, c.lmr.Received())
}

func (c calling) serverHasCalls(count int) []mcside.Call {
	c.t.Helper()
	eventually(c.t, "the number of calls at the server", func() bool { return len(c.mc.Calls()) == count })
	return c.mc.Calls()
}

func (c calling) medicsCall(priority mcside.Priority) mcside.Call {
	return mcside.Call{Service: c.Service, Group: c.ID, User: medic, Priority: priority}
}

func (c calling) medicCalls(call mcside.Call) mcside.Answer {
	c.t.Helper()
	answer, err := c.mc.Call(deadline(c.t), call)
	require.NoError(c.t, err)
	return answer
}

func (c calling) change(user alert.ID, priority mcside.Priority, end bool) mcsim.GroupChange {
	return mcsim.GroupChange{Service: c.Service, Group: c.ID, User: user, Priority: priority, End: end}
}

func TestARadiosCallIsGrantedUpgradedAndEnded(t *testing.T) {
	inGroups(t, callGroups, func(t *testing.T, c calling) {
		assert.Equal(t, mcsim.LoopbackSDP, c.radioCalls(lmradapter.ImminentPeril, lmradapter.StateGranted).SDP)
		c.radiosSee(inPeril)
		call := c.serverHasCalls(1)[0]
		assert.Equal(t, mcside.Call{
			ID: call.ID, Dialog: call.Dialog, Service: c.Service, Target: "sip:" + alert.ID(c.Service) + "@mc.example.org",
			Group: c.ID, User: engine, ClientID: engine.ClientID(), Priority: mcside.ImminentPeril, SDP: lmrsim.LoopbackSDP,
		}, call)

		c.radioCalls(lmradapter.Emergency, lmradapter.StateGranted)
		c.radiosSee(inEmergency)
		assert.Equal(t, mcside.Emergency, c.mc.InProgress(c.Service, c.ID))
		assert.Equal(t, []mcside.Call{call}, c.mc.Calls(), "it is still the same call")
		assert.Empty(t, c.mc.Open(), "a call is no alert")

		c.mc.RefuseGroupCancels(true)
		assert.Contains(t, c.radioCancelsGroup(lmradapter.Emergency, lmradapter.StateRejected).Detail, "403")
		assert.Equal(t, inEmergency, c.lmr.GroupState(c.talkgroup))
		c.mc.RefuseGroupCancels(false)
		c.radioCancelsGroup(lmradapter.Emergency, lmradapter.StateDelivered)
		c.radiosSee(asUsual)
		assert.Empty(t, c.mc.InProgress(c.Service, c.ID))

		c.accepted(c.mc.EndCall(deadline(t), call.Dialog))
		c.radiosGet(lmradapter.Down{Type: lmradapter.TypeCallEnd, Unit: "1001", Talkgroup: c.talkgroup})
	})
}

func TestARadiosCallIsRefusedOrGivenUp(t *testing.T) {
	inGroups(t, callGroups, func(t *testing.T, c calling) {
		c.mc.AnswerCalls(403)
		status := c.radioCalls(lmradapter.Emergency, lmradapter.StateRejected)
		assert.Equal(t, alert.Refused, status.Reason)
		assert.Contains(t, status.Detail, "403")

		c.mc.AnswerCalls(mcsim.Unreachable)
		c.acknowledged(c.radio().Call(deadline(t), lmradapter.ImminentPeril, lmrsim.LoopbackSDP))
		assert.Equal(t, mcside.Emergency, c.serverHasCalls(1)[0].Priority, "a user in emergency makes only emergency calls")
		start := time.Now()
		c.acknowledged(c.radio().EndCall(deadline(t)))
		c.serverHasCalls(0)
		assert.Less(t, time.Since(start), 30*time.Second, "the radio's leaving must send the CANCEL, not the time-out")
		assert.False(t, c.radiosGot(lmradapter.Down{Type: lmradapter.TypeGroupState}))

		c.mc.AnswerCalls(0)
		c.radioCalls(lmradapter.Emergency, lmradapter.StateGranted)
		c.acknowledged(c.radio().EndCall(deadline(t)))
		c.serverHasCalls(0)
		c.radiosSee(inEmergency)
	})
}

func TestAGroupsStateWithNoCall(t *testing.T) {
	inGroups(t, groups, func(t *testing.T, c calling) {
		c.accepted(c.mc.ChangeGroup(deadline(t), c.change(medic, mcside.Emergency, false)))
		c.radiosSee(inEmergency)
		c.accepted(c.mc.ChangeGroup(deadline(t), c.change(dispatcher, mcside.Emergency, true)))
		c.radiosSee(asUsual)

		c.accepted(c.mc.ChangeGroup(deadline(t), c.change(medic, mcside.Emergency, false)))
		c.radiosSee(inEmergency)
		c.mc.RefuseGroupCancels(true)
		c.radioCancelsGroup(lmradapter.Emergency, lmradapter.StateRejected)
		cancel := c.serverGets(mcside.GroupState)
		assert.Equal(t, []any{engine, c.ID, new(false)}, []any{cancel.User, cancel.Group, cancel.Emergency})
		assert.Equal(t, inEmergency, c.lmr.GroupState(c.talkgroup))
		c.mc.RefuseGroupCancels(false)
		c.radioCancelsGroup(lmradapter.Emergency, lmradapter.StateDelivered)
		c.radiosSee(asUsual)
		assert.Empty(t, c.mc.InProgress(c.Service, c.ID))
	})
}

func TestImminentPerilWithNoCall(t *testing.T) {
	inGroups(t, callGroups, func(t *testing.T, c calling) {
		c.accepted(c.mc.ChangeGroup(deadline(t), c.change(medic, mcside.ImminentPeril, false)))
		c.radiosSee(inPeril)
		c.radioCancelsGroup(lmradapter.ImminentPeril, lmradapter.StateDelivered)
		assert.Equal(t, new(false), c.serverGets(mcside.GroupState).ImminentPeril)
		c.radiosSee(asUsual)
	})
}

func TestAnMCUsersCallIsTaken(t *testing.T) {
	inGroups(t, callGroups, func(t *testing.T, c calling) {
		c.lmr.TakeCalls(lmrsim.LoopbackSDP)
		ordinary := c.medicCalls(c.medicsCall(""))
		assert.Contains(t, ordinary.String(), "480 Temporarily Unavailable: 110 user declined the call invitation")

		call := c.medicsCall(mcside.Emergency)
		call.Alert, call.Location = true, london
		answer := c.medicCalls(call)
		require.Equal(t, lmrsim.LoopbackSDP, answer.SDP, answer.String())
		offer := c.radiosGet(lmradapter.Down{Type: lmradapter.TypeCall})
		assert.Equal(t, []string{"emergency", "9001", c.talkgroup, mcsim.LoopbackSDP}, []string{string(offer.Priority), offer.Unit, offer.Talkgroup, offer.SDP})
		requireNear(t, london, c.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: medic}).Location)
		c.radiosSee(inEmergency)
		c.accepted(c.mc.EndCall(deadline(t), answer.Dialog))
		c.radiosGet(lmradapter.Down{Type: lmradapter.TypeCallEnd, Unit: "9001"})

		// This INVITE says alert-ind false.
		require.True(t, c.medicCalls(c.medicsCall(mcside.Emergency)).OK())
		c.radioCancelsGroup(lmradapter.Emergency, lmradapter.StateDelivered)
		c.radiosSee(asUsual)
		assert.Empty(t, c.mc.InProgress(c.Service, c.ID))
		c.acknowledged(c.lmr.Radio("9001", c.talkgroup).EndCall(deadline(t)))
		c.serverHasCalls(0)
		assert.Len(t, c.lmr.Showing(), 1, "the alert outlasts the calls and the emergency")
		assert.Len(t, c.mc.Open(), 1)
	})
}

func TestTheAlertInADeclinedCallArrives(t *testing.T) {
	inGroups(t, callGroups, func(t *testing.T, c calling) {
		c.lmr.GoDeaf()
		call := c.medicsCall(mcside.Emergency)
		call.Alert, call.Location = true, london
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

func TestAHomedGroupsStateReachesItsMembers(t *testing.T) {
	inEveryHomedGroup(t, func(t *testing.T, h *homed) {
		c := calling{h.rig, h.group}
		h.affiliate(medic, rescuer)
		h.accepted(h.mc.RequestGroupChange(deadline(t), c.change(medic, mcside.Emergency, false)))
		assert.Equal(t, new(true), h.gets(rescuer, mcside.GroupState, medic).Emergency)
		c.radiosSee(inEmergency)

		refusal, err := h.mc.RequestGroupChange(deadline(t), c.change(rescuer, mcside.Emergency, true))
		require.NoError(t, err)
		assert.Equal(t, []any{403, new(true)}, []any{refusal.Status, refusal.Emergency})
		h.accepted(h.mc.RequestGroupChange(deadline(t), c.change(medic, mcside.Emergency, true)))
		assert.Equal(t, new(false), h.gets(rescuer, mcside.GroupState, medic).Emergency)
		assert.Equal(t, new(false), h.gets(medic, mcside.GroupReceipt, "").Emergency)
		c.radiosSee(asUsual)

		c.acknowledged(h.lmr.SetGroupState(deadline(t), h.talkgroup, inEmergency))
		for _, member := range []alert.ID{medic, rescuer} {
			eventually(t, "the LMR system's word at "+string(member), func() bool {
				h.collect()
				return slices.ContainsFunc(h.unclaimed, func(m mcside.Message) bool { return m.Recipient == member && m.Emergency != nil && *m.Emergency })
			})
		}
		if h.Service == alert.MCData {
			return
		}
		call := c.medicsCall(mcside.Emergency)
		call.Alert = true
		answer, err := h.mc.RequestCall(deadline(t), call)
		require.NoError(t, err)
		assert.Regexp(t, `^403 .*media mixer`, answer.String())
		h.gets(rescuer, mcside.Alert, medic)
		_, err = c.radio().Call(deadline(t), lmradapter.Emergency, lmrsim.LoopbackSDP)
		assert.ErrorContains(t, err, "media mixer")
	})
}

func TestCallsEndWithTheProcessButAlertsAndGroupStatesRemain(t *testing.T) {
	inGroups(t, callGroups, func(t *testing.T, c calling) {
		for _, stop := range []func(){func() { c.gateway.kill() }, func() { assert.Zero(t, c.gateway.terminate()) }} {
			c.lmr.TakeCalls(lmrsim.LoopbackSDP)
			c.radioCalls(lmradapter.Emergency, lmradapter.StateGranted)
			call := c.medicsCall(mcside.Emergency)
			call.Alert = true
			require.True(t, c.medicCalls(call).OK())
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
			c.radioCancelsGroup(lmradapter.Emergency, lmradapter.StateDelivered)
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
	c.radioCancelsGroup(lmradapter.Emergency, lmradapter.StateDelivered)
	c.radiosSee(asUsual)
	c.acknowledged(c.radio().EndCall(deadline(t)))
	require.NoError(t, wait())
}
