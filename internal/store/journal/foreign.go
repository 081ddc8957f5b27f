package journal

import (
	"context"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/lmr-iwf/iwf/internal/support/sleep"
)

// Foreign is the journal of another gateway in the same NATS account. It can only be read.
type Foreign struct{ stream *stream }

// ListForeign returns every journal but this one. It may be called at any time.
func (j *Journal) ListForeign(ctx context.Context) ([]Foreign, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	var journals []Foreign
	names := j.stream.js.StreamNames(ctx, jetstream.WithStreamListSubject(subjectPrefix+"*"))
	for name := range names.Name() {
		if name != j.stream.config.Name && strings.HasPrefix(name, streamPrefix) {
			config := jetstream.StreamConfig{Name: name}
			journals = append(journals, Foreign{&stream{conn: j.stream.conn, js: j.stream.js, config: config, foreign: true}})
		}
	}
	if err := names.Err(); err != nil {
		return nil, fmt.Errorf("list the journals: %w", err)
	}
	return journals, nil
}

// Stream returns the name of the journal's stream.
func (f Foreign) Stream() string { return f.stream.config.Name }

// NameHash returns the hash of its gateway's name, by which that gateway's other streams are named too.
func (f Foreign) NameHash() string { return f.Stream()[strings.LastIndexByte(f.Stream(), '_')+1:] }

// Read returns the live records, leaving out what is damaged. It waits for a stream that
// has no leader yet, until ctx ends.
func (f Foreign) Read(ctx context.Context) ([]Record, error) {
	for {
		replay := replay{index: newIndex(), values: map[string][]byte{}}
		err := replay.run(ctx, f.stream)
		if err == nil {
			return replay.liveRecords(), nil
		}
		if isStarting(err) {
			sleep.For(ctx, clusterPoll)
		}
		if !isStarting(err) || ctx.Err() != nil {
			return nil, fmt.Errorf("read the journal %s: %w", f.Stream(), err)
		}
	}
}
