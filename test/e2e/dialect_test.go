package e2e_test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/lmradapter"
)

// rawServer is a rig's MC server, made of one UDP socket and none of our code.
type rawServer struct {
	*rig
	socket net.PacketConn
	// seen holds the requests so far, to pass over retransmissions.
	seen map[string]bool
}

func startRawServer(r *rig) rawServer {
	socket, err := net.ListenPacket("udp", r.mcSIP)
	require.NoError(r.t, err)
	r.t.Cleanup(func() { _ = socket.Close() })
	r.env = append(r.env, "IWF_MC_SERVERS=sip:"+r.mcSIP+";transport=udp")
	r.startGateway()
	r.startLMR()
	return rawServer{r, socket, map[string]bool{}}
}

func (s rawServer) write(text string) {
	s.t.Helper()
	gateway, err := net.ResolveUDPAddr("udp", s.sip)
	require.NoError(s.t, err)
	_, err = s.socket.WriteTo([]byte(text), gateway)
	require.NoError(s.t, err)
}

// read returns the next new message with this beginning, and answers probes meanwhile.
func (s rawServer) read(beginning string) string {
	s.t.Helper()
	for {
		text := readDatagram(s.t, s.socket)
		if strings.HasPrefix(text, "OPTIONS ") {
			s.answer(text, plainOK)
		} else if strings.HasPrefix(text, beginning) && !s.seen[text] {
			s.seen[text] = true
			return text
		}
	}
}

const plainOK = "SIP/2.0 200 OK\r\nContent-Length: 0\r\n\r\n"

// answer sends a response, with the request's headers in place of its own.
func (s rawServer) answer(request, response string) {
	s.t.Helper()
	status, rest, _ := strings.Cut(transactionHeaders.ReplaceAllString(response, ""), "\n")
	s.write(status + "\n" + strings.Join(transactionHeaders.FindAllString(request, -1), "") + rest)
}

// sendRequest sends a request as from this server, and returns the status of its answer.
func (s rawServer) sendRequest(request string) string {
	s.t.Helper()
	s.write(regexp.MustCompile(`Via: [^;]*;`).ReplaceAllString(request, "Via: SIP/2.0/UDP "+s.mcSIP+";"))
	return strings.Fields(s.read("SIP/2.0 "))[1]
}

// serveBareOnly accepts the next MESSAGE, but sends a receipt only if its XML values are bare text, with
// no element around them. Some servers read no other style.
func (s rawServer) serveBareOnly() {
	s.t.Helper()
	request := s.read("MESSAGE ")
	s.answer(request, plainOK)
	client := regexp.MustCompile(`<mcptt-client-id>[^<]+</mcptt-client-id>`).FindString(request)
	if !strings.Contains(request, "<alert-ind>true</alert-ind>") || client == "" {
		return
	}
	body := "<mcpttinfo><mcptt-Params><alert-ind>true</alert-ind><alert-ind-rcvd>true</alert-ind-rcvd>" + client + "</mcptt-Params></mcpttinfo>"
	require.Equal(s.t, "200", s.sendRequest(fmt.Sprintf("MESSAGE sip:iwf@lmr.example.org SIP/2.0\r\n"+
		"Via: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK-receipt\r\n"+
		"From: <sip:mcptt@mc.example.org>;tag=1\r\nTo: <sip:iwf@lmr.example.org>\r\nCall-ID: receipt\r\nCSeq: 1 MESSAGE\r\n"+
		"Content-Type: application/vnd.3gpp.mcptt-info+xml\r\nContent-Length: %d\r\n\r\n%s", len(body), body)))
}

func TestAServerThatReadsOnlyBareFlags(t *testing.T) {
	t.Run("is silent in the standard style, and the log says what to try", func(t *testing.T) {
		t.Parallel()
		s := startRawServer(newRig(t, "IWF_MC_RECEIPT_TIMEOUT=200ms"))
		id := s.radioAlerts("1001", fireOps, london)
		s.serveBareOnly()
		assert.Regexp(t, `"note":"[^"]*mc\.xml_style`, s.gateway.logs(id, `"message":"no_receipt"`))
	})
	t.Run("sends its receipt in the bare style", func(t *testing.T) {
		t.Parallel()
		s := startRawServer(newRig(t, "IWF_MC_RECEIPT_TIMEOUT=60s", "IWF_MC_XML_STYLE=bare"))
		id := s.radioAlerts("1001", fireOps, london)
		s.serveBareOnly()
		s.gateway.logs(id, `"message":"receipt"`)
	})
}

// startWithSamples runs a gateway that knows the samples' group. It returns a reader of samples too.
func startWithSamples(t *testing.T, users string) (rawServer, func(name string) string) {
	folder := os.Getenv("IWF_REFERENCE_DIR")
	if folder == "" {
		t.Skip("IWF_REFERENCE_DIR is unset, so other systems' messages are not at hand")
	}
	r := newRig(t, "IWF_MC_RECEIPT_TIMEOUT=60s")
	r.config = writeSettings(t, `
mc: {identity: "sip:iwf@lmr.example.org", psi: {mcptt: "sip:mcptt-as@example.test"}}
mapping:
  systems: [{name: county, type: p25, gateway_unit: "9999"}]
  groups: [{system: county, talkgroup: "101", mc_id: "sip:test_group@example.test", service: mcptt}]
  users: [`+users+`]
`)
	return startRawServer(r), func(name string) string {
		return readFile(t, filepath.Join(folder, "samples", "mc", name))
	}
}

func TestOtherSystemsNotifications(t *testing.T) {
	t.Parallel()
	s, sample := startWithSamples(t, "")
	assert.Equal(t, "200", s.sendRequest(sample("vectorcore-alert-notification.sip")))
	down := s.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, Talkgroup: "101", MCID: "sip:caller@example.test"})
	assert.Equal(t, "200", s.sendRequest(sample("vectorcore-cancel-notification.sip")))
	s.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, AlertID: down.AlertID})
	assert.Equal(t, "100", s.sendRequest(sample("cims-mcvideo-invite-to-member.sip")))
	assert.Contains(t, s.read("SIP/2.0 404 "), "163 the group identity")
}

func TestOtherSystemsAnswers(t *testing.T) {
	t.Parallel()
	s, sample := startWithSamples(t, `{system: county, unit: "1001", mc_id: "sip:caller@example.test"}`)
	id := s.radioAlerts("1001", fireOps, nil)
	s.answer(s.read("MESSAGE "), plainOK)
	assert.Equal(t, "200", s.sendRequest(sample("vectorcore-alert-receipt.sip")))
	s.gateway.logs(id, `"message":"receipt"`)

	for _, c := range []struct{ unit, name, detail string }{
		{"2001", "vectorcore-403-alert-refused.sip", "403 Forbidden"},
		{"2002", "vectorcore-404-unknown-group.sip", "404 Not Found: 163 the group identity"},
		{"2003", "cims-404-warning-141.sip", "404 Not Found: 141 user unknown"},
	} {
		id := s.radioAlerts(c.unit, fireOps, nil)
		s.answer(s.read("MESSAGE "), sample(c.name))
		assert.Contains(t, s.radiosGet(lmradapter.Down{AlertID: id, State: lmradapter.StateRejected}).Detail, c.detail)
	}
}
