package chaos_test

import (
	"fmt"
	"io/fs"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const megabyte = 1 << 20

// What may be left over without being a leak.
const (
	// spareGoroutines serve the connections that the first alerts open.
	spareGoroutines = 20
	// spareHeap is the bounded history, and tables that keep their size.
	spareHeap = 16 * megabyte
	// spareJournal is what compaction leaves until it is worth a purge.
	spareJournal = 4 * megabyte
)

// levels is what the site uses. Goroutines and heap are those of the node that has more.
type levels struct {
	goroutines, heap, journal float64
	// disk is the largest store of a NATS node, with its logs of replication.
	disk float64
}

func (l levels) String() string {
	return fmt.Sprintf("%.0f goroutines, heap %.1f MB, journal %.1f MB, NATS store %.1f MB", l.goroutines, l.heap/megabyte, l.journal/megabyte, l.disk/megabyte)
}

func (s *site) levels() levels {
	l := levels{journal: float64(s.cluster.Stream(journalSubject).State.Bytes)}
	for _, n := range s.nodes {
		metrics := n.get("/metrics")
		l.goroutines = max(l.goroutines, s.gauge(metrics, "go_goroutines"))
		l.heap = max(l.heap, s.gauge(metrics, "go_memstats_heap_alloc_bytes"))
	}
	for _, n := range s.cluster.Nodes {
		l.disk = max(l.disk, sizeOf(filepath.Join(n.Dir, "jetstream")))
	}
	return l
}

// awaitLevels returns the levels once they are back, or fails.
func (s *site) awaitLevels(before levels) levels {
	for end := time.Now().Add(patience); ; time.Sleep(100 * time.Millisecond) {
		now := s.levels()
		if now.goroutines <= before.goroutines+spareGoroutines && now.heap <= before.heap+spareHeap && now.journal <= before.journal+spareJournal {
			return now
		}
		if time.Now().After(end) {
			assert.Fail(s.t, "the site has not returned to its level")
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
