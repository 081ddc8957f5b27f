package e2e_test

import (
	"encoding/hex"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// These tests use no simulator and none of our codecs, which would share our mistakes.

// subscribeDown returns a function that accepts and returns the next message to the LMR system,
// other than a ping.
func (r *rig) subscribeDown() func() string {
	subscription, err := r.conn.SubscribeSync("lmr.county.down")
	require.NoError(r.t, err)
	require.NoError(r.t, r.conn.Flush())
	return func() string {
		r.t.Helper()
		for {
			message, err := subscription.NextMsg(waitLimit)
			require.NoError(r.t, err)
			require.NoError(r.t, message.RespondMsg(&nats.Msg{Data: []byte(`{"status":"accepted"}`)}))
			text := string(message.Data)
			if text != `{"type":"ping"}` {
				return text
			}
		}
	}
}

func readDatagram(t *testing.T, conn net.PacketConn) string {
	t.Helper()
	require.NoError(t, conn.SetReadDeadline(time.Now().Add(waitLimit)))
	buffer := make([]byte, 65535)
	length, _, err := conn.ReadFrom(buffer)
	require.NoError(t, err)
	return string(buffer[:length])
}

func TestWrittenOutSIPBecomesTheDocumentedJSON(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.startGateway()
	r.connect()
	nextDown := r.subscribeDown()
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	defer func() { _ = conn.Close() }()

	sent := 0
	exchange := func(method, contentType, body string) string {
		sent++
		_, err := conn.WriteTo(fmt.Appendf(nil, "%[1]s sip:iwf@lmr.example.org SIP/2.0\r\n"+
			"Via: SIP/2.0/UDP %[2]s;branch=z9hG4bK-%[3]d\r\n"+
			"From: <sip:mcptt@mc.example.org>;tag=1\r\nTo: <sip:iwf@lmr.example.org>\r\n"+
			"Call-ID: wire-%[3]d\r\nCSeq: 1 %[1]s\r\nMax-Forwards: 70\r\n"+
			"Content-Type: %[4]s\r\nContent-Length: %[5]d\r\n\r\n%[6]s",
			method, conn.LocalAddr(), sent, contentType, len(body), body), net.UDPAddrFromAddrPort(netip.MustParseAddrPort(r.sip)))
		require.NoError(t, err)
		return strings.Fields(readDatagram(t, conn))[1]
	}
	const infoType = "application/vnd.3gpp.mcptt-info+xml"
	const notification = `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
<mcptt-request-uri type="Normal"><mcpttURI>sip:iwf@lmr.example.org</mcpttURI></mcptt-request-uri>
<mcptt-calling-user-id type="Normal"><mcpttURI>sip:medic7@mc.example.org</mcpttURI></mcptt-calling-user-id>
<mcptt-calling-group-id type="Normal"><mcpttURI>sip:fire-ops@mc.example.org</mcpttURI></mcptt-calling-group-id>
<alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind>
<mc-org>Search &amp; Rescue</mc-org>
</mcptt-Params></mcpttinfo>`

	assert.Equal(t, "200", exchange("OPTIONS", "text/plain", ""))
	assert.Equal(t, "415", exchange("MESSAGE", "text/plain", "hello"))
	assert.Equal(t, "400", exchange("MESSAGE", infoType, notification[:100]))
	assert.Equal(t, "404", exchange("MESSAGE", infoType, strings.Replace(notification, "fire-ops", "nobody", 1)))
	assert.Equal(t, "200", exchange("MESSAGE", infoType, notification))
	down := nextDown()
	_, rest, _ := strings.Cut(down, `"alert_id":"`)
	id, _, _ := strings.Cut(rest, `"`)
	assert.JSONEq(t, `{"type":"alert","alert_id":"`+id+`","press":1,"origin":"mc","unit":"9001","talkgroup":"101",
		"mc_id":"sip:medic7@mc.example.org","organization":"Search & Rescue","location_available":false}`, down)

	assert.Equal(t, "200", exchange("MESSAGE", infoType, strings.Replace(notification, "true", "false", 1)))
	assert.JSONEq(t, `{"type":"cancel","alert_id":"`+id+`","unit":"9001","talkgroup":"101","mc_id":"sip:medic7@mc.example.org"}`, nextDown())
}

func TestWrittenOutJSONBecomesTheDocumentedDatagrams(t *testing.T) {
	t.Parallel()
	r := newRig(t, "IWF_OFFNET_TFE2=10s")
	r.startGateway()
	r.connect()
	conn, err := net.ListenMulticastUDP("udp4", loopbackInterface(t), &net.UDPAddr{IP: fireOps.Address.AsSlice(), Port: r.multicastPort})
	require.NoError(t, err)
	defer func() { _ = conn.Close() }()
	const group, user = "\x00\x1bsip:fire-ops@mc.example.org", "\x00\x1bsip:engine1@lmr.example.org"

	assert.Contains(t, r.lmrRequest(`{"type":"alert","unit":1001,"talkgroup":"0101","location":{"lat":0,"lon":0}}`), `"accepted"`)
	assert.Equal(t, hex.Dump([]byte("\x11"+group+user+"\x00\x0bCounty Fire")), hex.Dump([]byte(readDatagram(t, conn))))
	assert.Contains(t, r.lmrRequest(`{"type":"cancel","unit":"1001"}`), `"accepted"`)
	assert.Equal(t, hex.Dump([]byte("\x13"+group+user+user)), hex.Dump([]byte(readDatagram(t, conn))))
	assert.Contains(t, r.lmrRequest(`{"type":"alert"`), `"reason":"malformed"`)
}
