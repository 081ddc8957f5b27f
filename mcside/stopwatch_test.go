package mcside_test

import (
	"cmp"
	"net/netip"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lmr-iwf/iwf/mcside"
)

// A test that needs one request to time out and another not to cannot go by the clock, or
// a busy machine would decide. So such a test gives the endpoint a stopwatch for each
// request, which stands at zero until the test calls age.

// timeout is the Timeout of an endpoint on stopwatches. It is below 32 s, so a slow hop can be given longer.
const timeout = 20 * time.Second

// stopwatches holds a *stopwatch for the branch of each request that has been aged.
var stopwatches sync.Map

type stopwatch struct {
	waited   time.Duration
	readings atomic.Int32
}

// withStopwatches returns a configuration whose requests time out only when a test ages them.
func withStopwatches(config mcside.Config) mcside.Config {
	config.Timeout = cmp.Or(config.Timeout, timeout)
	return config.WithStopwatch(func(branch string, to netip.AddrPort) time.Duration {
		if to.Addr() != netip.MustParseAddr("127.0.0.1") {
			return timeout // No server of these tests is there.
		}
		watch, aged := stopwatches.Load(branch)
		if !aged {
			return 0
		}
		watch.(*stopwatch).readings.Add(1)
		return watch.(*stopwatch).waited
	})
}

var branchParameter = regexp.MustCompile(`branch=([^;]+)`)

func (r received) branch() string { return branchParameter.FindStringSubmatch(r.header.Get("Via"))[1] }

// age tells the endpoint that a request has waited for some time. That must take effect only after
// the endpoint has read all that the server wrote before. So age sends an OPTIONS request on the
// same path as a marker, and the stopwatch is set when the response to that comes.
func (r received) age(waited time.Duration) {
	r.write(strings.Replace(request("OPTIONS", "", ""), "Call-ID: ", "Call-ID: age/"+r.branch()+"/"+waited.String()+"/", 1))
}

// isAgeMarker reports whether a message is the response to the OPTIONS request that age sent.
func (w wire) isAgeMarker() bool { return strings.HasPrefix(w.header.Get("Call-ID"), "age/") }

// applyAge sets the stopwatch that an age marker names.
func (w wire) applyAge() {
	parts := strings.Split(w.header.Get("Call-ID"), "/")
	waited, _ := time.ParseDuration(parts[2])
	stopwatches.Store(parts[1], &stopwatch{waited: waited})
}

// isStillAwaited reports whether the endpoint has seen a request's age and gone on waiting.
func (r received) isStillAwaited() bool {
	watch, aged := stopwatches.Load(r.branch())
	return aged && watch.(*stopwatch).readings.Load() > 1
}
