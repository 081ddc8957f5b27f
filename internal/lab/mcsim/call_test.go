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
	f := start(t, mcsim.Config{RefuseGroupCancels: true})
	expect := func(status int, state mcside.Priority) func(mcside.Answer, error) mcside.Answer {
		return func(answer mcside.Answer, err error) mcside.Answer {
			t.Helper()
			require.NoError(t, err)
			assert.Equal(t, status, answer.Status)
			assert.Equal(t, state, f.InProgress(alert.MCPTT, group))
			return answer
		}
	}
	emergency, peril := engineCall(mcside.Emergency), engineCall(mcside.ImminentPeril)
	f.AnswerCalls(486)
	expect(486, "")(f.gateway.Invite(t.Context(), emergency))
	f.AnswerCalls(0)
	answer := expect(200, mcside.ImminentPeril)(f.gateway.Invite(t.Context(), peril))
	assert.Equal(t, mcsim.LoopbackSDP, answer.SDP)
	expect(200, mcside.Emergency)(f.gateway.Reinvite(t.Context(), emergency))
	expect(200, mcside.Emergency)(f.gateway.Reinvite(t.Context(), peril))
	assert.Equal(t, new(true), expect(403, mcside.Emergency)(f.gateway.Downgrade(t.Context(), emergency)).Emergency)
	f.RefuseGroupCancels(false)
	expect(200, "")(f.gateway.Downgrade(t.Context(), emergency))
	assert.Equal(t, mcside.GroupReceipt, f.next().Kind)
	assert.Len(t, f.Calls(), 1)
}

func TestAUsersCallHoldsTheirAlert(t *testing.T) {
	f := start(t, mcsim.Config{})
	answer, err := f.Call(t.Context(), mcside.Call{Group: group, User: medic, Priority: mcside.Emergency, Alert: true, Organization: "EMS"})
	require.NoError(t, err)
	assert.Equal(t, 480, answer.Status)
	assert.Equal(t, "emergency in progress", mcsim.DescribeState(f.next()))
	assert.Equal(t, mcside.Message{
		Kind: mcside.Alert, Service: alert.MCPTT, Target: iwf, Recipient: iwf, Group: group, User: medic, Organization: "EMS",
	}, f.next())
	assert.Empty(t, f.Calls())
	assert.Len(t, f.Open(), 1)
}
