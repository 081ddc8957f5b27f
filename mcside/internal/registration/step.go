package registration

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/lmr-iwf/iwf/internal/support/backoff"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// These space out the tries of a step that fails. The limit after a permanent failure is high,
// so that a wrong password does not get the account locked.
var (
	temporaryBackoff = backoff.Doubling{First: 500 * time.Millisecond, Limit: 30 * time.Second}
	permanentBackoff = backoff.Doubling{First: 500 * time.Millisecond, Limit: 5 * time.Minute}
)

// step is the state of one request that must be repeated before it expires: the registration,
// or the authorisation for one service.
type step struct {
	// name is what StatusChanged is told.
	name string
	// send makes the request, and returns the lifetime that the server has granted.
	send func(context.Context) (time.Duration, error)
	// pending is set while the server may lack the step, but has not refused it for good.
	pending atomic.Bool

	// The fields below belong to the client's goroutine.

	due time.Time
	// accepted is whether the latest try succeeded, and failures counts those in a row that did not.
	accepted bool
	failures int
	// reported is the failure that StatusChanged was last told of. It is nil after a success.
	reported *failureKind
}

// failureKind is what makes a failure worth a new report. It leaves out the text, which
// varies from one time-out to the next.
type failureKind struct {
	// status is 0 if there was no refusal.
	status    int
	permanent bool
}

// refusedError is a final response other than 2xx.
type refusedError struct{ sipmsg.Response }

func (r refusedError) Error() string { return r.String() }

// retryDelay returns a random time between half of the back-off and all of it (RFC 5626 4.5), or
// the server's Retry-After if that is longer.
func retryDelay(failures int, permanent bool, retryAfter time.Duration) time.Duration {
	ceiling := temporaryBackoff.After(failures)
	if permanent {
		ceiling = permanentBackoff.After(failures)
	}
	return max(ceiling/2+rand.N(ceiling/2), min(retryAfter, permanentBackoff.Limit))
}

// grantedLifetime counts a grant of no time as a failure, since renewing it at once would be a tight loop.
func grantedLifetime(seconds uint32) (time.Duration, error) {
	if seconds == 0 {
		return 0, errors.New("the server accepted it for 0 seconds")
	}
	return time.Duration(seconds) * time.Second, nil
}
