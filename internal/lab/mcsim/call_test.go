package mcsim_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/mcside"
)

func engineCall(priority mcside.Priority) mcside.Call {
	return mcside.Call{ID: "c", Service: alert.MCPTT, Target: "sip:psi@mc", Group: group, User: engine, Priority: priority, SDP: "v=0\r\n"}
}

func TestTheServerKeepsTheStateThatACallDeclares(t *testing.T) {
	l := start(t, mcsim.Config{RefuseGroupCancels: true})
	expect := func(status int, state mcside.Priority) func(mcside.Answer, error) mcside.Answer {
		return func(answer mcside.Answer, err error) mcside.Answer {
			t.Helper()
			require.NoError(t, err)
			assert.Equal(t, status, answer.Status)
			assert.Equal(t, state, l.InProgress(alert.MCPTT, group))
			return answer
		}
	}
	emergency, peril := engineCall(mcside.Emergency), engineCall(mcside.ImminentPeril)
	l.AnswerCalls(486)
	expect(486, "")(l.gateway.Invite(t.Context(), emergency))
	l.AnswerCalls(0)
	answer := expect(200, mcside.ImminentPeril)(l.gateway.Invite(t.Context(), peril))
	assert.Equal(t, mcsim.LoopbackSDP, answer.SDP)
	expect(200, mcside.Emergency)(l.gateway.Reinvite(t.Context(), emergency))
	expect(200, mcside.Emergency)(l.gateway.Reinvite(t.Context(), peril))
	assert.Equal(t, new(true), expect(403, mcside.Emergency)(l.gateway.Downgrade(t.Context(), emergency)).Emergency)
	l.RefuseGroupCancels(false)
	expect(200, "")(l.gateway.Downgrade(t.Context(), emergency))
	assert.Equal(t, mcside.GroupReceipt, l.next().Kind)
	assert.Len(t, l.Calls(), 1)
}

func TestAUsersCallHoldsTheirAlert(t *testing.T) {
	l := start(t, mcsim.Config{})
	answer, err := l.Call(t.Context(), mcside.Call{Group: group, User: medic, Priority: mcside.Emergency, Alert: true, Organization: "EMS"})
	require.NoError(t, err)
	assert.Equal(t, 480, answer.Status)
	assert.Equal(t, "emergency in progress", mcsim.DescribeState(l.next()))
	assert.Equal(t, mcside.Message{
		Kind: mcside.Alert, Service: alert.MCPTT, Target: iwf, Recipient: iwf, Group: group, User: medic, Organization: "EMS",
	}, l.next())
	assert.Empty(t, l.Calls())
	assert.Len(t, l.Open(), 1)
}
