package e2e_test

import (
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/ipv4"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/offnet"
)

// These tests do not run in parallel, as a flood would slow the others down.

// flood calls each sender over and over, until stop or the end of the test.
func flood(t *testing.T, senders ...func(number int) error) (stop func()) {
	const most = 5_000_000
	done, ctx := make(chan struct{}), deadline(t)
	var running sync.WaitGroup
	for _, send := range senders {
		running.Go(func() {
			for number := 0; number < most && ctx.Err() == nil; number++ {
				select {
				case <-done:
					return
				default:
				}
				if !assert.NoError(t, send(number)) {
					return
				}
			}
			assert.Fail(t, "the flood ended before the test did")
		})
	}
	stop = sync.OnceFunc(func() { close(done); running.Wait() })
	t.Cleanup(stop)
	return stop
}

// requireRadioIsServed has unit 1001 raise and cancel an alert, with no repeats, and the MC server see both.
func (r *rig) requireRadioIsServed() {
	r.t.Helper()
	for _, kind := range []mcside.Kind{mcside.Alert, mcside.Cancel} {
		start := time.Now()
		require.Contains(r.t, r.request(fmt.Sprintf(`{"type":%q,"unit":"1001","talkgroup":"101"}`, kind)), `"accepted"`)
		for seen, late := false, time.After(patience); !seen; {
			select {
			case message := <-r.atServer:
				seen = message.Kind == kind && message.User == engine
			case <-late:
				require.FailNow(r.t, "the MC server got no "+string(kind))
			}
		}
		r.t.Logf("the %s took %s", kind, time.Since(start))
	}
}

func TestAMulticastFloodStarvesNoRadio(t *testing.T) {
	r := newRig(t, "IWF_LIMITS_OFFNET_SENDERS=200")
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startLMR()
	conn, err := net.ListenPacket("udp4", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	require.NoError(t, ipv4.NewPacketConn(conn).SetMulticastInterface(loopbackInterface(t)))
	to := &net.UDPAddr{IP: fireOps.Address.AsSlice(), Port: r.multicastPort}
	user := func(number int) alert.ID { return alert.ID(fmt.Sprintf("sip:%d@mc.example.org", number)) }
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
			return send(offnet.TypeAlert, user(number), "", 0)
		case 1:
			return send(offnet.TypeAlertAck, engine, user(number), 0)
		}
		return send(offnet.TypeAlert, user(number), "", 10+number%40)
	})
	r.gateway.logs("the limit of 200 off-network senders in contact", "limits.offnet_senders")
	r.gateway.logs(`"link":"offnet"`, `"reason":"malformed"`)
	r.requireRadioIsServed()
	stop()

	// The first user got in, and can cancel at the limit. Nothing says when the socket has room again.
	eventually(t, "the cancel is taken", func() bool {
		return send(offnet.TypeCancel, user(0), user(0), 0) == nil && len(r.gateway.stderr.lines(`"message":"cancelled"`, string(user(0)))) > 0
	})
}

func floodingRequest(number int) string {
	body := `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` +
		fmt.Sprintf(`<mcptt-calling-user-id>sip:%d@mc.example.org</mcptt-calling-user-id>`, number) +
		`<mcptt-calling-group-id>sip:fire-ops@mc.example.org</mcptt-calling-group-id><alert-ind>true</alert-ind></mcptt-Params></mcpttinfo>`
	return fmt.Sprintf("MESSAGE sip:iwf@lmr.example.org SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK-%[1]d;rport\r\n"+
		"From: <sip:mcptt@mc.example.org>;tag=1\r\nTo: <sip:iwf@lmr.example.org>\r\nCall-ID: flood-%[1]d\r\nCSeq: 1 MESSAGE\r\n"+
		"Content-Type: application/vnd.3gpp.mcptt-info+xml\r\nContent-Length: %[2]d\r\n\r\n%[3]s", number, len(body), body)
}

func TestASIPFloodStarvesNoRadio(t *testing.T) {
	r := newRig(t, "IWF_LIMITS_OPEN_ALERTS=200")
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startLMR()
	medicsAlert := mcsim.Alert{Service: alert.MCPTT, Group: fireOps.ID, User: medic}
	r.accepted(r.mc.Alert(deadline(t), medicsAlert))
	sender := func(network string) func(int) error {
		conn, err := net.Dial(network, r.sip)
		require.NoError(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		go func() { _, _ = io.Copy(io.Discard, conn) }()
		return func(number int) error {
			_, err := io.WriteString(conn, floodingRequest(number))
			return err
		}
	}

	stop := flood(t, sender("tcp"), sender("udp"))
	r.gateway.logs("the limit of 200 open alerts", "limits.open_alerts")
	r.requireRadioIsServed()
	stop()

	// A cancel is taken at the limit. The server repeats it while the socket is still full.
	eventually(t, "the cancel is taken", func() bool {
		response, err := r.mc.Cancel(deadline(t), medicsAlert, medic)
		return err == nil && response.OK()
	})
}

func TestAStuckRadioStarvesNoOtherAndKeepsItsLastState(t *testing.T) {
	const raise, cancel = `{"type":"alert","unit":"7","talkgroup":"101"}`, `{"type":"cancel","unit":"7"}`
	for name, cycle := range map[string][]string{"alerts": {raise}, "pairs ending in a cancel": {raise, cancel}, "pairs ending in an alert": {cancel, raise}} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.startServer(mcsim.Config{})
			r.startGateway()
			r.startLMR()
			// The burst is more than a system may have unanswered. It is less than its queue holds,
			// so that no test depends on the gateway getting the processor in time.
			for number := range 60_000 {
				require.NoError(t, r.conn.Publish("lmr.county.up", []byte(cycle[number%len(cycle)])))
			}
			r.requireRadioIsServed()
			r.gateway.logs(`unit \"7\" is over the limit of 100 messages`)

			// This waits behind all that the radio sent, and changes nothing.
			require.Contains(t, r.request(`{"type":"cancel","unit":"7","alert_id":"none"}`), `"accepted"`)
			raised := cycle[len(cycle)-1] == raise
			eventually(t, "the MC server has the last state and nothing is under way", func() bool {
				_, open := r.get("/api/v1/alerts")
				return strings.Count(open, `"alert_id"`) == len(r.mc.Open()) && (len(r.mc.Open()) == 1) == raised
			})
		})
	}
}
