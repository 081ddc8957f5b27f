package sipstack

import (
	"container/list"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
)

// maxAbandoned bounds the requests whose late answers are watched for. Beyond it the
// oldest is forgotten.
const maxAbandoned = 100_000

// WatchForLateSuccess has accepted called, once at most, if a 2xx to a request that is
// being given up comes by any path within Timer F (RFC 3261 17.1.2.2). Call it before
// terminating the request's transaction, so that no response can slip between the two.
func (s *Stack) WatchForLateSuccess(transaction *sip.ClientTx, accepted func()) {
	s.abandoned.add(transaction.Key(), accepted, time.Now())
}

// abandonedRequests are the client transactions that were given up but may still be
// answered. The zero value is ready, and safe for concurrent use.
type abandonedRequests struct {
	// count lets responses pass without the lock while nothing is watched for.
	count atomic.Int32

	mu    sync.Mutex
	byKey map[string]*list.Element
	// byAge holds each abandonedRequest, oldest first.
	byAge list.List
}

type abandonedRequest struct {
	key      string
	expiry   time.Time
	accepted func()
}

func (a *abandonedRequests) isEmpty() bool { return a.count.Load() == 0 }

func (a *abandonedRequests) add(key string, accepted func(), now time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.byKey == nil {
		a.byKey = map[string]*list.Element{}
	}
	a.byKey[key] = a.byAge.PushBack(abandonedRequest{key, now.Add(sip.Timer_F), accepted})
	a.count.Add(1)
	a.prune(now)
}

// take forgets a request and returns its callback, or nil if it is not watched for.
func (a *abandonedRequests) take(key string, now time.Time) (accepted func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.prune(now)
	element := a.byKey[key]
	if element == nil {
		return nil
	}
	return a.remove(element).accepted
}

// prune forgets the requests that have expired or are over the limit. The caller holds the lock.
func (a *abandonedRequests) prune(now time.Time) {
	for oldest := a.byAge.Front(); oldest != nil; oldest = a.byAge.Front() {
		if a.byAge.Len() <= maxAbandoned && now.Before(oldest.Value.(abandonedRequest).expiry) {
			return
		}
		a.remove(oldest)
	}
}

// remove forgets one request. The caller holds the lock.
func (a *abandonedRequests) remove(element *list.Element) abandonedRequest {
	request := a.byAge.Remove(element).(abandonedRequest)
	delete(a.byKey, request.key)
	a.count.Add(-1)
	return request
}
