package natstest

import (
	"net"
	"strings"
	"sync"

	"github.com/stretchr/testify/require"
)

// Proxy is a TCP proxy between one client and every node of a cluster. A test cuts it to
// simulate a network partition.
type Proxy struct {
	// URLs is given to the client in place of [Cluster.URLs].
	URLs string

	mu  sync.Mutex
	cut bool
	// open holds every connection. The value is false once a cut may have cost it data.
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

// Cut discards all traffic, as a failed switch does. No connection is closed or refused.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut = true
	for conn := range p.open {
		p.open[conn] = false
	}
}

// Mend undoes Cut. It closes the connections that were open meanwhile, since they may have lost data.
func (p *Proxy) Mend() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut = false
	for conn, intact := range p.open {
		if !intact {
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
		go p.forward(client, node)
		go p.forward(node, client)
	}
}

func (p *Proxy) forward(from, to net.Conn) {
	buffer := make([]byte, 32<<10)
	for {
		count, err := from.Read(buffer)
		p.mu.Lock()
		intact := p.open[to]
		p.mu.Unlock()
		if intact {
			_, _ = to.Write(buffer[:count]) // The other direction's read sees a failure.
		}
		if err != nil {
			if intact {
				_ = to.Close()
			}
			return
		}
	}
}
