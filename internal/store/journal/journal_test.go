package journal

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestRecordsSurviveARestart(t *testing.T) {
	folder := t.TempDir()
	first := embedded(t, folder)
	j, loaded := loadIntact(t, first.Conn())
	assert.Empty(t, loaded)
	write(t, j, "c=old", "gone=1", "a=1", "a=2")
	write(t, j, "c=new", "gone", "never there", "empty=")
	assert.EqualValues(t, 2, stateOf(t, j).LastSeq, "one message, and so one fsync, for each Append")
	first.Close()

	requireStored(t, embedded(t, folder).Conn(), "a=2", "c=new", "empty=")
}

func TestEachNameHasItsOwnJournal(t *testing.T) {
	conn, _ := smallServer(t)
	names := []string{"sip:iwf@a.org", "sip:IWF@a.org", "sip:iwf@a-org", "", "* >/\\\r\nö", strings.Repeat("n", 600)}
	for i, name := range names {
		j, loaded, _ := load(t, conn, name)
		require.Empty(t, loaded, name)
		write(t, j, fmt.Sprint("n=", i))
	}
	j, loaded, _ := load(t, conn, names[0])
	assert.Equal(t, records("n=0"), loaded)
	assert.Equal(t, []string{"iwf.journal.sip-iwf-a-org_8a6db60ecd368360"}, j.stream.config.Subjects, "a new name would orphan stored journals")
}

func TestALargeBatchIsSplitInOrder(t *testing.T) {
	conn, _ := smallServer(t)
	j, _ := loadIntact(t, conn)
	fullest := "c=" + strings.Repeat("x", j.stream.room()-4)
	write(t, j, "a="+strings.Repeat("1", 500), "b="+strings.Repeat("2", 500), fullest, "a=last", "b")
	assert.EqualValues(t, 4, stateOf(t, j).LastSeq)
	requireStored(t, conn, "a=last", fullest)

	require.ErrorContains(t, j.Append(t.Context(), records("a=never", strings.Repeat("k", smallPayload))), "max_payload")
	require.ErrorContains(t, j.Append(t.Context(), records("a=never", "\x00k=v")), "zero byte")
	requireStored(t, conn, "a=last", fullest)
}

func TestARecordLargerThanAMessageIsStoredAndLeavesNothingBehind(t *testing.T) {
	conn := embedded(t, t.TempDir()).Conn()
	j, _ := loadIntact(t, conn)
	j.compaction = eager
	large := "alert=" + strings.Repeat("sip:member@mc.example.org ", int(conn.MaxPayload())/10)
	write(t, j, "a=1", large, "b=2")
	write(t, j, large+"more")
	j, loaded := loadIntact(t, conn)
	require.True(t, model{}.with(records("a=1", large+"more", "b=2")).holds(loaded))

	write(t, j, "alert")
	requireStored(t, conn, "a=1", "b=2")
	assert.Len(t, j.index.locations, 2)
	assert.Empty(t, j.index.parts)
}

func TestAppendNeedsALoadFirst(t *testing.T) {
	conn, _ := smallServer(t)
	j, err := Open(t.Context(), conn, Options{Name: identity})
	require.NoError(t, err)
	assert.ErrorIs(t, j.Append(t.Context(), nil), errNotLoaded)
}

func TestOpenNamesAServerWithoutJetStream(t *testing.T) {
	_, err := Open(t.Context(), connect(t, external(t, server.Options{}).ClientURL()), Options{Name: identity})
	require.Error(t, err)
	assert.Regexp(t, "(?i)jetstream.* enabled", err.Error())
}

func TestASuccessorFencesItsPredecessor(t *testing.T) {
	conn, _ := smallServer(t)
	old, _ := loadIntact(t, conn)
	write(t, old, "a=old")
	successor, _ := loadIntact(t, conn)
	write(t, old, "b=old")
	require.ErrorIs(t, successor.Append(t.Context(), nil), ErrFenced, "it has not seen b")

	loaded, _, err := successor.Load(t.Context())
	require.NoError(t, err)
	assert.Equal(t, records("a=old", "b=old"), loaded)
	write(t, successor)
	for range 2 {
		require.ErrorIs(t, old.Append(t.Context(), records("a=stale")), ErrFenced)
	}
	write(t, successor, "b=new")
	requireStored(t, conn, "a=old", "b=new")
}

func TestAWriteThatTimedOutButWasStoredIsOurs(t *testing.T) {
	conn, link := smallServer(t)
	j, _ := loadIntact(t, conn)
	write(t, j, "a=1")
	require.ErrorIs(t, link.appendWithTimeout(j, 0, records("a=2", "b=2")), context.Canceled)
	link.releaseAndWait(t, j)
	write(t, j, "a=3", "b=2")
	requireStored(t, conn, "a=3", "b=2")
}

func TestADelayedWriteCannotBeStoredAfterANewerOne(t *testing.T) {
	conn, link := smallServer(t)
	j, _ := loadIntact(t, conn)
	require.Error(t, link.appendWithTimeout(j, 0, records("alert=raised")))
	write(t, j, "alert=cancelled")
	link.release(t)
	write(t, j) // It follows the delayed one on the same connection.
	assert.EqualValues(t, 2, stateOf(t, j).LastSeq)
	requireStored(t, conn, "alert=cancelled")
}

func TestAnUnfinishedLoadIsAnError(t *testing.T) {
	conn, _ := smallServer(t)
	j, _ := loadIntact(t, conn)
	for i := range 3 {
		write(t, j, fmt.Sprint(i, "=x"))
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, j.stream.read(ctx, 1, 3, func(uint64, []byte) error { return nil }), context.Canceled)
	conn.Close()
	require.Error(t, j.stream.read(t.Context(), 1, 3, func(uint64, []byte) error { return nil }))
	loaded, _, err := j.Load(t.Context())
	require.Error(t, err)
	assert.Nil(t, loaded)
}

func TestLoadBesideACompactingWriterMissesNothing(t *testing.T) {
	conn, _ := smallServer(t)
	writer, _ := loadIntact(t, conn)
	writer.compaction = eager
	write(t, writer, "a=kept", "churn=")
	done := make(chan error, 1)
	go func() {
		var err error
		for i := 0; i < 200 && err == nil; i++ {
			err = writer.Append(t.Context(), records(fmt.Sprintf("churn=%0300d", i)))
		}
		done <- err
	}()
	for len(done) == 0 {
		_, loaded := loadIntact(t, conn)
		require.Len(t, loaded, 2)
	}
	require.NoError(t, <-done)
}

func TestSizeFollowsTheLiveRecords(t *testing.T) {
	conn := connect(t, external(t, server.Options{JetStream: true}).ClientURL())
	j, _ := loadIntact(t, conn)
	j.compaction.timeout = waitLimit
	write(t, j, "forever=live")
	value := make([]byte, 4000)
	const keys, rounds = 100, 400 // 0.4 MB are live and 32 MB are written.
	var largest uint64
	for round := range rounds {
		var batch []Record
		for i := range 20 {
			batch = append(batch, Record{fmt.Sprint("key", (round*20+i)%keys), value})
		}
		require.NoError(t, j.Append(t.Context(), batch))
		largest = max(largest, stateOf(t, j).Bytes)
	}
	assert.Less(t, largest, uint64(5<<20))
	assert.EqualValues(t, 1+rounds, stateOf(t, j).LastSeq, "compaction took no message of its own")
	_, loaded := loadIntact(t, conn)
	require.Len(t, loaded, 1+keys)
	assert.Equal(t, records("forever=live"), loaded[:1])
}

func TestProbesAloneDoNotGrowTheStream(t *testing.T) {
	conn, _ := smallServer(t)
	j, _ := loadIntact(t, conn)
	j.compaction = eager
	write(t, j, "forever=live")
	for range 200 {
		write(t, j)
	}
	assert.Less(t, stateOf(t, j).Msgs, uint64(10))
	requireStored(t, conn, "forever=live")
}
