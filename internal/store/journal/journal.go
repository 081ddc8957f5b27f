// Package journal keeps the gateway's state as a log of keys and values in one
// JetStream stream.
//
// Open it, Load it, then Append. One Append is one stream message and so one
// fsync, however many records it holds: hand over whatever queued up during the
// last one.
//
// Every message is published with the sequence that it must follow. So of two
// writers only one succeeds, and a delayed write cannot be stored after a newer one.
// To take over, Load and then Append no records; on ErrFenced, do both again.
package journal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/internal/support/sleep"
)

var (
	// ErrFenced means that someone else has written since the last Load. Every Append
	// fails with it until the next Load.
	ErrFenced = errors.New("another gateway has written to the journal")
	// ErrReset means that stored records were lost. The journal now counts as
	// empty: pass every live record to the next Append.
	ErrReset = errors.New("the journal has lost records and must be written again")
	// ErrNewerFormat means that a later release has written to the journal, which is left as it is.
	ErrNewerFormat = errors.New("the journal was written by a newer release of iwf")

	errNotLoaded = errors.New("the journal must be loaded before it is written")
)

// clusterPoll is the pause between attempts to reach a cluster that is still electing its leaders.
const clusterPoll = 500 * time.Millisecond

// Record is the latest value of a key.
type Record struct {
	// Key does not start with a zero byte.
	Key string
	// Value is nil to delete the key. An empty value is a value.
	Value []byte
}

func byKey(a, b Record) int { return cmp.Compare(a.Key, b.Key) }

// Options says which journal to open.
type Options struct {
	// Name is the gateway's identity. Each name has its own stream, so several gateways can share a cluster.
	Name string
	// Replicas is the number of copies on a cluster. Zero means one.
	Replicas int
	Log      zerolog.Logger
}

// Journal is one gateway's stored state. Its methods run one at a time.
type Journal struct {
	stream     *stream
	log        zerolog.Logger
	compaction compaction
	wasUnused  bool

	mu    sync.Mutex
	index *index
	term  uint64
	// encoded is the latest message. Its memory is reused for the next.
	encoded []byte
	// salvaged are records that Load found below the floor. The next write stores them again.
	salvaged []Record
	// writeErr, unless it is nil, is what every Append fails with until the next Load.
	writeErr error
}

// Open finds or creates the journal's stream. It waits for a cluster that is still starting, until ctx ends.
func Open(ctx context.Context, conn *nats.Conn, options Options) (*Journal, error) {
	stream, err := newStream(conn, options)
	if err != nil {
		return nil, fmt.Errorf("open the journal: %w", err)
	}
	log := options.Log.With().Str("stream", stream.config.Name).Logger()
	for {
		state, err := stream.state(ctx)
		if err == nil {
			return &Journal{stream: stream, log: log, compaction: defaultCompaction, wasUnused: state.LastSeq == 0, writeErr: errNotLoaded}, nil
		}
		if errors.Is(err, nats.ErrNoResponders) {
			return nil, fmt.Errorf("open the journal: the NATS server must have JetStream enabled: %w", err)
		}
		if !isStarting(err) || ctx.Err() != nil {
			return nil, fmt.Errorf("open the journal %s: %w", stream.config.Name, err)
		}
		log.Warn().Err(err).Msg("waiting for JetStream")
		sleep.For(ctx, clusterPoll)
	}
}

// WasUnused reports whether nothing had ever been written to the journal when it was opened.
func (j *Journal) WasUnused() bool { return j.wasUnused }
