package hops

import (
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestTheTimeoutOfASlowHopDoublesUpTo32Seconds(t *testing.T) {
	for attempt, seconds := range map[int]time.Duration{0: 3, 1: 3, 2: 6, 3: 12, 4: 24, 5: 32, math.MaxInt: 32} {
		assert.Equal(t, seconds*time.Second, slowHopTimeout(3*time.Second, attempt), attempt)
	}
}

func TestAHopSeemsSlowOnlyWhileItShowsLife(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var h hop
		tick := func() time.Time {
			time.Sleep(time.Second)
			return time.Now()
		}
		h.lastOrdinaryResponse = tick()
		first := tick()
		assert.False(t, h.seemsSlow(first), "it was healthy, and has gone silent")
		h.recordTimeout(first)

		h.lastOrdinaryResponse = tick()
		second := tick()
		assert.True(t, h.seemsSlow(second), "it answered the first request late")
		assert.False(t, h.seemsSlow(second.Add(time.Hour)), "that was long ago")
		h.recordTimeout(second)

		third := tick()
		assert.False(t, h.seemsSlow(third), "it never answered the second")
		h.lastOrdinaryResponse = tick()
		assert.True(t, h.seemsSlow(third), "it sent 100 Trying")
	})
}
