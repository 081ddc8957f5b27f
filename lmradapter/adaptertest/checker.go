package adaptertest

import (
	"cmp"
	"context"
	"errors"
	"strconv"

	"github.com/lmr-iwf/iwf/lmradapter"
)

// checker is the state of one call of Check. It remembers the alerts of earlier checks,
// because radios and adapters may repeat them during a later one.
type checker struct {
	adapter lmradapter.Adapter
	system  System
	// declared is what the adapter said before it was first started.
	declared lmradapter.Declaration

	// gateways holds the gateway of each Start. current is the latest, or nil while the adapter is closed.
	gateways []*gateway
	current  *gateway

	lastNumber int
	// oldUnits are those whose alerts no check is waiting for any more, as the adapter spells them.
	oldUnits map[string]bool
	// acceptedUnits are those that may be acknowledged, as Raise was given them.
	acceptedUnits map[string]bool
	// sent holds every message that Send has been given.
	sent []lmradapter.Down
}

func newChecker(adapter lmradapter.Adapter, system System) (*checker, error) {
	switch {
	case system.Name == "":
		return nil, errors.New("System.Name is empty")
	case system.Raise == nil && system.NextDelivery == nil:
		return nil, errors.New("System.Raise and System.NextDelivery are both nil, which leaves nothing to check")
	case system.Connect == nil && (system.Disconnect != nil || system.Mute != nil):
		return nil, errors.New("System.Connect is nil, so Disconnect and Mute cannot be undone")
	}
	c := &checker{adapter: adapter, system: system, lastNumber: 1000, oldUnits: map[string]bool{}, acceptedUnits: map[string]bool{}}
	var err error
	c.declared, err = c.declaration()
	if err != nil {
		return nil, err
	}
	// The gateway's status may ask for the counts before the adapter has started.
	_, err = c.traffic()
	return c, err
}

// run starts the adapter, unless the check before left it running.
func (c *checker) run(check check) error {
	if c.current == nil {
		if err := c.start(); err != nil {
			return err
		}
	}
	return cmp.Or(check.run(c), c.checkNotCalledAfterClose())
}

// start starts the adapter with a new gateway, and connects the system.
func (c *checker) start() error {
	g := newGateway(c.system.Name)
	if err := callAdapter("Start", func() error { return c.adapter.Start(g.functions()) }); err != nil {
		return err
	}
	c.gateways, c.current = append(c.gateways, g), g
	return c.connect()
}

// close does nothing if the adapter is not running.
func (c *checker) close() error {
	g := c.current
	if g == nil {
		return nil
	}
	c.current = nil
	close(g.closing)
	return callAdapter("Close", func() error {
		defer g.closed.Store(true)
		return c.adapter.Close()
	})
}

func (c *checker) checkNotCalledAfterClose() error {
	for _, g := range c.gateways {
		if err := g.checkNotCalledAfterClose(); err != nil {
			return err
		}
	}
	return nil
}

func (c *checker) connect() error    { return callSystem("System.Connect", c.system.Connect) }
func (c *checker) disconnect() error { return callSystem("System.Disconnect", c.system.Disconnect) }
func (c *checker) mute() error       { return callSystem("System.Mute", c.system.Mute) }

// newNumber returns a unit or talkgroup that has not been used.
func (c *checker) newNumber() string {
	c.lastNumber++
	return strconv.Itoa(c.lastNumber)
}

// declaration is the zero value for an adapter that is no Declarer.
func (c *checker) declaration() (lmradapter.Declaration, error) {
	declarer, ok := c.adapter.(lmradapter.Declarer)
	if !ok {
		return lmradapter.Declaration{}, nil
	}
	return call("Declare", 0, func(context.Context) (lmradapter.Declaration, error) { return declarer.Declare(), nil })
}

// traffic is the zero value for an adapter that is no TrafficCounter.
func (c *checker) traffic() (lmradapter.Traffic, error) {
	counter, ok := c.adapter.(lmradapter.TrafficCounter)
	if !ok {
		return lmradapter.Traffic{}, nil
	}
	return call("Traffic", 0, func(context.Context) (lmradapter.Traffic, error) { return counter.Traffic(), nil })
}
