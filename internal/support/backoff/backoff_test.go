package backoff

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestTheWaitDoublesUpToItsLimit(t *testing.T) {
	waits := Doubling{First: 5 * time.Second, Limit: time.Minute}
	for failures, seconds := range map[int]time.Duration{0: 5, 1: 5, 2: 10, 4: 40, 5: 60, math.MaxInt: 60} {
		assert.Equal(t, seconds*time.Second, waits.After(failures), "after %d failures", failures)
	}
}
