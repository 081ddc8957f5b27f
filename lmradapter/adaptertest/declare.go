package adaptertest

import (
	"errors"
	"fmt"
	"slices"

	"github.com/lmr-iwf/iwf/lmradapter"
)

func (c *checker) declarationIsStable() error {
	unchanged := func() error {
		now, err := c.declaration()
		if err == nil && now != c.declared {
			return fmt.Errorf("it was %+v before the first Start, and is now %+v", c.declared, now)
		}
		return err
	}
	return inTurn(unchanged, c.close, unchanged)
}

// cancelIsAsDeclared has every adapter accept the cancel, since the gateway would otherwise keep the alert open.
func (c *checker) cancelIsAsDeclared() error {
	cancel := c.newAlert()
	if err := c.deliver(cancel); err != nil {
		return err
	}
	cancel.Type = lmradapter.TypeCancel
	c.sent = append(c.sent, cancel)
	if c.declared.CannotCancel == "" {
		return c.deliver(cancel)
	}

	// If the cancel did reach the radios, it would be there before a later alert.
	later := c.newAlert()
	if err := inTurn(func() error { return c.send(cancel) }, func() error { return c.send(later) }); err != nil {
		return err
	}
	arrived, err := c.awaitDelivery(later)
	if slices.Contains(arrived, cancel) {
		return errors.New("the cancel reached the radios, but the operator would be told that it could not")
	}
	return err
}

// helloOnReturn has a system come back while an alert is open. The gateway takes no notice of
// the link of an adapter that declares SaysHello, so only a hello gets that alert sent again.
func (c *checker) helloOnReturn() error {
	if err := c.sendDelivers(); err != nil {
		return err
	}
	before := c.current.hellos.Load()
	if err := inTurn(c.disconnect, c.connect); err != nil {
		return err
	}
	announced := eventually(func() bool { return c.current.hellos.Load() > before })
	if !announced {
		return errors.New("no hello reached Receive, so the system would not be told of the open alerts")
	}
	return nil
}

func (c *checker) trafficCountsAlarms() error {
	before, err := c.traffic()
	if err != nil {
		return err
	}
	if err := c.alertArrives(); err != nil {
		return err
	}
	counted := eventually(func() bool {
		var now lmradapter.Traffic
		now, err = c.traffic()
		return err != nil || now.Alarms > before.Alarms
	})
	if !counted {
		return fmt.Errorf("an alert arrived, but Alarms is still %d", before.Alarms)
	}
	return err
}
