package offnet

import "time"

const (
	// backlogRecheck is how soon an expiry that waits for unread datagrams is tried again.
	backlogRecheck = time.Millisecond
	// leastBacklogWait is how long it may wait for them where TFE1 is shorter.
	leastBacklogWait = time.Second
)

// expire reports one silent user at most, and says when to look again. Silence counts
// only up to the last moment at which the bridge is known to have heard.
func (b *Bridge) expire() (time.Time, bool) {
	b.reporting.Lock()
	defer b.reporting.Unlock()
	var since time.Time
	if due, listed := b.nextExpiry(); listed && !due.After(time.Now()) {
		since = due
	}
	heard := b.catchUp(since)
	if heard.down {
		return time.Time{}, false // The end of the gap wakes this goroutine.
	}
	due, listed := b.nextExpiry()
	if !listed || due.After(heard.until) {
		b.backlogSince = time.Time{}
		return due, listed
	}
	if b.awaitsBacklog() {
		return time.Now().Add(backlogRecheck), true
	}
	b.mu.Lock()
	event := b.machine.Expire(heard.until)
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

// catchUp makes allowance for a gap in hearing that has ended, and tells Hearing of it.
// It comes before every event, and needs reporting held.
func (b *Bridge) catchUp(since time.Time) hearingReport {
	heard := b.hearing.report(since)
	if heard.gap == (gap{}) {
		return heard
	}
	b.mu.Lock()
	b.machine.resume(time.Now(), heard.gap)
	b.mu.Unlock()
	if b.handlers.Hearing != nil {
		b.callHandler(b.handlers.Hearing)
	}
	return heard
}

// awaitsBacklog reports whether an expiry should wait, as the user's repeat may be among
// datagrams that have not been dealt with. A flood holds it up for one more TFE1 at most.
// It needs reporting held.
func (b *Bridge) awaitsBacklog() bool {
	// A datagram passes from its socket into the count, so they are asked in that order.
	if !b.segment.hasUnread() && b.inHand.Load() == 0 {
		b.backlogSince = time.Time{}
		return false
	}
	if b.backlogSince.IsZero() {
		b.backlogSince = time.Now()
	}
	return time.Since(b.backlogSince) < max(b.machine.config.TFE1, leastBacklogWait)
}
