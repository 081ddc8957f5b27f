package lmrsim_test

import (
	"context"
	"log"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/store/bus"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
)

const (
	timeout  = time.Minute
	accepted = `{"status":"accepted","alert_id":"a1"}`
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return value
}

// startMetro returns a system whose gateway is played by the test.
func startMetro(t *testing.T) (*lmrsim.System, *nats.Conn) {
	server, err := bus.Open(t.Context(), bus.Config{Listen: "127.0.0.1:0", DataDir: t.TempDir()})
	require.NoError(t, err)
	t.Cleanup(server.Close)
	conn := server.Conn()
	system, err := lmrsim.Start(conn, "metro")
	require.NoError(t, err)
	t.Cleanup(system.Close)
	return system, conn
}

func TestWhatARadioSends(t *testing.T) {
	system, conn := startMetro(t)
	sent := make(chan string, 1)
	must(conn.Subscribe("lmr.metro.up", func(request *nats.Msg) {
		sent <- string(request.Data)
		_ = request.Respond([]byte(accepted))
	}))
	radio := system.Radio("1001", "101")
	radio.Cause, radio.RepeatEvery = "man_down", timeout
	sends := func(reply lmradapter.Reply, err error) string {
		require.NoError(t, err)
		assert.Equal(t, lmradapter.Reply{Status: lmradapter.Accepted, AlertID: "a1"}, reply)
		return <-sent
	}
	assert.JSONEq(t, `{"type":"alert","unit":"1001","talkgroup":"101","cause":"man_down"}`, sends(radio.Alert(t.Context(), nil)))
	assert.JSONEq(t, `{"type":"alert","unit":"1001","talkgroup":"101","cause":"man_down","location":{"lat":1,"lon":2}}`,
		sends(radio.Alert(t.Context(), &alert.Location{Latitude: 1, Longitude: 2})))
	assert.JSONEq(t, `{"type":"alert","unit":"1001","update":true,"location":{"lat":1,"lon":2,"time":"2026-01-31T08:00:00Z"}}`,
		sends(radio.Update(t.Context(), &alert.Location{Latitude: 1, Longitude: 2, Time: time.Date(2026, 1, 31, 8, 0, 0, 0, time.UTC)})))
	assert.JSONEq(t, `{"type":"hello"}`, sends(system.Hello(t.Context())))
	assert.JSONEq(t, `{"type":"cancel","unit":"1001"}`, sends(radio.Cancel(t.Context())))
	assert.JSONEq(t, `{"type":"cancel","unit":"1002","by":"1001"}`, sends(radio.CancelFor(t.Context(), "1002")))
	assert.JSONEq(t, `{"type":"cancel","alert_id":"a1","by":"1001"}`, sends(radio.CancelAlert(t.Context(), "a1")))
	assert.JSONEq(t, `{"type":"call","priority":"emergency","unit":"1001","talkgroup":"101","sdp":"v=0\r\n"}`,
		sends(radio.Call(t.Context(), lmradapter.Emergency, "v=0\r\n")))
	assert.JSONEq(t, `{"type":"call_end","unit":"1001","talkgroup":"101"}`, sends(radio.EndCall(t.Context())))
	assert.JSONEq(t, `{"type":"group_cancel","priority":"imminent_peril","unit":"1001","talkgroup":"101"}`,
		sends(radio.CancelGroup(t.Context(), lmradapter.ImminentPeril)))
	assert.JSONEq(t, `{"type":"group_state","talkgroup":"102","emergency":false,"imminent_peril":true}`,
		sends(system.SetGroupState(t.Context(), "102", lmrsim.GroupState{ImminentPeril: true})))
}

func TestARadioRepeatsUntilItHasAnAnswer(t *testing.T) {
	system, conn := startMetro(t)
	var requests []*nats.Msg
	must(conn.Subscribe("lmr.metro.up", func(request *nats.Msg) {
		requests = append(requests, request)
		switch len(requests) {
		case 2:
			_ = request.Respond([]byte(`{"status":"rejected","reason":"overloaded"}`))
		case 3:
			_ = request.Respond([]byte(`what?`))
		case 4: // A late answer to the first.
			_ = requests[0].Respond([]byte(`{"status":"rejected","reason":"unknown_group","detail":"no 101"}`))
		}
	}))
	radio := system.Radio("1001", "101")
	radio.RepeatEvery = 5 * time.Millisecond
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()
	reply, err := radio.Alert(ctx, nil)
	assert.Equal(t, &alert.Refusal{Reason: alert.UnknownGroup, Detail: "no 101"}, err)
	assert.Equal(t, lmradapter.Rejected, reply.Status)
}

func TestARadioGivesUpWithItsContext(t *testing.T) {
	system, _ := startMetro(t)
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	_, err := system.Radio("1001", "").Cancel(ctx)
	require.ErrorIs(t, err, context.DeadlineExceeded)
	assert.ErrorContains(t, err, "no answer on lmr.metro.up")
}

func down(t *testing.T, conn *nats.Conn, body string) string {
	t.Helper()
	reply, err := conn.Request("lmr.metro.down", []byte(body), timeout)
	require.NoError(t, err)
	return string(reply.Data)
}

func TestWhatComesDownIsAcknowledgedRecordedAndShown(t *testing.T) {
	system, conn := startMetro(t)
	for _, body := range []string{
		`{"type":"alert","alert_id":"a1"}`,
		`{"type":"alert","alert_id":"a2"}`,
		`{"type":"alert","alert_id":"a2","location":{"lat":1,"lon":2}}`,
		`{"type":"cancel","alert_id":"a1"}`,
		`{"type":"cancel","alert_id":"never raised"}`,
	} {
		assert.JSONEq(t, `{"status":"accepted"}`, down(t, conn, body))
	}
	assert.Contains(t, down(t, conn, `{`), `"malformed"`)
	moved := lmradapter.Down{System: "metro", Type: lmradapter.TypeAlert, AlertID: "a2", Location: &alert.Location{Latitude: 1, Longitude: 2}}
	assert.Equal(t, []lmradapter.Down{moved}, system.Showing())

	assert.Equal(t, moved, must(system.Next(t.Context(), lmrsim.Like(lmradapter.Down{Location: moved.Location}))))
	assert.Equal(t, "a1", must(system.Next(t.Context(), nil)).AlertID, "a message that was passed over is still there")
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := system.Next(ended, lmrsim.Like(moved))
	require.ErrorIs(t, err, context.Canceled, "each message is returned once")
	assert.Len(t, system.Received(), 5)
}

func TestCallsAreTakenOnlyWhenTold(t *testing.T) {
	system, conn := startMetro(t)
	const call = `{"type":"call","priority":"emergency","sdp":"offer"}`
	assert.JSONEq(t, `{"status":"accepted"}`, down(t, conn, call))
	system.TakeCalls("answer\r\n")
	assert.JSONEq(t, `{"status":"accepted","sdp":"answer\r\n"}`, down(t, conn, call))
	assert.JSONEq(t, `{"status":"accepted"}`, down(t, conn, `{"type":"call_end"}`))
	system.Reject(alert.Refused)
	assert.NotContains(t, down(t, conn, call), "sdp")

	got := system.Received()[0]
	assert.True(t, lmrsim.Like(lmradapter.Down{Priority: lmradapter.Emergency, SDP: "offer"})(got))
	for _, other := range []lmradapter.Down{{Priority: lmradapter.ImminentPeril}, {SDP: "answer"}, {Emergency: true}, {ImminentPeril: true}} {
		assert.False(t, lmrsim.Like(other)(got), other)
	}
}

func TestEachTalkgroupShowsItsLastState(t *testing.T) {
	system, conn := startMetro(t)
	down(t, conn, `{"type":"call_end","talkgroup":"101"}`)
	down(t, conn, `{"type":"group_state","talkgroup":"101","emergency":true,"imminent_peril":false}`)
	down(t, conn, `{"type":"group_state","talkgroup":"102","emergency":false,"imminent_peril":true}`)
	down(t, conn, `{"type":"group_state","talkgroup":"103","emergency":false,"imminent_peril":false}`)
	assert.Equal(t, lmrsim.GroupState{Emergency: true}, system.GroupState("101"))
	down(t, conn, `{"type":"group_state","talkgroup":"101","emergency":false,"imminent_peril":false}`)
	assert.Zero(t, system.GroupState("101"))
	assert.Equal(t, lmrsim.GroupState{ImminentPeril: true}, system.GroupState("102"))
	assert.Equal(t, 4, slices.IndexFunc(system.Received(), lmrsim.StateIs("101", lmrsim.GroupState{})))
}

func TestRejectingDeafAndAway(t *testing.T) {
	system, conn := startMetro(t)
	const raise = `{"type":"alert","alert_id":"a1"}`
	system.Reject(alert.UnknownGroup)
	assert.Contains(t, down(t, conn, raise), `"status":"rejected","reason":"unknown_group"`)
	assert.Empty(t, system.Showing())
	assert.Len(t, system.Received(), 1)

	system.Accept()
	down(t, conn, raise)
	assert.Len(t, system.Showing(), 1)

	system.GoDeaf()
	_, err := conn.Request("lmr.metro.down", []byte(raise), 50*time.Millisecond)
	require.ErrorIs(t, err, nats.ErrTimeout)
	assert.Len(t, system.Received(), 2)

	system.Close()
	_, err = conn.Request("lmr.metro.down", []byte(raise), timeout)
	assert.ErrorIs(t, err, nats.ErrNoResponders)
}

func TestPingsAreAnsweredButNeitherRecordedNorLost(t *testing.T) {
	system, conn := startMetro(t)
	system.LoseNext(1)
	system.Reject(alert.Refused)
	reply := must(conn.Request("lmr.metro.down", []byte(`{"type":"ping"}`), timeout))
	assert.JSONEq(t, `{"status":"accepted"}`, string(reply.Data))
	assert.Empty(t, system.Received())

	require.NoError(t, conn.Publish("lmr.metro.down", []byte(`{"type":"alert","alert_id":"a1","press":1}`)))
	must(conn.Request("lmr.metro.down", []byte(`{"type":"alert","alert_id":"a1","press":2}`), timeout))
	received := system.Received()
	require.Len(t, received, 1)
	assert.True(t, lmrsim.Like(lmradapter.Down{Press: 2})(received[0]))
	assert.False(t, lmrsim.Like(lmradapter.Down{Press: 1})(received[0]))
	assert.False(t, lmrsim.Like(lmradapter.Down{Resend: true})(received[0]))
}
