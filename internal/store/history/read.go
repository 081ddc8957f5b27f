package history

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/klauspost/compress/s2"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

const (
	readTimeout = 5 * time.Second
	// pullHeartbeat is the shortest that the library allows.
	pullHeartbeat = 500 * time.Millisecond
	// firstWindow is how many of the latest batches a search tries first. Most end there.
	firstWindow = 16
	// maxEventsOfAlert is how many of an alert's events are returned.
	maxEventsOfAlert = 2000
	// clockSkew is how far the NATS server's clock may be behind the gateway's.
	clockSkew = 10 * time.Minute
)

// Position locates an event in the stream.
type Position = api.Position

// entry is a stored event that has not been decoded yet.
type entry struct {
	at   Position
	line []byte
}

func (e entry) decode() (event api.Event, err error) {
	if err := json.Unmarshal(e.line, &event); err != nil {
		return event, fmt.Errorf("message %d of the history is damaged: %w", e.at.Batch, err)
	}
	return event, nil
}

// encodedMember returns a JSON member as it appears in a stored line, so that lines can be searched
// without decoding them. No text in an event can match it, because quotes in text are escaped.
func encodedMember(name, value string) []byte {
	quoted, _ := json.Marshal(value)
	return fmt.Appendf(nil, `"%s":%s`, name, quoted)
}

// EventsOf returns an alert's events, oldest first.
func (h *History) EventsOf(ctx context.Context, alertID string) ([]api.Event, error) {
	raised := encodedMember("kind", "raised")
	entries, err := h.latest(ctx, encodedMember("alert_id", alertID), Position{}, maxEventsOfAlert, func(oldest entry) bool {
		return bytes.Contains(oldest.line, raised)
	})
	events := make([]api.Event, len(entries))
	for i := 0; i < len(entries) && err == nil; i++ {
		events[i], err = entries[i].decode()
	}
	return events, err
}

// Closed returns the alerts that closed before a position, latest first, and the
// position of the next page. That is nil if there is none.
func (h *History) Closed(ctx context.Context, before Position, limit int) (alerts []api.Alert, next *Position, err error) {
	entries, err := h.latest(ctx, encodedMember("kind", "closed"), before, limit+1, func(entry) bool { return false })
	if err != nil {
		return nil, nil, err
	}
	if len(entries) > limit {
		// The oldest entry was read only to learn that there is another page.
		next, entries = &before, entries[1:]
		if limit > 0 {
			next = &entries[0].at
		}
	}
	for _, e := range slices.Backward(entries) {
		event, err := e.decode()
		if err != nil {
			return nil, nil, err
		}
		if event.Alert != nil {
			alerts = append(alerts, *event.Alert)
		}
	}
	return alerts, next, nil
}

// latest returns up to most of the last entries before a position that contain some text, oldest first. It
// stops early once isFirst says that the oldest one wanted has been found. A stream can only be read
// forwards, so it reads ever longer windows, working back from the end.
func (h *History) latest(ctx context.Context, text []byte, before Position, most int, isFirst func(entry) bool) ([]entry, error) {
	select {
	case h.searches <- struct{}{}:
		defer func() { <-h.searches }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	stream, state, err := h.open(ctx)
	if err != nil || state.Msgs == 0 {
		return nil, err
	}
	var found []entry
	last := state.LastSeq
	if before.Batch != 0 {
		last = min(last, before.Batch)
	}
	for window := uint64(firstWindow); last >= state.FirstSeq; window *= 8 {
		first := last - min(window-1, last-state.FirstSeq)
		var older []entry
		from := jetstream.OrderedConsumerConfig{DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: first}
		err := scan(ctx, stream, from, last, text, func(e entry) error {
			if e.at.Precedes(before) {
				older = append(older, entry{e.at, bytes.Clone(e.line)})
				older = older[max(0, len(older)+len(found)-most):]
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		found, last = append(older, found...), first-1
		if len(found) == most || len(found) > 0 && isFirst(found[0]) {
			break
		}
	}
	return found, nil
}

// Each visits the events of a period in the order in which they were stored.
func (h *History) Each(ctx context.Context, period api.Period, visit func(*api.Event) error) error {
	stream, state, err := h.open(ctx)
	start := period.Since.Add(-clockSkew)
	if err != nil || state.Msgs == 0 || start.After(state.LastTime) {
		return err
	}
	var from jetstream.OrderedConsumerConfig
	if start.After(state.FirstTime) {
		from.DeliverPolicy, from.OptStartTime = jetstream.DeliverByStartTimePolicy, &start
	}
	return scan(ctx, stream, from, state.LastSeq, nil, func(e entry) error {
		event, err := e.decode()
		if err != nil || !period.Holds(event.Time) {
			return err
		}
		return visit(&event)
	})
}

func (h *History) open(ctx context.Context) (jetstream.Stream, jetstream.StreamState, error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	h.Sync(ctx)
	stream, err := h.js.Stream(ctx, h.config.Name)
	if err != nil {
		if health, _ := h.Health(); !health.Healthy {
			err = errors.New(health.Detail)
		}
		return nil, jetstream.StreamState{}, err
	}
	return stream, stream.CachedInfo().State, nil
}

// scan visits the entries that contain some text, up to the batch with the sequence number last. The
// memory of a line is reused after the visit.
func scan(ctx context.Context, stream jetstream.Stream, from jetstream.OrderedConsumerConfig, last uint64, text []byte, visit func(entry) error) error {
	from.InactiveThreshold, from.MaxResetAttempts = time.Minute, 2
	consumer, err := stream.OrderedConsumer(ctx, from)
	if err != nil {
		return err
	}
	defer func() {
		ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
		defer cancel()
		if info := consumer.CachedInfo(); info != nil {
			_ = stream.DeleteConsumer(ctx, info.Name) // Otherwise it expires.
		}
	}()
	// In a cluster, the first pull can be lost because it overtakes the news of the new consumer.
	// Two missed heartbeats make the library start again, well within readTimeout.
	messages, err := consumer.Messages(jetstream.PullMaxBytes(4<<20), jetstream.PullHeartbeat(pullHeartbeat))
	if err != nil {
		return err
	}
	defer messages.Stop()
	var lines []byte
	var at Position
	for at.Batch < last {
		data, sequence, err := nextBatch(ctx, messages)
		if err != nil || sequence > last {
			return err
		}
		lines, err = s2.Decode(lines[:cap(lines)], data)
		if err != nil {
			return fmt.Errorf("message %d of the history is damaged: %w", sequence, err)
		}
		at = Position{Batch: sequence}
		if !bytes.Contains(lines, text) {
			continue
		}
		for line := range bytes.Lines(lines) {
			at.Line++
			if bytes.Contains(line, text) {
				if err := visit(entry{at, line}); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func nextBatch(ctx context.Context, messages jetstream.MessagesContext) (data []byte, sequence uint64, err error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	message, err := messages.Next(jetstream.NextContext(ctx))
	if err != nil {
		return nil, 0, err
	}
	metadata, err := message.Metadata()
	if err != nil {
		return nil, 0, err
	}
	return message.Data(), metadata.Sequence.Stream, nil
}
