package sipstack

import (
	"bufio"
	"io"
	"log/slog"
	"regexp"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/emiago/sipgo/sip"
	"github.com/rs/zerolog"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
)

const folded = "MESSAGE sip:a@b SIP/2.0\r\nv: SIP/2.0/TCP h;branch=z9hG4bK1\r\nSubject: one\r\n two\r\nl: 4\r\n\r\nhi\r\n"

// readAll describes each frame of a stream.
func readAll(input io.Reader) (frames []string) {
	reader := frameReader{input: bufio.NewReader(input)}
	for {
		frame, err := reader.next()
		switch {
		case err != nil:
			return frames
		case frame.refusal != nil:
			frames = append(frames, frame.refusal.Error())
		default:
			frames = append(frames, frame.message.String())
		}
		if frame.last {
			return frames
		}
	}
}

func TestAReadMayEndAnywhere(t *testing.T) {
	const want = "MESSAGE sip:a@b SIP/2.0\r\nVia: SIP/2.0/TCP h;branch=z9hG4bK1\r\nSubject: one two\r\nContent-Length: 4\r\n\r\nhi\r\n"
	assert.Equal(t, []string{want, want}, readAll(iotest.OneByteReader(strings.NewReader(folded+folded))))
}

func TestUnreadableMessagesAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		folded[:len(folded)-1]: "malformed: the message is cut short",
		folded[:40]:            "malformed: the message is cut short",
		strings.Replace(folded, "l: 4", "l: -4", 1) + folded:            "malformed: Content-Length is missing or unreadable",
		strings.Replace(folded, "one", strings.Repeat("x", maxSize), 1): "too_large: the headers are longer than 65535 bytes",
		"SIP/2.0 99 Low\r\n\r\n":                                        "malformed: a response's status is unreadable",
	} {
		assert.Equal(t, []string{want}, readAll(strings.NewReader(text)))
	}
}

func TestADatagramNeedsNoLength(t *testing.T) {
	reader := frameReader{input: bufio.NewReader(strings.NewReader(strings.Replace(folded, "l: 4\r\n", "", 1))), datagram: true}
	frame, err := reader.next()
	require.NoError(t, err)
	assert.Equal(t, (*alert.Refusal)(nil), frame.refusal)
	assert.Equal(t, "hi\r\n", string(frame.message.Body()))
}

func TestSipgoLogsNoMessagesAndNoFloods(t *testing.T) {
	var output strings.Builder
	log := slog.New(sipgoHandler{RateLimited(zerolog.New(&output))}).With("request", "secret")
	log.Debug("chatter")
	for range 1000 {
		log.Error("send failed", "data", "secret")
	}
	assert.Contains(t, output.String(), "send failed")
	assert.NotRegexp(t, "secret|chatter", output.String())
	assert.Less(t, strings.Count(output.String(), "\n"), 500)
}

func FuzzFrames(f *testing.F) {
	f.Add(folded + "\r\n\r\n" + folded)
	f.Add("junk\nSIP/2.0 200 OK\nFrom: \"A\" <tel:1>;tag=1\nTo: sip:[::1]:5;a?b=c\nCSeq: 1 MESSAGE\nContact: <sip:a>, *\n\n")
	f.Fuzz(func(t *testing.T, stream string) {
		assert.Equal(t, readAll(strings.NewReader(stream)), readAll(iotest.OneByteReader(strings.NewReader(stream))))
	})
}

// FuzzResponseToFrame checks what a peer can make us write: the headers that a response copies.
func FuzzResponseToFrame(f *testing.F) {
	copiedOnly := regexp.MustCompile(`^SIP/2.0 200 OK\r\n((?i:Via|Record-Route|From|To|Call-ID|CSeq): [^\r\n]*\r\n)*Content-Length: 0\r\n\r\n$`)
	f.Add(request("MESSAGE", 1))
	f.Add("BYE tel:1 SIP/2.0\nv: SIP/2.0/TCP [::1] : 5 ; branch = z9hG4bK1, SIP/2.0/UDP h\nf: \"A\" <tel:1>;tag=1\nt: sip:b\ni: 1\nCSeq: 1 BYE\nRecord-Route: <sip:p;lr>\n\n")
	f.Fuzz(func(t *testing.T, datagram string) {
		read, _ := (&frameReader{input: bufio.NewReader(strings.NewReader(datagram)), datagram: true}).next()
		request, isRequest := read.message.(*sip.Request)
		if !isRequest || len(datagram) > maxSize/4 {
			return
		}
		written := sip.NewResponseFromRequest(request, 200, "OK", nil).String()
		assert.Regexp(t, copiedOnly, written)
		// sipgo may respell an odd address, so only the framing and the Call-ID must stay.
		frames := frameReader{input: bufio.NewReader(strings.NewReader(written))}
		again, err := frames.next()
		require.NoError(t, err)
		assert.Equal(t, len(written), again.size)
		assert.Equal(t, request.CallID(), again.message.CallID())
	})
}
