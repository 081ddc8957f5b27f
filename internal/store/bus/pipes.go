package bus

import (
	"errors"
	"io"
	"net"
	"slices"
	"sync"

	"github.com/nats-io/nats-server/v2/server"
)

// pausablePipes are the gateway's in-process connections to the embedded server. They must be paused while
// JetStream starts, because the server then replaces its request queues without a lock, and must not be
// dispatching a request.
type pausablePipes struct {
	server *server.Server
	// pause is read-locked by each write. It also guards conns.
	pause sync.RWMutex
	conns []net.Conn
}

// InProcessConn implements nats.InProcessConnProvider.
func (p *pausablePipes) InProcessConn() (net.Conn, error) {
	conn, err := p.server.InProcessConn()
	if err != nil {
		return nil, err
	}
	p.pause.Lock()
	defer p.pause.Unlock()
	p.conns = append(p.conns, conn)
	return pausableConn{conn, &p.pause}, nil
}

// whilePaused runs do once the server has dealt with all that was written, and holds up later writes until it returns.
func (p *pausablePipes) whilePaused(do func() error) error {
	p.pause.Lock()
	defer p.pause.Unlock()
	p.conns = slices.DeleteFunc(p.conns, func(conn net.Conn) bool {
		// An empty write to a net.Pipe returns when the other end next reads.
		_, err := conn.Write(nil)
		return errors.Is(err, io.ErrClosedPipe)
	})
	return do()
}

type pausableConn struct {
	net.Conn
	pause *sync.RWMutex
}

func (c pausableConn) Write(data []byte) (int, error) {
	c.pause.RLock()
	defer c.pause.RUnlock()
	return c.Conn.Write(data)
}
