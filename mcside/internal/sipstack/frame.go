package sipstack

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
)

// maxSize bounds the headers of a message, and separately its body.
const maxSize = 65535

var errLongHeaders = fmt.Errorf("the headers are longer than %d bytes", maxSize)

// frame is one message as it came off the wire.
type frame struct {
	// message is nil for bytes that are not SIP.
	message sip.Message
	// refusal says why the message cannot be acted on. It quotes none of the message, which may hold a credential.
	refusal *alert.Refusal
	// last is set when the end of the message is unknown, so nothing after it can be read.
	last bool
	// size is the message's length in bytes, if it was read whole.
	size int
}

// frameReader cuts a stream, or one datagram, into messages. It accepts lines that
// end in a bare line feed, and skips an unreadable header unless that is a Via.
type frameReader struct {
	input    *bufio.Reader
	datagram bool
	// ping is called for a keep-alive between messages (RFC 5626 3.5.1).
	ping func()
	// inMessage is called with false when the wait for a message begins, and with true at its first byte.
	inMessage func(bool)
	// budget is how many more bytes the current message's headers may have.
	budget int
	// lineBuffer and parsed are reused from one line to the next.
	lineBuffer []byte
	parsed     []sip.Header
}

// next reads one message. It returns an error only when the input has ended or failed.
func (r *frameReader) next() (frame, error) {
	startLine, err := r.startLine()
	if err != nil {
		return r.failed(nil, err)
	}
	result := parseStartLine(startLine)
	if result.message == nil {
		return result, nil
	}
	length, err := r.headers(&result)
	if err != nil {
		return r.failed(result.message, err)
	}
	if length == "" && !r.datagram && len(result.message.GetHeaders("Content-Type")) == 0 {
		length = "0"
	}
	body, err := r.body(length)
	SetFirstBody(result.message, body)
	if err != nil {
		return r.failed(result.message, err)
	}
	result.size = maxSize - r.budget + len(body)
	return result, nil
}

// failed turns an error in reading a message into a frame with a refusal. It passes on a failure of the input itself.
func (r *frameReader) failed(message sip.Message, err error) (frame, error) {
	if refusal, found := errors.AsType[*alert.Refusal](err); found {
		// A body that is too large has been skipped, so the next message can still be read.
		return frame{message: message, refusal: refusal, last: refusal.Reason != alert.TooLarge}, nil
	}
	switch {
	case errors.Is(err, errLongHeaders):
		return frame{message: message, refusal: alert.Refuse(alert.TooLarge, "%v", err), last: true}, nil
	case message != nil && (errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)):
		return frame{message: message, refusal: alert.Refuse(alert.Malformed, "the message is cut short"), last: true}, nil
	}
	return frame{}, err
}

// startLine returns the first line that is not blank, and answers any keep-alive before it.
func (r *frameReader) startLine() ([]byte, error) {
	for blanks := 1; ; blanks++ {
		if r.inMessage != nil {
			if r.input.Buffered() == 0 {
				r.inMessage(false)
				if _, err := r.input.Peek(1); err != nil {
					return nil, err
				}
			}
			r.inMessage(true)
		}
		r.budget = maxSize
		line, err := r.line(r.lineBuffer[:0])
		if len(bytes.Trim(line, "\x00 \t")) > 0 && (err == nil || errors.Is(err, io.EOF)) {
			return line, nil
		}
		if err != nil {
			return nil, err
		}
		if blanks%2 == 0 && r.ping != nil && r.input.Buffered() == 0 {
			r.ping()
		}
	}
}

// line appends the next line, without its end, to buffer.
func (r *frameReader) line(buffer []byte) ([]byte, error) {
	for {
		piece, err := r.input.ReadSlice('\n')
		r.budget -= len(piece)
		if r.budget < 0 {
			return nil, errLongHeaders
		}
		buffer = append(buffer, piece...)
		if !errors.Is(err, bufio.ErrBufferFull) {
			return bytes.TrimRight(buffer, "\r\n"), err
		}
	}
}

// headers reads up to the blank line, and returns the value of Content-Length.
func (r *frameReader) headers(into *frame) (length string, err error) {
	line := r.lineBuffer
	for {
		line, err = r.line(line[:0])
		if err != nil || len(line) == 0 {
			r.lineBuffer = line
			return length, err
		}
		for r.folded() {
			line, err = r.line(line)
			if err != nil {
				return "", err
			}
		}
		// A lone carriage return would begin a new line in a response that copies it.
		if bytes.ContainsRune(line, '\r') {
			line = bytes.ReplaceAll(line, []byte("\r"), []byte(" "))
		}
		name, value, _ := bytes.Cut(line, []byte(":"))
		name = bytes.TrimSpace(name)
		switch {
		case isNamed(name, "Content-Length", "l"):
			length = string(bytes.TrimSpace(value))
		case isNamed(name, "Via", "v"):
			readable := r.addHeader(into.message, withoutPadding(line))
			if !readable {
				into.refusal = alert.Refuse(alert.Malformed, "a Via header is unreadable")
			}
		default:
			r.addHeader(into.message, line)
		}
	}
}

// withoutPadding cuts, in place, the blanks that RFC 3261 25.1 allows round the separators
// in Via. Such a blank makes sipgo lose the port and the branch, and so misdirect the response.
func withoutPadding(line []byte) []byte {
	kept, afterSeparator := line[:0], false
	for _, c := range line {
		switch c {
		case ';', ',', '=', ':', '/':
			kept, afterSeparator = bytes.TrimRight(kept, " \t\f"), true
		case ' ', '\t', '\f':
			if afterSeparator {
				continue
			}
		default:
			afterSeparator = false
		}
		kept = append(kept, c)
	}
	return kept
}

// folded reports whether the header goes on in the next line. A blank line, at
// least, is still to come, so waiting for a byte holds nothing up.
func (r *frameReader) folded() bool {
	next, err := r.input.Peek(1)
	return err == nil && (next[0] == ' ' || next[0] == '\t')
}

// body returns, even with an error, as much of the body as there is and the limit allows.
func (r *frameReader) body(length string) ([]byte, error) {
	if length == "" && r.datagram {
		return io.ReadAll(r.input)
	}
	size, err := strconv.ParseUint(length, 10, 31)
	if err != nil {
		return nil, alert.Refuse(alert.Malformed, "Content-Length is missing or unreadable")
	}
	body := make([]byte, min(size, maxSize))
	read, err := io.ReadFull(r.input, body)
	if size > maxSize {
		if err == nil {
			_, _ = r.input.Discard(int(size) - read) // The next read meets the same error.
		}
		err = alert.Refuse(alert.TooLarge, "the body is longer than %d bytes", maxSize)
	}
	return body[:read], err
}

func isNamed(name []byte, full, compact string) bool {
	return bytes.EqualFold(name, []byte(full)) || bytes.EqualFold(name, []byte(compact))
}

func parseStartLine(line []byte) frame {
	words := strings.Fields(string(line))
	count := len(words)
	switch {
	case count >= 2 && strings.EqualFold(words[0], "SIP/2.0"):
		status, err := strconv.Atoi(words[1])
		if err == nil && status >= 100 && status <= 699 {
			return frame{message: sip.NewResponse(status, strings.Join(words[2:], " "))}
		}
		return frame{message: sip.NewResponse(0, ""), refusal: alert.Refuse(alert.Malformed, "a response's status is unreadable")}
	case count >= 2 && strings.EqualFold(words[count-1], "SIP/2.0"):
		result := frame{}
		target, readable := ParseURI(words[1])
		if count != 3 || !readable {
			result.refusal = alert.Refuse(alert.Malformed, "the Request-URI is unreadable")
		}
		result.message = sip.NewRequest(sip.RequestMethod(strings.ToUpper(words[0])), target)
		return result
	}
	return frame{refusal: alert.Refuse(alert.Malformed, "the data is not a SIP message")}
}

// ParseURI is sipgo's parser, made safe for any input.
func ParseURI(text string) (uri sip.Uri, readable bool) {
	readable = succeeds(func() error { return sip.ParseUri(text, &uri) })
	return uri, readable
}

// SetFirstBody is SetBody for a message that has no Content-Length yet. It spares
// sipgo's search for one, which copies the name of each header.
func SetFirstBody(message sip.Message, body []byte) {
	message.AppendHeader(new(sip.ContentLengthHeader(len(body))))
	message.SetBody(body)
}

// addHeader parses a header line and adds it to the message. It reports whether the line could be read.
func (r *frameReader) addHeader(message sip.Message, line []byte) bool {
	return succeeds(func() (err error) {
		r.parsed, err = sip.HeadersParser(sip.DefaultHeadersParser()).ParseHeader(r.parsed[:0], line)
		for _, header := range r.parsed {
			message.AppendHeader(header)
		}
		return err
	})
}

// succeeds runs one of sipgo's parsers, counting a panic as a failure.
func succeeds(parse func() error) (ok bool) {
	defer func() { _ = recover() }()
	return parse() == nil
}
