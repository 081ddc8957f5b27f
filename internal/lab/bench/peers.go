package bench

import (
	"context"
	"fmt"
	"io"
	"net"
	"sync"
	"time"
)

const connectTimeout = 10 * time.Second

// peers are the systems that the generator simulates. They run until their context ends, and
// cancel it if one of them fails.
type peers struct {
	tracker
	fail    context.CancelCauseFunc
	running sync.WaitGroup
	mc      *mcServer
	lmr     *lmrSystem
}

func (p *peers) open(ctx context.Context, target Target, load Load) error {
	requests, err := dial(ctx, target.SIP)
	if err != nil {
		return fmt.Errorf("connect for SIP: %w", err)
	}
	p.mc = newMCServer(&p.tracker, load, requests)
	p.runSocket(ctx, "the SIP connection", requests.conn, func() error { return requests.serve(p.mc.readMessage) })

	// In this direction a backlog consists of radios' alerts, which wait only if no MC server listens.
	if load.Direction != MCToLMR || load.Backlog == 0 {
		listener, err := net.Listen("tcp", target.Server)
		if err != nil {
			return fmt.Errorf("listen as the MC server: %w", err)
		}
		p.runSocket(ctx, "the MC server's socket", listener, func() error { return p.accept(ctx, listener) })
	}
	if load.Multicast {
		conn, err := joinMulticast(target.MulticastPort)
		if err != nil {
			return fmt.Errorf("listen off-network: %w", err)
		}
		p.runSocket(ctx, "the multicast socket", conn, func() error { return readMulticast(conn, &p.tracker, load.Direction) })
	}
	if load.Direction == Relayed {
		return nil
	}
	return p.openLMR(ctx, target.NATS)
}

func (p *peers) openLMR(ctx context.Context, url string) error {
	address, login, err := parseNATS(url)
	if err != nil {
		return err
	}
	c, err := dial(ctx, address)
	if err != nil {
		return fmt.Errorf("connect to NATS: %w", err)
	}
	p.lmr = newLMRSystem(&p.tracker, c, login)
	p.runSocket(ctx, "the NATS connection", c.conn, func() error { return c.serve(p.lmr.readMessage) })
	select {
	case <-p.lmr.subscribed:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(connectTimeout):
		return fmt.Errorf("%s does not answer like a NATS server", address)
	}
}

// runSocket calls serve in the background, and closes the socket when ctx ends. If serve returns before that, the run fails.
func (p *peers) runSocket(ctx context.Context, what string, socket io.Closer, serve func() error) {
	context.AfterFunc(ctx, func() { _ = socket.Close() })
	p.running.Go(func() { p.fail(fmt.Errorf("%s has ended: %w", what, serve())) })
}

func (p *peers) accept(ctx context.Context, listener net.Listener) error {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return err
		}
		context.AfterFunc(ctx, func() { _ = conn.Close() })
		p.running.Go(func() { _ = newConnection(conn).serve(p.mc.readMessage) }) // The target may close this connection, and open another.
	}
}

func dial(ctx context.Context, address string) (*connection, error) {
	conn, err := (&net.Dialer{Timeout: connectTimeout}).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	return newConnection(conn), nil
}
