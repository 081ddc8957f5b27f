// Package background ties the goroutines of an endpoint's parts to one lifetime, so that
// closing the endpoint ends them all and waits for them.
package background

import (
	"context"
	"sync"
)

// Group is a set of goroutines that stop together. Unlike with a sync.WaitGroup, any
// goroutine may call Go while another calls Stop.
type Group struct {
	ctx    context.Context
	cancel context.CancelFunc

	// mu keeps Go from adding a goroutine after Stop has begun to wait.
	mu      sync.Mutex
	running sync.WaitGroup
}

// New returns a group that runs until Stop is called.
func New() *Group {
	g := new(Group)
	g.ctx, g.cancel = context.WithCancel(context.Background())
	return g
}

// Context returns a context that ends when Stop is called.
func (g *Group) Context() context.Context { return g.ctx }

// Stopped reports whether Stop has been called.
func (g *Group) Stopped() bool { return g.ctx.Err() != nil }

// Go runs work in a new goroutine. It does nothing once Stop has been called.
func (g *Group) Go(work func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.Stopped() {
		g.running.Go(work)
	}
}

// Stop ends the context, and returns when every goroutine has.
func (g *Group) Stop() {
	g.mu.Lock()
	g.cancel()
	g.mu.Unlock()
	g.running.Wait()
}
