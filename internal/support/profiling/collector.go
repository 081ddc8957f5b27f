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
	// The value that GOGC would set stays within these bounds. Go's default is 100.
	leastPercent, mostPercent = 50, 400
)

// PaceCollector tunes the garbage collector for a gateway, unless GOGC is set. Go's default collects a
// small heap too often during a burst. It also lets a large heap double, although that consists of open
// alerts and holds little garbage.
func PaceCollector() {
	if os.Getenv("GOGC") == "" {
		pace(struct{}{})
	}
}

// pace sets the collector's percentage for the present size of the heap. It then attaches itself to an
// unreachable object, so that it runs again after the next collection.
func pace(struct{}) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(percentFor(live[0].Value.Uint64()))
	runtime.AddCleanup(new([64]byte), pace, struct{}{})
}

func percentFor(live uint64) int {
	return int(min(max(headroom*100/max(live, 1), leastPercent), mostPercent))
}
