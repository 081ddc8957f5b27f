package core

import (
	"hash/maphash"
	"time"
)

// recentMap remembers at least the latest size entries, and at most twice as many. If it
// has a life, it also lets go of entries between one and two lives after they were put.
type recentMap[K comparable, V any] struct {
	size int
	life time.Duration

	newer, older map[K]V
	// since is when newer was begun.
	since time.Time
}

// get returns the zero value for a key that it does not remember.
func (m *recentMap[K, V]) get(key K) V {
	if value, found := m.newer[key]; found {
		return value
	}
	return m.older[key]
}

func (m *recentMap[K, V]) put(now time.Time, key K, value V) {
	if len(m.newer) >= m.size {
		m.older, m.newer = m.newer, nil
	}
	if m.newer == nil {
		m.newer, m.since = map[K]V{}, now
	}
	m.newer[key] = value
}

// expire gives back the memory of entries that have outlived their use.
func (m *recentMap[K, V]) expire(now time.Time) {
	if now.Sub(m.since) >= m.life {
		m.older, m.newer, m.since = m.newer, nil, now
	}
}

var hashSeed = maphash.MakeSeed()

// hashOf shortens a key, so that a busy gateway can remember many. Among a million keys,
// the chance that a given one is mistaken for another is under one in ten million million.
func hashOf[K comparable](key K) uint64 { return maphash.Comparable(hashSeed, key) }

// within reports whether a time, which may be zero, is less than some duration ago.
func (c *Core) within(duration time.Duration, then time.Time) bool {
	return !then.IsZero() && c.now.Sub(then) < duration
}
