package gateway

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
)

const patience = time.Minute

// startNode runs the example's gateway, with no MC server and no bridge.
func startNode(t *testing.T) *node {
	settings, err := config.Load("../../config.example.yaml")
	require.NoError(t, err)
	const anyPort = "127.0.0.1:0"
	settings.DataDir, settings.NATS.Listen, settings.HTTP.Listen, settings.MC.Listen = t.TempDir(), anyPort, anyPort, anyPort
	settings.MC.Servers, settings.Offnet.Interface = nil, ""
	g, err := Start(t.Context(), settings, zerolog.Nop())
	require.NoError(t, err)
	t.Cleanup(g.Close)
	return g.current.Load()
}

func (n *node) submit(kind core.Kind, event func(core.Replier) core.Event) <-chan core.Answer {
	answers := make(chan core.Answer, 2)
	n.ask(lmrLink("county"), kind, func(answer core.Answer) { answers <- answer }, event)
	return answers
}

func (n *node) radioAlerts(unit string) <-chan core.Answer {
	return n.submit(core.KindAlert, func(to core.Replier) core.Event {
		return core.RadioAlert{System: "county", Unit: unit, Talkgroup: "101", Reply: to}
	})
}

func (n *node) submitBug(harm func(*core.Core)) <-chan core.Answer {
	return n.submit(core.KindAlert, func(core.Replier) core.Event {
		return core.Inspect(func(c *core.Core) { harm(c); panic("a bug") })
	})
}

// pause holds the core, at a moment when its journal works, until resume is called.
func (n *node) pause(t *testing.T) (resume func()) {
	healthy, resumed := make(chan bool), make(chan struct{})
	require.Eventually(t, func() bool {
		n.tell(core.Inspect(func(c *core.Core) {
			if healthy <- c.StoreTrouble() == nil; c.StoreTrouble() == nil {
				<-resumed
			}
		}))
		return <-healthy
	}, patience, time.Millisecond)
	return func() { close(resumed) }
}

func next(t *testing.T, answers <-chan core.Answer) (answer core.Answer) {
	t.Helper()
	select {
	case answer = <-answers:
	case <-time.After(patience):
		require.FailNow(t, "no answer came")
	}
	return answer
}

func TestAPanicInTheCoreCostsOneRequest(t *testing.T) {
	n := startNode(t)
	stored := next(t, n.radioAlerts("1001"))
	require.Nil(t, stored.Refusal)

	resume := n.pause(t)
	before := n.radioAlerts("2001")
	bug := n.submitBug(func(c *core.Core) { *c = core.Core{} })
	after := n.radioAlerts("2002")
	resume()
	assert.Regexp(t, "^overloaded: internal error at engine_test.go.*a bug", next(t, bug).Refusal.Error())
	require.Nil(t, next(t, before).Refusal, "it was taken, but not yet stored")
	require.Nil(t, next(t, after).Refusal)
	assert.Equal(t, stored, next(t, n.radioAlerts("1001")), "the stored alert is still known")

	// The new core also sends.
	radios, err := lmrsim.Start(n.bus.Conn(), "county")
	require.NoError(t, err)
	raised := next(t, n.submit(core.KindAlert, func(to core.Replier) core.Event {
		return core.UserAlert{Side: alert.MC, Service: alert.MCPTT, Group: "sip:fire-ops@mc.example.org", User: "sip:medic7@mc.example.org", Reply: to}
	}))
	require.Eventually(t, func() bool {
		return slices.ContainsFunc(radios.Received(), lmrsim.Like(lmradapter.Down{Type: lmradapter.TypeAlert, AlertID: raised.AlertID}))
	}, patience, time.Millisecond)
	assert.Empty(t, bug, "it was answered twice")
}

func TestARepeatedPanicDoesNotRebuildTheCoreEachTime(t *testing.T) {
	n := startNode(t)
	cores, start := map[*core.Core]bool{}, time.Now()
	for unit := range 20 {
		require.NotNil(t, next(t, n.submitBug(func(c *core.Core) { cores[c] = true })).Refusal)
		require.Nil(t, next(t, n.radioAlerts(fmt.Sprint(2000+unit))).Refusal)
	}
	assert.LessOrEqual(t, len(cores), 2+int(time.Since(start)/rebuildGap))
}

func TestAFullLinkStillTakesCancelsAndHoldsUpNoOther(t *testing.T) {
	in := newInbox()
	admit := func(link core.Place, kind core.Kind) *alert.Refusal { return in.admit(&ticket{link: link, kind: kind}) }
	for _, kind := range []core.Kind{core.KindAlert, core.KindCancel} {
		for range maxUnanswered {
			require.Nil(t, admit(offnetLink, kind))
		}
		assert.Contains(t, admit(offnetLink, kind).Detail, "unanswered requests from offnet")
	}
	assert.Nil(t, admit(mcLink, core.KindAlert))
}

func TestAcknowledgementsAreLimitedButSilenceIsNot(t *testing.T) {
	n := startNode(t)
	in, resume := n.engine.Load().inbox, n.pause(t)
	for range maxRemarks + 5 {
		n.tell(core.Acknowledgement{})
	}
	n.tell(core.Receipt{})
	n.tell(core.Silence{})
	queued := map[string]int{}
	in.mu.Lock()
	for _, e := range in.entries {
		queued[fmt.Sprintf("%T", e.event)]++
	}
	in.mu.Unlock()
	resume()
	assert.Subset(t, queued, map[string]int{"core.Acknowledgement": maxRemarks, "core.Receipt": 1, "core.Silence": 1})

	require.Eventually(t, func() bool { return len(n.recorder.latestRefusals()) >= 5 && in.empty() }, patience, time.Millisecond)
	assert.Contains(t, n.recorder.latestRefusals()[0].Detail, "the limit of 20000 waiting acknowledgements")
	assert.True(t, in.postRemark(offnetLink, core.Acknowledgement{}), "the room is given back")
}
