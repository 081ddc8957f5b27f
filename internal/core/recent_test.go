package core

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestARecentMapKeepsItsLatestEntriesAndNoMoreThanTwiceAsMany(t *testing.T) {
	m := recentMap[int, bool]{size: 10}
	for key := range 1000 {
		m.put(time.Time{}, key, true)
		require.True(t, m.get(max(key-9, 0)))
		require.False(t, m.get(key-20))
	}
}

func TestARecentMapLetsGoOfAnEntryAfterOneToTwoLives(t *testing.T) {
	m, start := recentMap[int, bool]{size: 10, life: time.Minute}, time.Unix(1000, 0)
	m.put(start, 1, true)
	m.expire(start.Add(time.Minute))
	assert.True(t, m.get(1))
	m.expire(start.Add(2 * time.Minute))
	assert.False(t, m.get(1))
}
