package gateway

import (
	"context"
	"math/bits"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/support/logging"
)

const (
	// maxQueuedNotes is about a second of the heaviest load. Refusals may take a quarter of it.
	maxQueuedNotes = 65536
	// recordGap lets notes gather, so that the recorder is not woken for each.
	recordGap      = 2 * time.Millisecond
	recentRefusals = 20
	// An alert's history gains a position this often at most.
	moveInterval = 30 * time.Second
)

// recorder turns notes into metrics, link health, log lines and events, on a goroutine
// of its own. All that a note costs the engine is a copy.
type recorder struct {
	*Gateway
	filled, done chan struct{}
	// logged and kept limit what peers can cause at will, in the log and in the history.
	logged, kept *logging.Limiter[sample]
	moves        *logging.Limiter[string]

	mu    sync.Mutex
	notes []core.Note
	// waiting are closed once the notes queued before them are recorded.
	waiting  []chan struct{}
	closed   bool
	refusals []api.Event
}

// sample is a kind of line or event that is limited apart from the others.
type sample struct {
	kind, link string
	reason     alert.Reason
}

func (g *Gateway) startRecorder() {
	r := &recorder{Gateway: g, filled: make(chan struct{}, 1), done: make(chan struct{})}
	r.logged = logging.NewLimiter(logging.Burst, logging.Period, func(s sample, count int) {
		line := g.log.Warn().Str("kind", s.kind)
		text(line, "link", s.link)
		text(line, "reason", string(s.reason))
		line.Int("count", count).Msg("suppressed")
	})
	r.kept = logging.NewLimiter(logging.Burst, logging.Period, func(s sample, count int) {
		r.keep(api.Event{Time: time.Now(), Kind: s.kind, Link: s.link, Reason: s.reason, Suppressed: count})
	})
	r.moves = logging.NewLimiter(1, moveInterval, func(string, int) {})
	g.recorder = r
	go r.run()
	g.opened.add(r.close)
}

// take never blocks. A note that finds no room is still counted.
func (r *recorder) take(note *core.Note) {
	room := maxQueuedNotes
	if note.Kind == core.Rejected || note.Kind == core.Repeated {
		room /= 4
	}
	r.mu.Lock()
	queued := len(r.notes)
	if queued < room {
		r.notes = append(r.notes, *note)
	}
	r.mu.Unlock()
	switch {
	case queued == 0:
		r.ring()
	case queued >= room:
		r.metrics.Count(note, note.Place.String())
		r.history.Lost(1)
	}
}

func (r *recorder) ring() {
	select {
	case r.filled <- struct{}{}:
	default:
	}
}

func (r *recorder) run() {
	defer close(r.done)
	var notes []core.Note
	for range r.filled {
		r.mu.Lock()
		closed, waiting := r.closed, r.waiting
		notes, r.notes, r.waiting = r.notes, notes[:0], nil
		r.mu.Unlock()
		for i := range notes {
			r.record(&notes[i])
		}
		for _, recorded := range waiting {
			close(recorded)
		}
		if clear(notes); cap(notes) > maxQueuedNotes/16 {
			notes = nil // The room that a burst needed is given back.
		}
		if closed {
			return
		}
		time.Sleep(recordGap)
	}
}

// catchUp returns once the notes so far are in the history, or cannot be for now.
func (r *recorder) catchUp(ctx context.Context) {
	recorded := make(chan struct{})
	r.mu.Lock()
	r.waiting = append(r.waiting, recorded)
	r.mu.Unlock()
	r.ring()
	select {
	case <-recorded:
		r.history.Sync(ctx)
	case <-r.done:
	case <-ctx.Done():
	}
}

func (r *recorder) close() error {
	r.mu.Lock()
	r.closed = true
	r.mu.Unlock()
	r.ring()
	<-r.done
	r.logged.Flush()
	r.kept.Flush()
	r.moves.Flush()
	return nil
}

func (r *recorder) record(note *core.Note) {
	kind := sample{kind: string(note.Kind), link: note.Place.String()}
	if note.Refusal != nil {
		kind.reason = note.Refusal.Reason
	}
	r.metrics.Count(note, kind.link)
	r.links.follow(note)

	atWill := note.Chatter || note.Kind == core.Rejected || note.Kind == core.Retrying || note.Kind == core.Refused
	if level := level(note); level == zerolog.DebugLevel || !atWill || r.logged.Allow(kind) {
		logNote(r.log.WithLevel(level), note)
	}

	switch {
	case note.Kind == core.Repeated || kind.reason == alert.Echo:
	case note.Kind == core.Sent && note.Attempt > 1: // Its outcome tells of it.
	case note.Kind == core.Retrying && !isMilestone(note.Attempt):
	case note.Kind == core.Moved && !r.moves.Allow(note.Alert.ID):
		r.history.Announce(new(r.event(note, kind)))
	case note.Chatter || note.Kind == core.Rejected || note.Kind == core.Retrying && note.Attempt > 1:
		if r.kept.Allow(kind) {
			r.keep(r.event(note, kind))
		}
	default:
		r.keep(r.event(note, kind))
	}
}

// isMilestone picks attempts 1, 2, 4, 8 and so on: a long outage stays visible without filling anything.
func isMilestone(attempt int) bool { return bits.OnesCount(uint(attempt)) == 1 }

func (r *recorder) keep(event api.Event) {
	r.history.Add(&event)
	if event.Kind == string(core.Rejected) || event.Kind == string(core.Refused) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.refusals = append(r.refusals[max(0, len(r.refusals)+1-recentRefusals):], event)
	}
}

func (r *recorder) latestRefusals() []api.Event {
	r.mu.Lock()
	defer r.mu.Unlock()
	refusals := append([]api.Event{}, r.refusals...)
	slices.Reverse(refusals)
	return refusals
}

func (r *recorder) event(note *core.Note, kind sample) api.Event {
	a := note.Alert
	event := api.Event{
		Time: note.Time, Kind: kind.kind, AlertID: a.ID, CallID: note.CallID, Origin: a.Origin,
		Subject: core.Describe(a, note.Place, r.table.Load()), Link: kind.link, To: note.Place.Address(),
		Request: string(note.Request), Attempt: note.Attempt, Reason: kind.reason,
		By: note.By, Operator: note.Operator, Note: note.Detail, Alert: note.Final,
	}
	if note.Refusal != nil {
		event.Detail = note.Refusal.Detail
	}
	if note.Latency > 0 {
		event.LatencyMS = api.Milliseconds(note.Latency)
	}
	switch note.Kind {
	case core.Raised, core.Moved, core.ContactLost, core.TurnedAway, core.Rejected, core.Rerouted:
		event.Cause, event.Location = a.Cause, a.Location
	case core.PressedAgain:
		event.Press, event.Cause, event.Location = a.Press, a.Cause, a.Location
	case core.Closed:
		ending := note.Final.Cancelled
		event.Subject, event.Location = note.Final.Subject, a.Location
		event.By, event.Operator, event.Note = ending.By, ending.Operator, ending.Note
	case core.GroupChanged:
		event.State = string(note.Priority) + " " + note.GroupState.String()
	case core.CallChanged:
		event.State = string(note.Priority) + " " + note.CallState.String()
	}
	return event
}
