package journal

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// model is what the journal must behave like.
type model map[string][]byte

func (m model) with(batch []Record) model {
	next := maps.Clone(m)
	for _, record := range batch {
		next[record.Key] = record.Value
		if record.Value == nil {
			delete(next, record.Key)
		}
	}
	return next
}

func (m model) holds(loaded []Record) bool {
	return len(loaded) == len(m) && maps.EqualFunc(m, model{}.with(loaded), bytes.Equal)
}

var anyBatch = rapid.SliceOfN(rapid.Custom(func(t *rapid.T) Record {
	record := Record{Key: string(rune('a' + rapid.IntRange(0, 11).Draw(t, "key")))}
	if size := rapid.SampledFrom([]int{-1, 0, 1, 40, 300, 600, 1500, 2500}).Draw(t, "size"); size >= 0 {
		record.Value = bytes.Repeat([]byte{rapid.Byte().Draw(t, "fill")}, size)
	}
	return record
}), 0, 4)

// Writes are cut off at every message of a split or compacting Append, and may or may not be stored.
func TestBehavesLikeAMapThroughTimeOutsAndCrashes(t *testing.T) {
	conn, link := smallServer(t)
	runs := 0
	rapid.Check(t, func(t *rapid.T) {
		// A name is not reused: the server deletes in the background, and a stream can come back.
		runs++
		var j *Journal
		restart := func() (loaded []Record) {
			var damage []error
			j, loaded, damage = load(t, conn, fmt.Sprint("run", runs))
			require.Empty(t, damage)
			j.compaction = eager
			return loaded
		}
		require.Empty(t, restart())
		want := model{}

		// appendInterrupted runs an Append that may time out, and reports whether it failed.
		appendInterrupted := func(t *rapid.T, batch []Record) bool {
			err := link.appendWithTimeout(j, rapid.IntRange(0, 2).Draw(t, "writes to pass"), batch)
			if err == nil {
				return false
			}
			if stored := rapid.Bool().Draw(t, "stored"); stored {
				link.releaseAndWait(t, j)
			}
			return true
		}
		t.Repeat(map[string]func(*rapid.T){
			"append": func(t *rapid.T) {
				batch := anyBatch.Draw(t, "batch")
				require.NoError(t, j.Append(context.Background(), batch))
				want = want.with(batch)
			},
			"time out and send again": func(t *rapid.T) {
				batch := anyBatch.Draw(t, "batch")
				if failed := appendInterrupted(t, batch); failed {
					require.NoError(t, j.Append(context.Background(), batch))
				}
				want = want.with(batch)
			},
			"crash": func(t *rapid.T) {
				batch := anyBatch.Draw(t, "batch")
				allowed := []model{want.with(batch)}
				if failed := appendInterrupted(t, batch); failed {
					allowed = append(allowed, want)
					for i := 1; i < len(batch) && sizeOf(batch) > j.stream.room(); i++ {
						allowed = append(allowed, want.with(batch[:i]))
					}
				}
				loaded := restart()
				i := slices.IndexFunc(allowed, func(m model) bool { return m.holds(loaded) })
				require.GreaterOrEqual(t, i, 0, "loaded %v", loaded)
				want = allowed[i]
			},
		})
		require.True(t, want.holds(restart()))
	})
}
