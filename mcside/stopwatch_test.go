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
// a busy machine would decide. Under stopped, time passes only where the test says.

// timeout is that of a stopped endpoint. It leaves room for a slow hop to get longer.
const timeout = 20 * time.Second

// stopwatches holds a *stopwatch for the branch of each request that has been aged.
var stopwatches sync.Map

type stopwatch struct {
	waited   time.Duration
	readings atomic.Int32
}

func stopped(config mcside.Config) mcside.Config {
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

// age makes a request as old as waited, once the endpoint has read all that the server
// wrote before. To know when that is, it sends OPTIONS the same way.
func (r received) age(waited time.Duration) {
	r.write(strings.Replace(request("OPTIONS", "", ""), "Call-ID: ", "Call-ID: age/"+r.branch()+"/"+waited.String()+"/", 1))
}

// ages reports whether a message is the answer that age waits for, and then acts on it.
func (w wire) ages() bool {
	parts := strings.Split(w.header.Get("Call-ID"), "/")
	if parts[0] != "age" {
		return false
	}
	waited, _ := time.ParseDuration(parts[2])
	stopwatches.Store(parts[1], &stopwatch{waited: waited})
	return true
}

// isOutwaited reports whether the endpoint has seen a request's age and gone on waiting.
func (r received) isOutwaited() bool {
	watch, aged := stopwatches.Load(r.branch())
	return aged && watch.(*stopwatch).readings.Load() > 1
}
