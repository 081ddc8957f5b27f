package journal

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

const liveAlerts = 100_000

// alerts returns records of 400 bytes, whose keys repeat after liveAlerts.
func alerts(first, count int) []Record {
	value := make([]byte, 400)
	batch := make([]Record, count)
	for i := range batch {
		batch[i] = Record{fmt.Sprintf("alert/%08d", (first+i)%liveAlerts), value}
	}
	return batch
}

// BenchmarkAppend includes the fsync, and compaction around one record that stays live.
func BenchmarkAppend(b *testing.B) {
	for _, size := range []int{1, 64, 1000} {
		b.Run(fmt.Sprint(size, " records"), func(b *testing.B) {
			j, _ := loadIntact(b, embedded(b, b.TempDir()).Conn())
			require.NoError(b, j.Append(b.Context(), records("forever=live")))
			written := 0
			for ; b.Loop(); written += size {
				require.NoError(b, j.Append(b.Context(), alerts(written, size)))
			}
			b.ReportMetric(float64(written)/b.Elapsed().Seconds(), "records/s")
		})
	}
}

// BenchmarkLoad reads 100,000 records from a server that has just started.
func BenchmarkLoad(b *testing.B) {
	for _, size := range []int{1, 64} {
		b.Run(fmt.Sprint("written ", size, " at a time"), func(b *testing.B) {
			folder := b.TempDir()
			server := embedded(b, folder)
			j, _ := loadIntact(b, server.Conn())
			for written := 0; written < liveAlerts; written += size {
				require.NoError(b, j.Append(b.Context(), alerts(written, size)))
			}
			for b.Loop() {
				b.StopTimer()
				server.Close()
				server = embedded(b, folder)
				b.StartTimer()
				_, loaded := loadIntact(b, server.Conn())
				require.Equal(b, liveAlerts, len(loaded))
			}
		})
	}
}
