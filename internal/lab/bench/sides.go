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

// sides are the peers that the generator plays. They last as long as a context, and end it if one fails.
type sides struct {
	tally
	fail    context.CancelCauseFunc
	running sync.WaitGroup
	mc      *mcServer
	lmr     *lmrSystem
}

func (s *sides) open(ctx context.Context, target Target, load Load) error {
	requests, err := dial(ctx, target.SIP)
	if err != nil {
		return fmt.Errorf("connect for SIP: %w", err)
	}
	s.mc = newMCServer(&s.tally, load, requests)
	s.keep(ctx, "the SIP connection", requests.conn, func() error { return requests.serve(s.mc.take) })

	// Radios' alerts are a backlog only while the server is dead.
	if load.Direction != MCToLMR || load.Backlog == 0 {
		listener, err := net.Listen("tcp", target.Server)
		if err != nil {
			return fmt.Errorf("listen as the MC server: %w", err)
		}
		s.keep(ctx, "the MC server's socket", listener, func() error { return s.accept(ctx, listener) })
	}
	if load.Multicast {
		conn, err := joinMulticast(target.MulticastPort)
		if err != nil {
			return fmt.Errorf("listen off-network: %w", err)
		}
		s.keep(ctx, "the multicast socket", conn, func() error { return hearMulticast(conn, &s.tally, load.Direction) })
	}
	if load.Direction == Relayed {
		return nil
	}
	return s.openLMR(ctx, target.NATS)
}

func (s *sides) openLMR(ctx context.Context, url string) error {
	address, login, err := parseNATS(url)
	if err != nil {
		return err
	}
	w, err := dial(ctx, address)
	if err != nil {
		return fmt.Errorf("connect to NATS: %w", err)
	}
	s.lmr = newLMRSystem(&s.tally, w, login)
	s.keep(ctx, "the NATS connection", w.conn, func() error { return w.serve(s.lmr.take) })
	select {
	case <-s.lmr.subscribed:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(connectTimeout):
		return fmt.Errorf("%s does not answer like a NATS server", address)
	}
}

func (s *sides) keep(ctx context.Context, what string, socket io.Closer, serve func() error) {
	context.AfterFunc(ctx, func() { _ = socket.Close() })
	s.running.Go(func() { s.fail(fmt.Errorf("%s has ended: %w", what, serve())) })
}

func (s *sides) accept(ctx context.Context, listener net.Listener) error {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return err
		}
		context.AfterFunc(ctx, func() { _ = conn.Close() })
		s.running.Go(func() { _ = newWire(conn).serve(s.mc.take) }) // The target may hang up, and call again.
	}
}

func dial(ctx context.Context, address string) (*wire, error) {
	conn, err := (&net.Dialer{Timeout: connectTimeout}).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	return newWire(conn), nil
}
