package offnet

import (
	"sync"
	"time"
)

// The bounds of how long the process must stand still for that to count as a pause. A
// shorter stall loses nothing, since no user expires while datagrams wait to be read.
const (
	shortestPause = 100 * time.Millisecond
	longestPause  = time.Second
	// checksPerPause is how many checks fall within that time, when all is well.
	checksPerPause = 4
)

// gap is a time in which the bridge could not hear. The zero value is none.
type gap struct {
	interfaceWasDown bool
	paused           time.Duration
}

// hearing finds the gaps, by checking the interface and the clock at short intervals. A
// check that comes far too late shows that the process was paused.
type hearing struct {
	// interfaceFault says why the interface cannot hear, or is nil if it can.
	interfaceFault func() error
	health         *health
	// resumed is raised when a gap has ended.
	resumed signal
	// pause is the least time between two checks that counts as one.
	pause time.Duration

	mu        sync.Mutex
	checkedAt time.Time
	down      bool
	untaken   gap
}

// hearingReport is what is known after a check.
type hearingReport struct {
	// down means that the bridge cannot hear now. The rest is then unset.
	down bool
	// gap is the one that has ended since the last report, if any.
	gap gap
	// until is the time up to which the bridge is known to have heard. Only that much silence counts.
	until time.Time
}

func newHearing(config Config, interfaceFault func() error, health *health, resumed signal) *hearing {
	// A device's user survives a gap of up to TFE1 less TFE2.
	pause := min(max((config.TFE1-config.TFE2)/2, shortestPause), longestPause)
	h := &hearing{interfaceFault: interfaceFault, health: health, resumed: resumed, pause: pause, checkedAt: time.Now()}
	h.check()
	return h
}

// watch makes the regular check, and says when the next is due. It waits for no handler,
// so a slow one is not taken for a pause.
func (h *hearing) watch() (time.Time, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.check()
	return h.checkedAt.Add(h.pause / checksPerPause), true
}

// report checks anew if a gap may just have ended, or if the last check was before since.
func (h *hearing) report(since time.Time) hearingReport {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.down || h.checkedAt.Before(since) || elapsed(h.checkedAt, time.Now()) >= h.pause {
		h.check()
	}
	if h.down {
		return hearingReport{down: true}
	}
	report := hearingReport{gap: h.untaken, until: h.checkedAt}
	h.untaken = gap{}
	return report
}

// check needs the lock held.
func (h *hearing) check() {
	now := time.Now()
	if late := elapsed(h.checkedAt, now); late >= h.pause {
		h.untaken.paused += late - h.pause/checksPerPause
	}
	h.untaken.interfaceWasDown = h.untaken.interfaceWasDown || h.down
	fault := h.interfaceFault()
	h.health.recordInterface(fault)
	h.checkedAt, h.down = now, fault != nil
	if !h.down && h.untaken != (gap{}) {
		h.resumed.raise()
	}
}

// elapsed asks the wall clock too, because the monotonic one stops while the system is suspended.
func elapsed(from, to time.Time) time.Duration {
	return max(to.Sub(from), to.Round(0).Sub(from.Round(0)))
}
