package offnet

import "time"

const (
	// backlogRecheck is how soon an expiry that waits for unread datagrams is tried again.
	backlogRecheck = time.Millisecond
	// minBacklogWait is how long it may wait for them where TFE1 is shorter.
	minBacklogWait = time.Second
)

// expire reports one silent user at most, and says when to look again. Silence counts
// only up to the last moment at which the bridge is known to have been receiving.
func (b *Bridge) expire() (time.Time, bool) {
	b.reporting.Lock()
	defer b.reporting.Unlock()
	var since time.Time
	due, listed := b.nextExpiry()
	if listed && !due.After(time.Now()) {
		since = due
	}
	reception := b.applyGap(since)
	if reception.down {
		return time.Time{}, false // The end of the gap wakes this goroutine.
	}
	due, listed = b.nextExpiry() // A gap moves the deadlines.
	if !listed || due.After(reception.until) {
		b.backlogSince = time.Time{}
		return due, listed
	}
	mustWait := b.shouldWaitForBacklog()
	if mustWait {
		return time.Now().Add(backlogRecheck), true
	}
	b.mu.Lock()
	event := b.machine.Expire(reception.until)
	b.mu.Unlock()
	if event != nil && b.handlers.Event != nil {
		b.callHandler(func() { b.handlers.Event(*event, func() {}) })
	}
	return due, true
}

func (b *Bridge) nextExpiry() (time.Time, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.machine.NextExpiry()
}

// applyGap extends TFE1 for a gap in reception that has ended, and calls Hearing. It runs before
// every event. since is as for gapDetector.report. The caller holds reporting.
func (b *Bridge) applyGap(since time.Time) receptionReport {
	reception := b.gaps.report(since)
	if reception.gap == (gap{}) {
		return reception
	}
	b.mu.Lock()
	b.machine.resume(time.Now(), reception.gap)
	b.mu.Unlock()
	if b.handlers.Hearing != nil {
		b.callHandler(b.handlers.Hearing)
	}
	return reception
}

// shouldWaitForBacklog reports whether an expiry should wait, as the user's repeat may be among
// datagrams that have not been dealt with. A flood holds it up for one more TFE1 at most.
// The caller holds reporting.
func (b *Bridge) shouldWaitForBacklog() bool {
	// A datagram passes from its socket into the count, so they are asked in that order.
	if !b.segment.hasUnread() && b.inProgress.Load() == 0 {
		b.backlogSince = time.Time{}
		return false
	}
	if b.backlogSince.IsZero() {
		b.backlogSince = time.Now()
	}
	return time.Since(b.backlogSince) < max(b.machine.config.TFE1, minBacklogWait)
}
