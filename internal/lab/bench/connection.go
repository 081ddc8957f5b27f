package bench

import (
	"errors"
	"net"
	"sync"

	"github.com/lmr-iwf/iwf/internal/support/wake"
)

// readBuffer is the size of the buffer for reading, and so limits the length of a message.
const readBuffer = 256 << 10

// connection is a TCP connection on which sending never blocks. Whatever is queued during
// one write goes into the next.
type connection struct {
	conn      net.Conn
	hasQueued wake.Signal

	mu     sync.Mutex
	queued []byte
}

func newConnection(conn net.Conn) *connection { return &connection{conn: conn, hasQueued: wake.New()} }

// send queues what write appends.
func (c *connection) send(write func(out []byte) []byte) {
	c.mu.Lock()
	c.queued = write(c.queued)
	c.mu.Unlock()
	c.hasQueued.Send()
}

// messageReader handles the first message in data and returns its length, or 0 if it is incomplete.
type messageReader func(c *connection, data []byte) (int, error)

// serve reads and writes until the connection ends, and says why it did.
func (c *connection) serve(readMessage messageReader) error {
	ended := make(chan struct{})
	var writer sync.WaitGroup
	writer.Go(func() { c.write(ended) })
	err := c.read(readMessage)
	close(ended)
	_ = c.conn.Close() // It may be closed already.
	writer.Wait()
	return err
}

func (c *connection) write(ended <-chan struct{}) {
	var batch []byte
	for {
		select {
		case <-c.hasQueued:
		case <-ended:
			return
		}
		c.mu.Lock()
		batch, c.queued = c.queued, batch[:0]
		c.mu.Unlock()
		if len(batch) > 0 {
			_, _ = c.conn.Write(batch) // The reader sees a broken connection too.
		}
	}
}

func (c *connection) read(readMessage messageReader) error {
	buffer, held := make([]byte, readBuffer), 0
	for held < len(buffer) {
		size, err := c.conn.Read(buffer[held:])
		if err != nil {
			return err
		}
		data := buffer[:held+size]
		for len(data) > 0 {
			length, err := readMessage(c, data)
			if err != nil {
				return err
			}
			if length == 0 {
				break
			}
			data = data[length:]
		}
		held = copy(buffer, data)
	}
	return errors.New("a message is too long")
}
