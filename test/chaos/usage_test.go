package chaos_test

import (
	"context"
	"fmt"
	"io/fs"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/support/sleep"
)

const megabyte = 1 << 20

// How much more the site may use after the load than before it, without that being a leak.
const (
	// extraGoroutines serve the connections that the first alerts open.
	extraGoroutines = 20
	// extraHeap is the bounded history, and tables that keep their size.
	extraHeap = 16 * megabyte
	// extraJournal is what compaction leaves until it is worth a purge.
	extraJournal = 4 * megabyte
)

// usage is the resources that the site uses. Goroutines and heap are those of the node that has more.
type usage struct {
	goroutines, heap, journal float64
	// disk is the largest store of a NATS node, with its logs of replication.
	disk float64
}

func (u usage) String() string {
	return fmt.Sprintf("%.0f goroutines, heap %.1f MB, journal %.1f MB, NATS store %.1f MB", u.goroutines, u.heap/megabyte, u.journal/megabyte, u.disk/megabyte)
}

func (s *site) usage() usage {
	u := usage{journal: float64(s.cluster.Stream(journalSubject).State.Bytes)}
	for _, n := range s.nodes {
		metrics := n.get("/metrics")
		u.goroutines = max(u.goroutines, s.gauge(metrics, "go_goroutines"))
		u.heap = max(u.heap, s.gauge(metrics, "go_memstats_heap_alloc_bytes"))
	}
	for _, n := range s.cluster.Nodes {
		u.disk = max(u.disk, sizeOf(filepath.Join(n.Dir, "jetstream")))
	}
	return u
}

// awaitUsageReturns waits until the site uses about as much as it did before, and returns what it
// uses then. Anything more is a leak, and fails the test.
func (s *site) awaitUsageReturns(before usage) usage {
	ctx, cancel := context.WithTimeout(s.t.Context(), waitLimit)
	defer cancel()
	for {
		now := s.usage()
		if now.goroutines <= before.goroutines+extraGoroutines && now.heap <= before.heap+extraHeap && now.journal <= before.journal+extraJournal {
			return now
		}
		if !sleep.For(ctx, pollInterval) {
			assert.Fail(s.t, "the site uses more than it did before the load")
			return now
		}
	}
}

func (s *site) gauge(metrics, name string) float64 {
	_, rest, _ := strings.Cut(metrics, "\n"+name+" ")
	text, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(text, 64)
	require.NoError(s.t, err, "%s in /metrics", name)
	return value
}

func sizeOf(dir string) (bytes float64) {
	_ = filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() { // Files come and go while the server runs.
			bytes += float64(info.Size())
		}
		return nil
	})
	return bytes
}
