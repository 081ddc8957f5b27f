package dialogs

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

func TestTheDefaultLimits(t *testing.T) {
	want := Limits{MaxCalls: 10_000, InviteTimeout: 32 * time.Second, AnswerTimeout: 31 * time.Second, AckTimeout: 32 * time.Second}
	assert.Equal(t, want, NewTable(Config{}, nil, nil).config.Limits)
}

// RFC 3261 13.3.1.4: the interval starts at T1 and doubles up to T2, and after 64*T1 the call is ended with a BYE.
func TestA200IsRepeatedUntilTheCallIsGivenUp(t *testing.T) {
	testTable(t, []string{"200 OK"}, func(t *testing.T, p *scriptedPeer) {
		p.offerCall().Respond(Decision{Offer: sipmsg.WithStatus(200), SDP: "v=0"})
		assert.Equal(t, []string{"0s 200", "500ms 200", "1.5s 200", "3.5s 200", "7.5s 200", "11.5s 200"}, p.eventsDuring(12*time.Second))
		assert.Len(t, p.eventsDuring(19600*time.Millisecond), 5)
		assert.ElementsMatch(t, []string{"32s BYE", "32s dropped"}, p.eventsDuring(time.Hour))
		assert.True(t, p.table.IsEmpty())
	})
}

func TestAnOfferThatTheApplicationIgnoresGets504(t *testing.T) {
	testTable(t, nil, func(t *testing.T, p *scriptedPeer) {
		plan := p.offerCall()
		assert.Equal(t, []string{"31s 504", "31s dropped"}, p.eventsDuring(time.Minute))
		plan.Respond(Decision{Offer: sipmsg.WithStatus(200), SDP: "v=0"})
		assert.Empty(t, p.eventsDuring(time.Hour), "the late answer is ignored")
		assert.True(t, p.table.IsEmpty())
	})
}

// RFC 3261 14.1: after a 491, the end that chose the Call-ID waits between 2.1 and 4 s.
func TestTheCallerWaitsBeforeRepeatingAnOfferThatCrossedThePeers(t *testing.T) {
	testTable(t, []string{"200 OK", "491 Request Pending", "200 OK"}, func(t *testing.T, p *scriptedPeer) {
		p.makeCall()
		answer, err := p.table.Established("ours").Reinvite(t.Context(), groupCallBody)
		require.NoError(t, err)
		assert.True(t, answer.OK())
		assert.WithinRange(t, time.Now(), p.start.Add(2100*time.Millisecond), p.start.Add(4*time.Second))
	})
}
