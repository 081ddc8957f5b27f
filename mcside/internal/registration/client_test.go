package registration

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// registrar stands in for the hops, so that a client can run in fake time. It gives every request the same response.
type registrar struct {
	response *sip.Response

	mu    sync.Mutex
	times []time.Time
}

func (r *registrar) Send(context.Context, sipmsg.Request, int) (*sip.Response, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.times = append(r.times, time.Now())
	return r.response, nil
}

func (*registrar) Contact() sip.Uri              { return sip.Uri{Scheme: "sip", Host: "lmr"} }
func (*registrar) SetServiceRoute(*sip.Response) {}

// runForAnHour returns the gaps between a client's requests, and whether it is pending at the end.
func runForAnHour(t *testing.T, status int, headers ...sip.Header) (gaps []time.Duration, pending bool) {
	synctest.Test(t, func(t *testing.T) {
		r := &registrar{response: sip.NewResponse(status, "")}
		for _, header := range headers {
			r.response.AppendHeader(header)
		}
		c, err := New(Config{Identity: "sip:iwf@lmr", Timeout: time.Second, StatusChanged: func(string, bool, string) {}, Restored: func() {}}, r)
		require.NoError(t, err)
		c.Start()
		defer c.Close()
		time.Sleep(time.Hour)
		synctest.Wait()
		r.mu.Lock()
		defer r.mu.Unlock()
		for i := 1; i < len(r.times); i++ {
			gaps = append(gaps, r.times[i].Sub(r.times[i-1]))
		}
		pending = c.IsPending(alert.MCPTT)
	})
	require.NotEmpty(t, gaps)
	return gaps, pending
}

func TestARegistrationIsRenewedAfterHalfOfTheTimeGranted(t *testing.T) {
	gaps, pending := runForAnHour(t, 200, sipmsg.SecondsHeader("Expires", 2000))
	assert.Equal(t, []time.Duration{1000 * time.Second, 1000 * time.Second, 1000 * time.Second}, gaps)
	assert.False(t, pending)
}

func TestAFailedRegistrationBacksOff(t *testing.T) {
	for status, want := range map[int]struct {
		limit   time.Duration
		pending bool
	}{
		503: {30 * time.Second, true},
		403: {5 * time.Minute, false}, // A wrong password must not get the account locked.
	} {
		gaps, pending := runForAnHour(t, status)
		ceiling := 500 * time.Millisecond
		for i, gap := range gaps {
			assert.True(t, ceiling/2 <= gap && gap <= ceiling, "after %d, wait %d was %s", status, i+1, gap)
			ceiling = min(2*ceiling, want.limit)
		}
		assert.Equal(t, want.limit, ceiling)
		assert.Equal(t, want.pending, pending, status)
	}
}

func TestRetryAfterIsObeyedUpToFiveMinutes(t *testing.T) {
	for seconds, want := range map[uint32]time.Duration{90: 90 * time.Second, 86_400: 5 * time.Minute} {
		gaps, _ := runForAnHour(t, 503, sipmsg.SecondsHeader("Retry-After", seconds))
		assert.Equal(t, want, gaps[0])
	}
}
