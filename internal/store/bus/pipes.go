package bus

import (
	"errors"
	"io"
	"net"
	"slices"
	"sync"

	"github.com/nats-io/nats-server/v2/server"
)

// ownPipes are the gateway's connections to the embedded server. They can be held still,
// because the server must not be dispatching a JetStream request while JetStream starts:
// it replaces its request queues without a lock.
type ownPipes struct {
	server *server.Server
	// still is shared by the writes, and guards conns.
	still sync.RWMutex
	conns []net.Conn
}

// InProcessConn implements nats.InProcessConnProvider.
func (p *ownPipes) InProcessConn() (net.Conn, error) {
	conn, err := p.server.InProcessConn()
	if err != nil {
		return nil, err
	}
	p.still.Lock()
	defer p.still.Unlock()
	p.conns = append(p.conns, conn)
	return heldConn{conn, &p.still}, nil
}

// whileStill runs do once the server has dealt with all that was written, and holds up later writes until it returns.
func (p *ownPipes) whileStill(do func() error) error {
	p.still.Lock()
	defer p.still.Unlock()
	p.conns = slices.DeleteFunc(p.conns, func(conn net.Conn) bool {
		// An empty write to a net.Pipe returns when the other end next reads.
		_, err := conn.Write(nil)
		return errors.Is(err, io.ErrClosedPipe)
	})
	return do()
}

type heldConn struct {
	net.Conn
	still *sync.RWMutex
}

func (c heldConn) Write(data []byte) (int, error) {
	c.still.RLock()
	defer c.still.RUnlock()
	return c.Conn.Write(data)
}
