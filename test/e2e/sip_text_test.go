package e2e_test

import (
	"bufio"
	"io"
	"net"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/mcside"
)

// sipText is a SIP message as it was on the wire.
type sipText string

func (s sipText) header(name string) string {
	_, rest, _ := strings.Cut(string(s), "\r\n"+name+":")
	value, _, _ := strings.Cut(rest, "\r\n")
	return strings.TrimSpace(value)
}

// byAnotherPath gives a request the new branch that a second proxy would.
func (s sipText) byAnotherPath() sipText {
	return sipText(regexp.MustCompile(`branch=[^;\r]+`).ReplaceAllString(string(s), "$0.other"))
}

// without blanks out some text, so that the length stays right.
func (s sipText) without(text string) sipText {
	return sipText(strings.ReplaceAll(string(s), text, strings.Repeat(" ", len(text))))
}

// transactionHeaders matches the headers that a response copies from its request (RFC 3261 8.2.6.2).
var transactionHeaders = regexp.MustCompile(`(?m)^(Via|From|To|Call-ID|CSeq): .*\n`)

func readSIP(t *testing.T, reader *bufio.Reader) sipText {
	t.Helper()
	var head string
	for !strings.HasSuffix(head, "\r\n\r\n") {
		line, err := reader.ReadString('\n')
		require.NoError(t, err)
		head += line
	}
	length, err := strconv.Atoi(sipText(head).header("Content-Length"))
	require.NoError(t, err)
	body := make([]byte, length)
	_, err = io.ReadFull(reader, body)
	require.NoError(t, err)
	return sipText(head) + sipText(body)
}

// recordRequest has send use an MC endpoint, and returns its first request with this method. The
// request does not reach the gateway, so that a test can change it or send it twice.
func recordRequest(t *testing.T, method string, send func(server *mcside.Endpoint)) sipText {
	t.Helper()
	listener, err := net.Listen("tcp", loopback(0))
	require.NoError(t, err)
	defer func() { _ = listener.Close() }()
	server := mcEndpointTo(t, listener.Addr().String())
	defer func() { _ = server.Close() }()
	go send(server)
	conn, err := listener.Accept()
	require.NoError(t, err)
	defer func() { _ = conn.Close() }()
	require.NoError(t, conn.SetDeadline(time.Now().Add(waitLimit)))
	reader := bufio.NewReader(conn)
	for {
		request := readSIP(t, reader)
		if strings.HasPrefix(string(request), method) {
			return request
		}
		// An affiliation sends no PUBLISH until its SUBSCRIBE has an answer.
		headers := strings.Join(transactionHeaders.FindAllString(string(request), -1), "")
		_, err = io.WriteString(conn, "SIP/2.0 489 Bad Event\r\n"+headers+"Content-Length: 0\r\n\r\n")
		require.NoError(t, err)
	}
}

func (r *rig) acceptsSIP(request sipText) sipText {
	r.t.Helper()
	return r.answersSIP("200", request)
}

// answersSIP sends the gateway a request on a connection of its own, and returns the answer, which must have this status.
func (r *rig) answersSIP(status string, request sipText) sipText {
	r.t.Helper()
	conn, err := net.Dial("tcp", r.sip)
	require.NoError(r.t, err)
	defer func() { _ = conn.Close() }()
	_, err = io.WriteString(conn, string(request))
	require.NoError(r.t, err)
	require.NoError(r.t, conn.SetDeadline(time.Now().Add(waitLimit)))
	response := readSIP(r.t, bufio.NewReader(conn))
	require.Regexp(r.t, "^SIP/2.0 "+status, string(response))
	return response
}

// medicsRequest returns a new notification of the medic's alert or cancel.
func medicsRequest(t *testing.T, kind mcside.Kind, g group) sipText {
	message := notification(kind, medic)
	message.Service, message.Group = g.Service, g.ID
	return recordRequest(t, "MESSAGE", func(server *mcside.Endpoint) { _, _ = server.Send(t.Context(), message, 1) })
}
