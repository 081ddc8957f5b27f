package journal

import (
	"bytes"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// fourMessages returns a journal that holds a, b, c and d in one message each.
func fourMessages(t *testing.T, conn *nats.Conn) *Journal {
	j, _ := loadIntact(t, conn)
	for _, pair := range []string{"a=first", "b=second", "c=third", "d=fourth"} {
		write(t, j, pair)
	}
	return j
}

func TestDamageIsReportedAndTheRestKept(t *testing.T) {
	remove := func(sequences ...uint64) func(*testing.T, *Journal) {
		return func(t *testing.T, j *Journal) {
			for _, sequence := range sequences {
				require.NoError(t, j.stream.handle.DeleteMsg(t.Context(), sequence))
			}
		}
	}
	for want, test := range map[string]struct {
		corrupt func(*testing.T, *Journal)
		kept    []string
	}{
		"message 1 is missing":        {remove(1), []string{"b=second", "c=third", "d=fourth"}},
		"messages 2 to 3 are missing": {remove(2, 3), []string{"a=first", "d=fourth"}},
		"message 4 is missing":        {remove(4), []string{"a=first", "b=second", "c=third"}},
		"messages 1 to 4 are missing": {func(t *testing.T, j *Journal) { require.NoError(t, j.stream.handle.Purge(t.Context())) }, nil},
		"message 5 is damaged: its checksum is wrong": {
			func(t *testing.T, j *Journal) {
				require.NoError(t, j.stream.publish(t.Context(), 4, append(bytes.Clone(formatOne), 0)))
			},
			[]string{"a=first", "b=second", "c=third", "d=fourth"},
		},
	} {
		t.Run(want, func(t *testing.T) {
			conn, _ := smallServer(t)
			test.corrupt(t, fourMessages(t, conn))
			j, loaded, damage := load(t, conn, identity)
			require.Len(t, damage, 1)
			assert.ErrorContains(t, damage[0], want)
			assert.Equal(t, records(test.kept...), loaded)

			j.compaction = eager
			for range 20 {
				write(t, j)
			}
			requireStored(t, conn, test.kept...) // Compaction has left the damage behind.
		})
	}
}

func TestALostValueFallsBackToTheOneBefore(t *testing.T) {
	conn, _ := smallServer(t)
	j, _ := loadIntact(t, conn)
	write(t, j, "a=raised", "b=raised", "closed=raised")
	write(t, j, "closed")
	write(t, j, "a=delivered", "b=delivered")
	write(t, j, "c=raised")
	require.EqualValues(t, 3, j.index.floor)
	require.NoError(t, j.stream.handle.DeleteMsg(t.Context(), 3))

	j, loaded, damage := load(t, conn, identity)
	require.Len(t, damage, 1)
	assert.Equal(t, records("a=raised", "b=raised", "c=raised"), loaded)
	j.compaction = eager
	write(t, j, "b")
	write(t, j)
	requireStored(t, conn, "a=raised", "c=raised")
}

func TestANewerFormatIsRefusedUntouched(t *testing.T) {
	conn, _ := smallServer(t)
	running := fourMessages(t, conn)
	require.NoError(t, running.stream.publish(t.Context(), 4, withChecksum([]byte("IWFJ\x03 laid out anew"))))
	before := stateOf(t, running)

	j, err := Open(t.Context(), conn, Options{Name: identity})
	require.NoError(t, err)
	_, _, err = j.Load(t.Context())
	require.ErrorIs(t, err, ErrNewerFormat)
	assert.ErrorContains(t, err, "format 3")
	require.Error(t, j.Append(t.Context(), nil))
	require.ErrorIs(t, running.Append(t.Context(), nil), ErrFenced)
	assert.Equal(t, before, stateOf(t, j))
}

func wipe(t *testing.T, j *Journal) {
	require.NoError(t, j.stream.js.DeleteStream(t.Context(), j.stream.config.Name))
}

func TestLostRecordsAreAskedForAgain(t *testing.T) {
	for name, corrupt := range map[string]func(*testing.T, *Journal){
		"the stream has vanished": wipe,
		"the stream has lost its tail": func(t *testing.T, j *Journal) {
			backup, err := j.stream.readFromLeader(t.Context(), 1)
			require.NoError(t, err)
			wipe(t, j)
			stateOf(t, j)
			require.NoError(t, j.stream.publish(t.Context(), 0, backup))
		},
		"compaction misses a live message": func(t *testing.T, j *Journal) {
			require.NoError(t, j.stream.handle.DeleteMsg(t.Context(), 1))
			j.compaction = eager
		},
	} {
		t.Run(name, func(t *testing.T) {
			conn, _ := smallServer(t)
			j := fourMessages(t, conn)
			corrupt(t, j)
			require.ErrorIs(t, j.Append(t.Context(), records("a", "c")), ErrReset)
			write(t, j, "b=second", "d=fourth")
			requireStored(t, conn, "b=second", "d=fourth")
		})
	}
}

func TestASuccessorIsNotMistakenForLostRecords(t *testing.T) {
	t.Run("after a wipe", func(t *testing.T) {
		conn, _ := smallServer(t)
		old := fourMessages(t, conn)
		wipe(t, old)
		successor, _ := loadIntact(t, conn)
		write(t, successor, "a=new")
		require.ErrorIs(t, old.Append(t.Context(), nil), ErrFenced)
		requireStored(t, conn, "a=new")
	})
	t.Run("after its purge", func(t *testing.T) {
		conn, _ := smallServer(t)
		old := fourMessages(t, conn)
		successor, _ := loadIntact(t, conn)
		write(t, successor, "a=new", "b", "c", "d")
		write(t, successor)
		require.NoError(t, old.stream.handle.Purge(t.Context(), jetstream.WithPurgeSequence(5)))
		old.compaction = eager
		require.ErrorIs(t, old.Append(t.Context(), nil), ErrFenced)
		requireStored(t, conn, "a=new")
	})
}
