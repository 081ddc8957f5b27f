package lease

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/lmr-iwf/iwf/internal/support/sleep"
)

// takeoverTime is long enough for a standby to take the lease of a dead holder, and to renew it.
const takeoverTime = staleAfter + 4*renewEvery

// IsRenewed watches another gateway's lease, without changing it, and reports whether a node
// is renewing it. The answer "no" takes about three seconds. nameHash ends the name of each
// of that gateway's streams.
func IsRenewed(ctx context.Context, conn *nats.Conn, nameHash string) (bool, error) {
	js, err := jetstream.New(conn)
	if err != nil {
		return false, err
	}
	// One change proves nothing: a node that stops writes once more, to release the lease.
	const proof = 2
	revisions := map[uint64]bool{}
	for end := time.Now().Add(takeoverTime); time.Now().Before(end); {
		var revision uint64
		revision, err = revisionOf(ctx, js, streamPrefix+nameHash)
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			return false, nil
		}
		if err == nil {
			revisions[revision] = true
		}
		if len(revisions) > proof {
			return true, nil
		}
		if !sleep.For(ctx, watchEvery) {
			return false, ctx.Err()
		}
	}
	return false, err
}

func revisionOf(ctx context.Context, js jetstream.JetStream, name string) (uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	stream, err := js.Stream(ctx, name)
	if err != nil {
		return 0, err
	}
	return stream.CachedInfo().State.LastSeq, nil
}
