package sipstack

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"runtime"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/wake"
)

const (
	// maxBacklog bounds the bytes that wait for a peer to read them. It holds some 30,000 alerts.
	maxBacklog = 64 << 20
	// writeChunk is how many bytes a peer must take within the time-out. Otherwise it counts as stuck.
	writeChunk = 64 << 10
	// keptBuffer is the size of the largest buffer that is reused. It holds some 250 alerts, so
	// that a busy connection does not grow a new one for each batch.
	keptBuffer = 512 << 10
)

var (
	errPeerClosed = errors.New("the peer closed the connection")
	errUntrusted  = errors.New("the address is not trusted")
	errDropped    = errors.New("the connection was dropped for want of answers")
)

// stream is a connection, accepted or dialled. Writes are queued for a goroutine of
// its own, so a peer that stops reading holds nobody up.
type stream struct {
	stack  *Stack
	conn   net.Conn
	remote netip.AddrPort
	// dialled is nil for a connection that was accepted.
	dialled *Destination
	// untrusted is set for a connection that was accepted from an address that is not trusted.
	untrusted bool
	// hasWork wakes the writer.
	hasWork wake.Signal
	// lost is closed, with cause set, when nothing more will be read.
	lost  chan struct{}
	cause error

	mu      sync.Mutex
	backlog *bytes.Buffer
	guarded []guardedSpan
	// users counts the reader and the transactions. The last one finishes the stream.
	users        int
	finishing    bool
	aborted      error
	lastResponse time.Time

	// retirement ends a retired connection when no late response can come any more. The stack's lock guards it.
	retirement *time.Timer
}

// serveConnection starts to serve a connection. It returns nil if the stack has closed.
func (s *Stack) serveConnection(conn net.Conn, dialled *Destination) *stream {
	c := &stream{
		stack: s, conn: conn, remote: addressOf(conn.RemoteAddr()), dialled: dialled,
		hasWork: wake.New(), lost: make(chan struct{}), backlog: new(bytes.Buffer), users: 1,
	}
	c.untrusted = dialled == nil && !s.config.Trusts(c.remote.Addr())
	if c.untrusted {
		// The connection stays open only long enough for its first request to get a 403.
		_ = conn.SetReadDeadline(time.Now().Add(s.config.Timeout))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.lifetime.Err() != nil || s.closing && dialled != nil {
		_ = c.socket().Close()
		return nil
	}
	s.streams[c] = struct{}{}
	if dialled != nil {
		s.dialled[*dialled] = c
	}
	s.goroutines.Go(c.read)
	s.goroutines.Go(c.write)
	return c
}

// read is the goroutine that reads the connection. When that ends, it records why and tells those who wait.
func (c *stream) read() {
	err := errors.New("reading the connection met an internal error")
	c.stack.runRecovering(c, func() { err = c.readFrames() })
	c.mu.Lock()
	c.cause = err
	if c.aborted != nil && !IsTLSRefusal(err) {
		c.cause = c.aborted
	}
	c.mu.Unlock()
	byPeer := c.dialled != nil && !errors.Is(c.cause, errDropped)
	if byPeer {
		c.stack.mu.Lock()
		c.stack.closedByPeer[*c.dialled] = true
		c.stack.mu.Unlock()
	}
	c.stopSharing()
	close(c.lost)
	if byPeer && c.stack.config.Disconnected != nil {
		c.stack.config.Disconnected(*c.dialled)
	}
	_, _ = c.TryClose()
}

func (c *stream) readFrames() error {
	frames := frameReader{input: bufio.NewReaderSize(c.conn, 16<<10), ping: c.pong}
	if !c.untrusted {
		frames.inMessage = c.setMessageDeadline
	}
	for inJunk := false; ; {
		frame, err := frames.next()
		_, isResponse := frame.message.(*sip.Response)
		if isResponse {
			c.mu.Lock()
			c.lastResponse = time.Now()
			c.mu.Unlock()
		}
		switch {
		case errors.Is(err, io.EOF):
			return errPeerClosed
		case errors.Is(err, os.ErrDeadlineExceeded) && !c.untrusted:
			c.stack.refuse(nil, c, alert.Refuse(alert.Malformed, "a message was still incomplete at the limit of %s", c.stack.limits.messageTime))
			return err
		case err != nil:
			return err
		case frame.message != nil || !inJunk: // A run of lines that are not SIP is reported once.
			c.stack.runRecovering(c, func() { c.stack.receive(frame, c) })
		}
		switch {
		case frame.last:
			return errors.New(frame.refusal.Detail)
		case c.untrusted && (!isResponse || frame.refusal != nil):
			return errUntrusted // It has had its refusal.
		}
		inJunk = frame.message == nil
	}
}

// setMessageDeadline sets a deadline while a message is being read, and clears it between messages.
// So a connection may be idle for ever, but not half-way through a message.
func (c *stream) setMessageDeadline(inMessage bool) {
	var deadline time.Time
	if inMessage {
		deadline = time.Now().Add(c.stack.limits.messageTime)
		c.stack.accepted.markUsed(c.socket())
	}
	_ = c.conn.SetReadDeadline(deadline) // It fails only if the next read will.
}

// pong answers a keep-alive (RFC 5626 3.5.1).
func (c *stream) pong() {
	_ = c.enqueue(func(backlog io.StringWriter) { _, _ = backlog.WriteString("\r\n") })
}

func (c *stream) WriteMsg(message sip.Message) error { return c.enqueue(message.StringWrite) }

func (c *stream) enqueue(write func(io.StringWriter)) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.aborted != nil || c.finishing:
		return cmp.Or(c.cause, c.aborted, net.ErrClosed) // The peer may have said why before the first write.
	case c.backlog.Len() > maxBacklog:
		return fmt.Errorf("the peer has over %d MiB still to read", maxBacklog>>20)
	}
	write(c.backlog)
	c.hasWork.Send()
	return nil
}

// write is the goroutine that writes the backlog, in batches, and closes the connection at the end.
func (c *stream) write() {
	batch := new(bytes.Buffer)
	for finishing := false; !finishing; {
		<-c.hasWork
		runtime.Gosched() // Senders that are ready to run get their messages into the same system call.
		c.mu.Lock()
		batch, c.backlog, finishing = c.backlog, batch, c.finishing
		guarded := c.guarded
		c.guarded = nil
		c.mu.Unlock()
		dropWithheld(batch, guarded)
		if err := c.flush(batch); err != nil {
			c.awaitReader(err)
			c.abort(err)
			break
		}
		if batch.Cap() > keptBuffer {
			batch = new(bytes.Buffer) // This frees the memory that a burst needed.
		}
	}
	_ = c.conn.Close()
	c.stack.accepted.remove(c.socket())

	c.stack.mu.Lock()
	defer c.stack.mu.Unlock()
	delete(c.stack.streams, c)
	delete(c.stack.retired, c)
	if c.retirement != nil {
		c.retirement.Stop()
	}
}

// awaitReader waits briefly, after a write has failed, for the reader to get what the peer
// sent before it reset the connection. That may be a TLS alert that says why.
func (c *stream) awaitReader(failure error) {
	if !errors.Is(failure, os.ErrDeadlineExceeded) {
		select {
		case <-c.lost:
		case <-time.After(c.stack.config.Timeout / 10):
		}
	}
}

func (c *stream) flush(batch *bytes.Buffer) error {
	for batch.Len() > 0 {
		if err := c.conn.SetWriteDeadline(time.Now().Add(c.stack.config.Timeout)); err != nil {
			return err
		}
		if _, err := c.conn.Write(batch.Next(writeChunk)); err != nil {
			return err
		}
	}
	return nil
}

// finish closes the connection once what is queued has been written.
func (c *stream) finish() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.finishing = true
	c.hasWork.Send()
}

// abort resets the connection. That discards what the system has not yet sent,
// which could otherwise arrive after a later request on another connection.
func (c *stream) abort(cause error) {
	c.stopSharing()
	c.mu.Lock()
	if c.aborted == nil {
		c.aborted = cause
	}
	c.mu.Unlock()
	_ = c.socket().SetLinger(0)
	_ = c.socket().Close()
	c.finish()
}

// socket returns the TCP connection beneath any TLS. Closing that never blocks, whereas
// closing a TLS connection first writes an alert.
func (c *stream) socket() *net.TCPConn {
	if secured, ok := c.conn.(*tls.Conn); ok {
		return secured.NetConn().(*net.TCPConn)
	}
	return c.conn.(*net.TCPConn)
}

func (c *stream) Transport() Transport {
	if _, secured := c.conn.(*tls.Conn); secured {
		return TLS
	}
	return TCP
}

// stopSharing makes the next request to this peer dial anew.
func (c *stream) stopSharing() {
	c.stack.mu.Lock()
	defer c.stack.mu.Unlock()
	if c.dialled != nil && c.stack.dialled[*c.dialled] == c {
		delete(c.stack.dialled, *c.dialled)
	}
}

// RetireIfSilent leaves a retired connection open for reading, because only a late response
// tells a slow peer from a dead one. It is reset when no such response can come any more, or
// when a request on another path has been answered.
func (c *stream) RetireIfSilent(since time.Time) {
	c.mu.Lock()
	silent := !c.lastResponse.After(since)
	c.mu.Unlock()
	if !silent {
		return
	}
	c.stopSharing()
	c.stack.mu.Lock()
	defer c.stack.mu.Unlock()
	_, open := c.stack.streams[c]
	if open && c.retirement == nil {
		c.stack.retired[c] = struct{}{}
		c.retirement = time.AfterFunc(sip.Timer_F, func() { c.abort(errDropped) })
	}
}

// ClosedAfterUse reports whether the peer has closed a connection in good order, having
// answered on it before. A healthy peer does that to a connection that it finds idle.
func ClosedAfterUse(path Path) bool {
	c, isStream := path.(*stream)
	if !isStream {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return errors.Is(c.cause, errPeerClosed) && !c.lastResponse.IsZero()
}

// Ref, TryClose and Close make a stream a sip.Connection, whose transactions count their uses of it.
func (c *stream) Ref(change int) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.users += change
	return c.users
}

func (c *stream) TryClose() (int, error) {
	users := c.Ref(-1)
	if users == 0 {
		c.finish()
	}
	return users, nil
}

func (c *stream) Close() error {
	c.abort(net.ErrClosed)
	return nil
}

func (c *stream) LocalAddr() net.Addr              { return c.conn.LocalAddr() }
func (c *stream) Lost() <-chan struct{}            { return c.lost }
func (c *stream) Withheld() <-chan struct{}        { return nil }
func (c *stream) Err() error                       { return c.cause }
func (c *stream) peer() netip.AddrPort             { return c.remote }
func (c *stream) responsePath(*sip.ViaHeader) Path { return c }
