package engine

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestNoJobWaitsForAnotherAndNoWorkerOutstaysABurst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w workers
		var started atomic.Int32
		release := make(chan struct{})
		for range 1000 {
			w.do(func() { started.Add(1); <-release })
		}
		synctest.Wait()
		assert.EqualValues(t, 1000, started.Load())

		close(release)
		synctest.Wait()
		assert.Positive(t, w.idle.Load())
		w.trim(time.Now().Add(2 * workerLife))
		synctest.Wait()
		assert.Zero(t, w.idle.Load())
	})
}
