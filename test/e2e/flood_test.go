package e2e_test

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/ipv4"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/offnet"
)

// These tests prove by order, and not by a clock, that a flood from one side keeps no radio waiting.
// The flood's destination leaves its alerts unanswered, so they queue in the gateway until it logs
// that its limit is reached. A radio's alert must then be served while some of that backlog, which
// the gateway took first, has not even been sent.
//
// They do not run in parallel, as a flood would slow the other tests down.

// flood calls each sender over and over, until stop is called or the test ends. A flood that reaches
// its bound in count or time ends by itself and fails the test, which proves nothing without it.
func flood(t *testing.T, senders ...func(number int) error) (stop func()) {
	const maxMessages = 5_000_000
	ctx, cancel := context.WithTimeout(t.Context(), waitLimit)
	var running sync.WaitGroup
	for _, send := range senders {
		running.Go(func() {
			for number := 0; number < maxMessages && ctx.Err() == nil; number++ {
				if !assert.NoError(t, send(number)) {
					return
				}
			}
			assert.ErrorIs(t, ctx.Err(), context.Canceled, "the flood ended before the test did")
		})
	}
	stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(stop)
	return stop
}

func floodUser(number int) alert.ID { return alert.ID(fmt.Sprintf("sip:%d@mc.example.org", number)) }

// unanswered is the set of users whose alerts a destination has received and not answered.
type unanswered struct {
	mu    sync.Mutex
	users map[alert.ID]bool
}

func newUnanswered() *unanswered { return &unanswered{users: map[alert.ID]bool{}} }

func (u *unanswered) add(user alert.ID) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.users[user] = true
}

func (u *unanswered) count() int {
	u.mu.Lock()
	defer u.mu.Unlock()
	return len(u.users)
}

// startServerForOneUser starts an MC server that accepts one user's messages and answers no others.
func (r *rig) startServerForOneUser(user alert.ID) *unanswered {
	others := newUnanswered()
	settings := mcside.Config{Listen: r.mcSIP, Identity: "sip:server@mc.example.org", Servers: []string{"sip:" + r.sip}}
	server, err := mcside.Listen(settings, mcside.Handlers{Message: func(message mcside.Message, respond func(mcside.Response)) {
		accept := func() { respond(mcside.ResponseTo(nil, message.Kind)) }
		if message.User == user {
			r.atServer <- message
			accept()
			return
		}
		others.add(message.User)
		context.AfterFunc(r.t.Context(), accept) // Close waits until every request has its answer.
	}})
	require.NoError(r.t, err)
	r.t.Cleanup(func() { _ = server.Close() })
	return others
}

// startLMRThatIgnoresAlerts starts an LMR system that answers everything but alerts. It returns
// the users of those, and the statuses that it is sent for unit 1001.
func (r *rig) startLMRThatIgnoresAlerts() (*unanswered, <-chan lmradapter.Down) {
	ignored, statuses := newUnanswered(), make(chan lmradapter.Down, 100)
	r.connect()
	_, err := r.conn.Subscribe("lmr.county.down", func(request *nats.Msg) {
		var message lmradapter.Down
		assert.NoError(r.t, json.Unmarshal(request.Data, &message))
		if message.Type == lmradapter.TypeAlert {
			ignored.add(message.MCID)
			return
		}
		if message.Type == lmradapter.TypeStatus && message.Unit == "1001" {
			statuses <- message
		}
		_ = request.Respond([]byte(`{"status":"accepted"}`)) // The gateway repeats what is not answered.
	})
	require.NoError(r.t, err)
	require.NoError(r.t, r.conn.Flush())
	return ignored, statuses
}

// requireRadioIsServed has unit 1001 raise an alert and cancel it, with no repeats. Each must be
// acknowledged and reach the MC server, and the radio must be told so in one of the statuses.
func (r *rig) requireRadioIsServed(statuses <-chan lmradapter.Down) {
	r.t.Helper()
	for _, kind := range []mcside.Kind{mcside.Alert, mcside.Cancel} {
		require.Contains(r.t, r.lmrRequest(fmt.Sprintf(`{"type":%q,"unit":"1001","talkgroup":"101"}`, kind)), `"accepted"`)
		receive(r.t, "the radio's "+string(kind)+" at the MC server", r.atServer, func(m mcside.Message) bool { return m.Kind == kind && m.User == engine1 })
		delivered := lmradapter.Down{Unit: "1001", Request: lmradapter.Type(kind), State: lmradapter.StateDelivered}
		receive(r.t, "the status of the radio's "+string(kind), statuses, lmrsim.Like(delivered))
	}
}

func TestAMulticastFloodStarvesNoRadio(t *testing.T) {
	// The gateway has 256 of an origin's alerts in flight to a link, and goes on to the next 256 when
	// those time out after 32 s. This many keep the queue from emptying for longer than waitLimit.
	const backlog = 1000
	r := newRig(t, fmt.Sprint("IWF_LIMITS_OFFNET_SENDERS=", backlog), "IWF_MC_TIMEOUT=32s")
	atServer := r.startServerForOneUser(engine1)
	r.startGateway()
	_, statuses := r.startLMRThatIgnoresAlerts()
	conn, err := net.ListenPacket("udp4", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	require.NoError(t, ipv4.NewPacketConn(conn).SetMulticastInterface(loopbackInterface(t)))
	to := &net.UDPAddr{IP: fireOps.Address.AsSlice(), Port: r.multicastPort}
	// send leaves out the last bytes of the message, as many as cut says.
	send := func(kind offnet.MessageType, user, sender alert.ID, cut int) error {
		payload, err := offnet.Message{Service: alert.MCPTT, Type: kind, Group: fireOps.ID, User: user, Sender: sender, Organization: "X"}.Encode()
		if err == nil {
			_, err = conn.WriteTo(payload[:len(payload)-cut], to)
		}
		return err
	}

	stop := flood(t, func(number int) error {
		switch number % 3 {
		case 0:
			return send(offnet.TypeAlert, floodUser(number), "", 0)
		case 1:
			return send(offnet.TypeAlertAck, engine1, floodUser(number), 0)
		}
		return send(offnet.TypeAlert, floodUser(number), "", 10+number%40)
	})
	r.gateway.logs(fmt.Sprint("the limit of ", backlog, " off-network senders in contact"), "limits.offnet_senders")
	r.gateway.logs(`"link":"offnet"`, `"reason":"malformed"`)
	eventually(t, "the flood reaches the MC server", func() bool { return atServer.count() > 0 })
	r.requireRadioIsServed(statuses)
	assert.Less(t, atServer.count(), backlog, "the radio was served only after the whole backlog had been sent")
	stop()

	// The first user got in, and can cancel at the limit. Nothing says when the socket has room again.
	first := floodUser(0)
	eventually(t, "the cancel is taken", func() bool {
		return send(offnet.TypeCancel, first, first, 0) == nil && len(r.gateway.stderr.lines(`"message":"cancelled"`, string(first))) > 0
	})
}

// floodRequest is an MC server's notification of the alert of floodUser(number).
func floodRequest(number int) string {
	body := `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` +
		fmt.Sprintf(`<mcptt-calling-user-id>%s</mcptt-calling-user-id>`, floodUser(number)) +
		`<mcptt-calling-group-id>sip:fire-ops@mc.example.org</mcptt-calling-group-id><alert-ind>true</alert-ind></mcptt-Params></mcpttinfo>`
	return fmt.Sprintf("MESSAGE sip:iwf@lmr.example.org SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK-%[1]d;rport\r\n"+
		"From: <sip:mcptt@mc.example.org>;tag=1\r\nTo: <sip:iwf@lmr.example.org>\r\nCall-ID: flood-%[1]d\r\nCSeq: 1 MESSAGE\r\n"+
		"Content-Type: application/vnd.3gpp.mcptt-info+xml\r\nContent-Length: %[2]d\r\n\r\n%[3]s", number, len(body), body)
}

// raiseOverSIP has the first count users of a flood raise alerts, a batch at a time. It waits for each
// batch's answers, so that the alerts queue for their destination and not at the gateway's input.
func (r *rig) raiseOverSIP(count int) {
	const batch = 250
	conn, err := net.Dial("tcp", r.sip)
	require.NoError(r.t, err)
	defer func() { _ = conn.Close() }()
	answers := bufio.NewReader(conn)
	for first := 0; first < count; first += batch {
		size := min(batch, count-first)
		require.NoError(r.t, conn.SetDeadline(time.Now().Add(waitLimit)))
		for i := range size {
			_, err = io.WriteString(conn, floodRequest(first+i))
			require.NoError(r.t, err)
		}
		for range size {
			readSIP(r.t, answers)
		}
	}
}

// The flood's alerts and the radio's statuses share the link to the LMR system.
func TestASIPFloodStarvesNoRadio(t *testing.T) {
	// The gateway has 256 of an origin's alerts in flight to a link, and goes on to the next 256 when
	// those time out after 2 s. This many keep the queue from emptying for longer than waitLimit.
	const backlog = 10_000
	// The gateway would take an alert's receipt that came after the time-out for a refusal of the cancel.
	r := newRig(t, fmt.Sprint("IWF_LIMITS_OPEN_ALERTS=", backlog), "IWF_MC_RECEIPT_TIMEOUT=60s")
	r.editSettings(withoutOffnet...)
	r.startServer(mcsim.Config{Timeout: waitLimit})
	r.startGateway()
	atLMR, statuses := r.startLMRThatIgnoresAlerts()
	medicsAlert := mcsim.Alert{Service: alert.MCPTT, Group: fireOps.ID, User: medic}
	r.requireOK(r.mc.Alert(waitContext(t), medicsAlert))
	sender := func(network string) func(int) error {
		conn, err := net.Dial(network, r.sip)
		require.NoError(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		go func() { _, _ = io.Copy(io.Discard, conn) }()
		return func(number int) error {
			_, err := io.WriteString(conn, floodRequest(backlog+number))
			return err
		}
	}

	require.NoError(t, r.mc.SetGateway("sip:"+r.sip+";transport=tcp")) // The flooded UDP socket would lose receipts.
	r.raiseOverSIP(backlog - 1)                                        // The medic's alert is the other one.
	eventually(t, "the backlog reaches the LMR system", func() bool { return atLMR.count() > 0 })
	stop := flood(t, sender("tcp"), sender("udp"))
	r.gateway.logs(fmt.Sprint("the limit of ", backlog, " open alerts"), "limits.open_alerts")
	r.requireRadioIsServed(statuses)
	assert.Less(t, atLMR.count(), backlog, "the radio was served only after the whole backlog had been sent")
	stop()

	// A cancel is taken at the limit. The server repeats it while the socket is still full.
	require.NoError(t, r.mc.SetGateway("sip:"+r.sip))
	eventually(t, "the cancel is taken", func() bool {
		response, err := r.mc.Cancel(waitContext(t), medicsAlert, medic)
		return err == nil && response.OK()
	})
}

// What a stuck radio sends beyond its share of 100 messages is held until its period of 100 ms
// ends, so another radio's later alert overtakes it. A period may happen to end during a round,
// and then there is another round. A gateway that serves the radios in turn fails them all.
func TestAStuckRadiosBacklogStarvesNoOther(t *testing.T) {
	const rounds, burst = 50, 1000
	r := newRig(t)
	r.startGateway()
	r.connect()
	raised, err := r.conn.SubscribeSync("iwf.events.raised")
	require.NoError(t, err)
	send := func(kind lmradapter.Type, unit string) {
		require.NoError(t, r.conn.Publish("lmr.county.up", fmt.Appendf(nil, `{"type":%q,"unit":%q,"talkgroup":"101"}`, kind, unit)))
	}
	nextRaised := func() (unit string) {
		message, err := raised.NextMsg(waitLimit)
		require.NoError(t, err)
		var event api.Event
		require.NoError(t, json.Unmarshal(message.Data, &event))
		return event.Unit
	}

	for round := range rounds {
		stuck, other := strconv.Itoa(7000+round), strconv.Itoa(2000+round)
		for range burst {
			send(lmradapter.TypeCancel, stuck)
		}
		send(lmradapter.TypeAlert, stuck)
		send(lmradapter.TypeAlert, other)
		first, second := nextRaised(), nextRaised()
		require.ElementsMatch(t, []string{stuck, other}, []string{first, second})
		if first == other {
			return
		}
	}
	assert.Fail(t, "in every round, the other radio waited behind all that the stuck one had sent")
}

func TestAStuckRadioStarvesNoOtherAndKeepsItsLastState(t *testing.T) {
	const raise, cancel = `{"type":"alert","unit":"7","talkgroup":"101"}`, `{"type":"cancel","unit":"7"}`
	for name, cycle := range map[string][]string{"alerts": {raise}, "pairs ending in a cancel": {raise, cancel}, "pairs ending in an alert": {cancel, raise}} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.startServer(mcsim.Config{})
			r.startGateway()
			_, statuses := r.startLMRThatIgnoresAlerts()
			// The burst is more than a system may have unanswered. It is less than its queue holds,
			// so that no test depends on the gateway getting the processor in time.
			for number := range 60_000 {
				require.NoError(t, r.conn.Publish("lmr.county.up", []byte(cycle[number%len(cycle)])))
			}
			r.requireRadioIsServed(statuses)
			r.gateway.logs(`unit \"7\" is over the limit of 100 messages`)

			// This waits behind all that the radio sent, and changes nothing.
			require.Contains(t, r.lmrRequest(`{"type":"cancel","unit":"7","alert_id":"none"}`), `"accepted"`)
			raised := cycle[len(cycle)-1] == raise
			eventually(t, "the MC server has the last state and nothing is under way", func() bool {
				_, open := r.get("/api/v1/alerts")
				return strings.Count(open, `"alert_id"`) == len(r.mc.Open()) && (len(r.mc.Open()) == 1) == raised
			})
		})
	}
}
