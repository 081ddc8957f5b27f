package adaptertest

import (
	"context"
	"time"

	"github.com/lmr-iwf/iwf/lmradapter"
)

// silentAfterClose gives a closed adapter reasons to call the gateway. run then looks whether it did.
func (c *checker) silentAfterClose() error {
	if err := c.close(); err != nil {
		return err
	}
	if c.system.Raise != nil {
		unit := c.newNumber()
		// A system may be unable to send to a closed adapter. Or it may keep the alert for the next Start.
		want, _ := call("System.Raise", quietPeriod, func(ctx context.Context) (lmradapter.Up, error) { return c.system.Raise(ctx, unit) })
		c.oldUnits[unit], c.oldUnits[want.Unit] = true, true
	}
	// A send that was under way at the time of Close may come this late. It may fail, but must return.
	if _, err := c.sendOnce(quietPeriod, c.newAlert()); err != nil {
		return err
	}
	time.Sleep(quietPeriod)
	return nil
}

func (c *checker) restart() error { return inTurn(c.close, c.start) }

// restarts finds the adapter in its second run, because the check before it closed the first.
func (c *checker) restarts() error {
	if c.system.Raise != nil {
		return c.alertArrives()
	}
	return c.sendDelivers()
}
