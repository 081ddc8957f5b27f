package natstest

import (
	"net"
	"strings"
	"sync"

	"github.com/stretchr/testify/require"
)

// Proxy is one client's way to every node of a cluster.
type Proxy struct {
	// URLs stands in for the cluster's.
	URLs string

	mu  sync.Mutex
	cut bool
	// open is true for each connection that has lost nothing.
	open map[net.Conn]bool
}

// Proxy returns a working proxy, which ends with the test.
func (c *Cluster) Proxy() *Proxy {
	p := &Proxy{open: map[net.Conn]bool{}}
	c.t.Cleanup(p.Mend)
	c.t.Cleanup(p.Cut)
	var urls []string
	for _, node := range c.Nodes {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(c.t, err)
		c.t.Cleanup(func() { _ = listener.Close() })
		go p.serve(listener, node.Address)
		urls = append(urls, "nats://"+listener.Addr().String())
	}
	p.URLs = strings.Join(urls, ",")
	return p
}

// Cut makes the way fall silent, as a failed switch does: nothing passes, and nothing is refused.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut = true
	for conn := range p.open {
		p.open[conn] = false
	}
}

// Mend undoes Cut. The connections that lived through it are closed.
func (p *Proxy) Mend() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut = false
	for conn, whole := range p.open {
		if !whole {
			_ = conn.Close()
			delete(p.open, conn)
		}
	}
}

func (p *Proxy) serve(listener net.Listener, address string) {
	for {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		node, err := net.Dial("tcp", address)
		if err != nil {
			_ = client.Close()
			continue
		}
		p.mu.Lock()
		p.open[client], p.open[node] = !p.cut, !p.cut
		p.mu.Unlock()
		go p.pass(client, node)
		go p.pass(node, client)
	}
}

func (p *Proxy) pass(from, to net.Conn) {
	buffer := make([]byte, 32<<10)
	for {
		count, err := from.Read(buffer)
		p.mu.Lock()
		whole := p.open[to]
		p.mu.Unlock()
		if whole {
			_, _ = to.Write(buffer[:count]) // The other direction's read sees a failure.
		}
		if err != nil {
			if whole {
				_ = to.Close()
			}
			return
		}
	}
}
