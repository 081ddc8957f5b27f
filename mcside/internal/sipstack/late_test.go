package sipstack

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestAbandonedRequestsAreBoundedInTimeAndNumber(t *testing.T) {
	var abandoned abandonedRequests
	start := time.Now()
	for i := range maxAbandoned + 1 {
		abandoned.add(strconv.Itoa(i), func() {}, start)
	}
	assert.Nil(t, abandoned.take("0", start), "the oldest made room")
	assert.NotNil(t, abandoned.take("1", start.Add(31*time.Second)))
	assert.Nil(t, abandoned.take("2", start.Add(32*time.Second)))
	assert.True(t, abandoned.isEmpty())
	assert.Empty(t, abandoned.byKey)
}
