package bench

import (
	"errors"
	"net"
	"sync"
)

// readBuffer is also the longest message.
const readBuffer = 256 << 10

// wire is a TCP connection on which sending never blocks. Whatever is queued during
// one write goes into the next.
type wire struct {
	conn net.Conn
	wake chan struct{}

	mu     sync.Mutex
	queued []byte
}

func newWire(conn net.Conn) *wire { return &wire{conn: conn, wake: make(chan struct{}, 1)} }

// send queues what write appends.
func (w *wire) send(write func(out []byte) []byte) {
	w.mu.Lock()
	w.queued = write(w.queued)
	w.mu.Unlock()
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

// reader deals with the first message in data and returns its length, or 0 if it is incomplete.
type reader func(w *wire, data []byte) (int, error)

// serve reads and writes until the connection ends, and says why it did.
func (w *wire) serve(take reader) error {
	ended := make(chan struct{})
	var writer sync.WaitGroup
	writer.Go(func() { w.write(ended) })
	err := w.read(take)
	close(ended)
	_ = w.conn.Close() // It may be closed already.
	writer.Wait()
	return err
}

func (w *wire) write(ended <-chan struct{}) {
	var batch []byte
	for {
		select {
		case <-w.wake:
		case <-ended:
			return
		}
		w.mu.Lock()
		batch, w.queued = w.queued, batch[:0]
		w.mu.Unlock()
		if len(batch) > 0 {
			_, _ = w.conn.Write(batch) // The reader sees a broken connection too.
		}
	}
}

func (w *wire) read(take reader) error {
	buffer, held := make([]byte, readBuffer), 0
	for held < len(buffer) {
		size, err := w.conn.Read(buffer[held:])
		if err != nil {
			return err
		}
		data := buffer[:held+size]
		for len(data) > 0 {
			if size, err = take(w, data); err != nil {
				return err
			} else if size == 0 {
				break
			}
			data = data[size:]
		}
		held = copy(buffer, data)
	}
	return errors.New("a message is too long")
}
