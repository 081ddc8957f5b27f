package profiling

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// headroom is the least that the heap may grow between two collections.
	headroom = 80 << 20
	// The collector's percentage stays within these. Go's own is 100.
	leastPercent, mostPercent = 50, 400
)

// PaceCollector suits the garbage collector to a gateway, unless GOGC is set. Go's
// default collects a small heap too often in a burst, and lets a large one, which is
// open alerts and so hardly garbage, double.
func PaceCollector() {
	if os.Getenv("GOGC") == "" {
		pace(struct{}{})
	}
}

// pace runs again after each collection.
func pace(struct{}) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(percentFor(live[0].Value.Uint64()))
	runtime.AddCleanup(new([64]byte), pace, struct{}{})
}

func percentFor(live uint64) int {
	return int(min(max(headroom*100/max(live, 1), leastPercent), mostPercent))
}
