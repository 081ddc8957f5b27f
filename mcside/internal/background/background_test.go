package background

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestStopWaitsForRunningWorkAndStartsNoMore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := New()
		var finished, startedLate bool
		g.Go(func() {
			<-g.Context().Done()
			g.Go(func() { startedLate = true })
			time.Sleep(time.Second)
			finished = true
		})
		assert.False(t, g.Stopped())
		g.Stop()
		assert.True(t, g.Stopped())
		assert.True(t, finished)
		assert.False(t, startedLate)
	})
}
