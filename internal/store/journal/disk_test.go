package journal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/rs/zerolog"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/store/bus"
)

// disk is a data folder that holds a, b, c and d in one message each.
type disk struct {
	t      *testing.T
	folder string
}

var allFour = []string{"a=first", "b=second", "c=third", "d=fourth"}

func newDisk(t *testing.T) disk {
	d := disk{t, t.TempDir()}
	opened := embedded(t, d.folder)
	fourMessages(t, opened.Conn())
	opened.Close()
	return d
}

func (d disk) copy(t *testing.T) disk {
	copied := disk{t, t.TempDir()}
	require.NoError(t, os.CopyFS(copied.folder, os.DirFS(d.folder)))
	return copied
}

func (d disk) path(inStream string) string {
	return filepath.Join(d.folder, "jetstream", "$G", "streams", "IWF_JOURNAL_"+safeToken(identity), inStream)
}

func (d disk) read(name string) []byte {
	data, err := os.ReadFile(d.path(name))
	require.NoError(d.t, err)
	return data
}

func (d disk) write(name string, data []byte) {
	require.NoError(d.t, os.WriteFile(d.path(name), data, 0o600))
}

func (d disk) remove(name string) {
	_, err := os.Stat(d.path(name))
	require.NoError(d.t, errors.Join(err, os.RemoveAll(d.path(name))))
}

func (d disk) flip(name string, offset int) {
	data := d.read(name)
	data[offset] ^= 0x10
	d.write(name, data)
}

func (d disk) zero(name string, from, to int) {
	data := d.read(name)
	clear(data[from:to])
	d.write(name, data)
}

// start returns where a message begins in the block, counting from 0.
func (d disk) start(message int) (offset int) {
	for range message {
		offset += int(binary.LittleEndian.Uint16(d.read(block)[offset:]))
	}
	return offset
}

type syncBuffer struct {
	sync.Mutex
	bytes.Buffer
}

func (b *syncBuffer) Write(line []byte) (int, error) {
	b.Lock()
	defer b.Unlock()
	return b.Buffer.Write(line)
}

// restart returns what a start finds and what it reports, and then compacts the journal.
func (d disk) restart() (loaded []Record, report string) {
	var log syncBuffer
	opened, err := bus.Open(d.t.Context(), bus.Config{Listen: "127.0.0.1:0", DataDir: d.folder, Log: zerolog.New(&log).Level(zerolog.WarnLevel)})
	require.NoError(d.t, err)
	d.t.Cleanup(opened.Close)
	j, loaded, damage := load(d.t, opened.Conn(), identity)
	j.compaction = eager
	for range 8 {
		write(d.t, j)
	}
	opened.Close()
	for _, err := range damage {
		fmt.Fprintln(&log, err)
	}
	return loaded, log.String()
}

const block = "msgs/1.blk"

func TestDamageOnDiskIsReportedUntilCompactedAndTheRestKept(t *testing.T) {
	intact := newDisk(t)
	for name, test := range map[string]struct {
		corrupt func(disk)
		kept    []string
		want    string
	}{
		"none":               {func(disk) {}, allFour, `^$`},
		"no index":           {func(d disk) { d.remove("msgs/index.db") }, allFour, `^$`},
		"damaged index":      {func(d disk) { d.flip("msgs/index.db", 9) }, allFour, `^$`},
		"no settings":        {func(d disk) { d.remove("meta.inf") }, allFour, "settings are damaged"},
		"damaged settings":   {func(d disk) { d.flip("meta.inf", 9) }, allFour, "settings are damaged"},
		"no settings' sum":   {func(d disk) { d.remove("meta.sum") }, allFour, "settings are damaged"},
		"unfinished write":   {func(d disk) { d.write(block, append(d.read(block), d.read(block)[:50]...)) }, allFour, "50 of its"},
		"cut in a message":   {func(d disk) { d.write(block, d.read(block)[:d.start(3)+9]) }, allFour[:3], "4 to 4, are missing"},
		"cut between two":    {func(d disk) { d.write(block, d.read(block)[:d.start(2)]) }, allFour[:2], "3 to 4, are missing"},
		"emptied block":      {func(d disk) { d.write(block, nil) }, nil, "1 to 4, are missing"},
		"no block":           {func(d disk) { d.remove(block) }, nil, "1 to 4, are missing"},
		"no stream":          {func(d disk) { d.remove("") }, nil, "1 to 4, are missing"},
		"first message":      {func(d disk) { d.flip(block, 0) }, allFour[1:], "message 1 is missing"},
		"last message":       {func(d disk) { d.flip(block, d.start(4)-1) }, allFour[:3], "4 to 4, are missing"},
		"zeros over several": {func(d disk) { d.zero(block, d.start(1)+9, d.start(2)+9) }, []string{"a=first", "d=fourth"}, "2 to 3 are missing"},
	} {
		t.Run(name, func(t *testing.T) {
			d := intact.copy(t)
			test.corrupt(d)
			loaded, report := d.restart()
			assert.Equal(t, records(test.kept...), loaded)
			assert.Regexp(t, test.want, report)

			loaded, report = d.restart()
			assert.Equal(t, records(test.kept...), loaded)
			assert.Empty(t, report)
		})
	}
}

// After a crash there is no index, and JetStream alone would drop all that follows the bit.
func TestAFlippedBitOnDiskCostsOnlyItsMessage(t *testing.T) {
	intact := newDisk(t)
	intact.remove("msgs/index.db")
	subjectEnd := 22 + len("iwf.journal."+safeToken(identity))
	for field, offset := range map[string]int{
		"length": 0, "length's top": 3, "sequence": 4, "time": 12, "subject's length": 20, "subject": 22,
		"headers' length": subjectEnd, "its top": subjectEnd + 3, "body": intact.start(1) - 20,
	} {
		t.Run(field, func(t *testing.T) {
			d := intact.copy(t)
			d.flip(block, d.start(1)+offset)
			loaded, report := d.restart()
			assert.Equal(t, records(slices.Delete(slices.Clone(allFour), 1, 2)...), loaded)
			assert.Contains(t, report, "message 2 is")
		})
	}
}

func TestAMissingBlockCostsOnlyItsMessages(t *testing.T) {
	d := disk{t, t.TempDir()}
	opened := embedded(t, d.folder)
	j, _ := loadIntact(t, opened.Conn())
	const perBlock = 8 // JetStream's blocks hold 8 MiB.
	for i := range 2*perBlock + 1 {
		require.NoError(t, j.Append(t.Context(), []Record{{fmt.Sprintf("%02d", i), make([]byte, 1_000_000)}}))
	}
	opened.Close()
	d.remove("msgs/2.blk")
	loaded, report := d.restart()
	require.Equal(t, perBlock+1, len(loaded))
	assert.Equal(t, []string{"07", "16"}, []string{loaded[perBlock-1].Key, loaded[perBlock].Key})
	assert.Contains(t, report, "messages 9 to 16 are missing")
}
