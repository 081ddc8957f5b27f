package core_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mapping"
)

var manyAlerts = flag.Int("alerts", 10_000, "how many alerts are open in the tests of pacing")

var server = core.Party{Side: alert.MC}

// crowd runs a core with very many alerts. Unlike a stage it writes nothing down, and the
// MC server works through its requests in turn.
type crowd struct {
	core *core.Core
	now  time.Time
	ids  []string
	// queue holds the requests that the server has yet to answer, and served those it has.
	queue, served []*core.Request
}

func newCrowd(t *testing.T) *crowd {
	table, err := mapping.New(fleet())
	require.NoError(t, err)
	settings := core.Settings{Identity: "sip:iwf@lmr", ReceiptTimeout: time.Hour, NewPressAfter: time.Hour}
	c := &crowd{core: core.New(settings, table, rand.New(rand.NewPCG(1, 2))), now: epoch}
	require.Empty(t, c.core.Restore(c.now, nil))
	for i := range *manyAlerts {
		c.press(100_000 + i)
	}
	for len(c.served) < *manyAlerts {
		c.tick(1000)
	}
	c.served = nil
	return c
}

func (c *crowd) press(unit int) {
	reply := func(answer core.Answer) { c.ids = append(c.ids, answer.AlertID) }
	c.core.Step(c.now, core.RadioAlert{System: "county", Unit: fmt.Sprint(unit), Talkgroup: "102", Reply: reply})
}

// tick lets a millisecond pass, in which the server answers some requests.
func (c *crowd) tick(capacity int) {
	c.now = c.now.Add(time.Millisecond)
	answered := c.queue[:min(capacity, len(c.queue))]
	c.queue, c.served = c.queue[len(answered):], append(c.served, answered...)
	for _, request := range answered {
		c.core.Step(c.now, core.Outcome{Request: request})
	}
	for busy := true; busy; {
		effects := c.core.Advance(c.now)
		busy = effects.Write != nil
		if busy {
			c.core.Step(c.now, core.Stored{})
		}
		for _, reply := range effects.Replies {
			reply.To(reply.Answer)
		}
		for _, request := range effects.Requests {
			if request.Party.Side == alert.MC {
				c.queue = append(c.queue, request)
			} else {
				c.core.Step(c.now, core.Outcome{Request: request})
			}
		}
	}
}

// assertGoesAtOnce presses a radio's button, and counts the requests that the server takes before that alert.
func (c *crowd) assertGoesAtOnce(t *testing.T, unit int) {
	t.Helper()
	isTheAlert := func(r *core.Request) bool {
		return r.Kind == core.KindAlert && r.Doubt == "" && r.Alert.User == alert.ID(fmt.Sprintf("sip:%d@lmr", unit))
	}
	c.served = nil
	c.press(unit)
	for range 100 {
		c.tick(1)
	}
	ahead := slices.IndexFunc(c.served, isTheAlert)
	require.NotEqual(t, -1, ahead, "the alert has not been sent")
	assert.LessOrEqual(t, ahead, 40)
}

func TestAReturningServerIsToldOfEveryAlertAtALimitedRateAndBehindNewOnes(t *testing.T) {
	c := newCrowd(t)
	c.core.Step(c.now, core.Returned{Party: server})
	told := map[string]int{}
	takeServed := func() {
		for _, request := range c.served {
			if request.Doubt == core.DoubtPeerReturned {
				told[request.Alert.ID]++
			}
		}
		c.served = nil
	}
	for range 1000 {
		c.tick(1000)
	}
	takeServed()
	assert.InDelta(t, 1600, len(told), 50, "in the first second")

	for range 1000 { // A slow server lets the resends pile up.
		c.tick(0)
	}
	c.assertGoesAtOnce(t, 1)
	for range *manyAlerts {
		takeServed()
		c.tick(1000)
	}
	assert.Len(t, told, *manyAlerts)
	for id, times := range told {
		require.Equal(t, 1, times, id)
	}
}

func TestABulkCancelDelaysNoNewAlert(t *testing.T) {
	c := newCrowd(t)
	for _, id := range c.ids {
		c.core.Step(c.now, core.OperatorCancel{AlertID: id, Operator: "Sam", Bulk: true, Reply: func(core.Answer) {}})
	}
	c.tick(0)
	c.assertGoesAtOnce(t, 1)
	// This radio's new alert has to follow the cancel of its last one, which is at the end of the queue.
	c.assertGoesAtOnce(t, 100_000+*manyAlerts-1)
}
