package offnet

import (
	"sync"
	"time"

	"github.com/lmr-iwf/iwf/internal/support/wake"
)

// A pause is a time in which the process stood still. These bound the least that counts as one.
// A shorter stall loses nothing, since no user expires while datagrams wait to be read.
const (
	shortestPause = 100 * time.Millisecond
	longestPause  = time.Second
	// checksPerPause is how many checks fall within that time, when all is well.
	checksPerPause = 4
)

// gap is a time in which the bridge could not receive. The zero value is none.
type gap struct {
	interfaceWasDown bool
	paused           time.Duration
}

// gapDetector finds the gaps in reception, by checking the interface and the clock at short intervals. A
// check that comes far too late shows that the process was paused.
type gapDetector struct {
	// interfaceFault says why the interface cannot receive, or is nil if it can.
	interfaceFault func() error
	health         *health
	// resumed is signalled when a gap has ended.
	resumed wake.Signal
	// pause is the least time between two checks that counts as a pause.
	pause time.Duration

	mu        sync.Mutex
	checkedAt time.Time
	down      bool
	// unreported adds up the gaps since the last report.
	unreported gap
}

// receptionReport is what is known after a check.
type receptionReport struct {
	// down means that the bridge cannot receive now. The rest is then unset.
	down bool
	// gap is the one that has ended since the last report, if any.
	gap gap
	// until is the time up to which the bridge is known to have been receiving. Only that much silence counts.
	until time.Time
}

func newGapDetector(config Config, interfaceFault func() error, health *health, resumed wake.Signal) *gapDetector {
	// A device that keeps repeating stays listed through a gap of up to TFE1 less TFE2, so half of that is safe to ignore.
	pause := min(max((config.TFE1-config.TFE2)/2, shortestPause), longestPause)
	d := &gapDetector{interfaceFault: interfaceFault, health: health, resumed: resumed, pause: pause, checkedAt: time.Now()}
	d.check()
	return d
}

// poll makes the regular check, and says when the next is due. It waits for no handler,
// so a slow one is not taken for a pause.
func (d *gapDetector) poll() (time.Time, bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.check()
	return d.checkedAt.Add(d.pause / checksPerPause), true
}

// report returns the state of reception, and hands over the gap that has ended, if any.
// It checks anew if a gap may just have ended, or if the last check was before since.
func (d *gapDetector) report(since time.Time) receptionReport {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.down || d.checkedAt.Before(since) || elapsed(d.checkedAt, time.Now()) >= d.pause {
		d.check()
	}
	if d.down {
		return receptionReport{down: true}
	}
	report := receptionReport{gap: d.unreported, until: d.checkedAt}
	d.unreported = gap{}
	return report
}

// check looks at the clock and the interface. The caller holds mu.
func (d *gapDetector) check() {
	now := time.Now()
	late := elapsed(d.checkedAt, now)
	if late >= d.pause {
		d.unreported.paused += late - d.pause/checksPerPause
	}
	d.unreported.interfaceWasDown = d.unreported.interfaceWasDown || d.down
	fault := d.interfaceFault()
	d.health.recordInterface(fault)
	d.checkedAt, d.down = now, fault != nil
	if !d.down && d.unreported != (gap{}) {
		d.resumed.Send()
	}
}

// elapsed reads the wall clock too, because the monotonic one stops while the system is suspended.
func elapsed(from, to time.Time) time.Duration {
	return max(to.Sub(from), to.Round(0).Sub(from.Round(0)))
}
