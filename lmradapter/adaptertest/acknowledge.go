package adaptertest

import (
	"context"
	"errors"
	"fmt"
	"time"
)

var errNoAck = errors.New("no acknowledgement came")

// awaitAck waits for a unit's acknowledgement, and fails on any before it for an alert that was not accepted.
func (c *checker) awaitAck(limit time.Duration, unit string) error {
	_, err := call("listening for acknowledgements", limit, func(ctx context.Context) (string, error) {
		for ctx.Err() == nil {
			got, err := c.system.NextAck(ctx)
			switch {
			case err != nil && ctx.Err() == nil:
				return "", fmt.Errorf("System.NextAck: %w", err)
			case err != nil:
			case !c.acceptedUnits[got]:
				return "", fmt.Errorf("unit %s was acknowledged, though the gateway had not accepted its alert", got)
			case got == unit:
				return got, nil
			}
		}
		return "", fmt.Errorf("unit %s: %w", unit, errNoAck)
	})
	return err
}

// onlyAcceptedIsAcknowledged rejects two alerts and then accepts one. A wrong acknowledgement
// of a rejected alert would arrive before that of the accepted one, so no waiting is needed to see it.
func (c *checker) onlyAcceptedIsAcknowledged() error {
	unanswered, err := c.raiseAndAwait()
	if err != nil {
		return err
	}
	err = c.awaitAck(quietPeriod, unanswered.unit)
	if !errors.Is(err, errNoAck) {
		return err
	}
	if err := c.answer(unanswered, rejected); err != nil {
		return err
	}
	if _, err := c.raiseAndAnswer(overloaded); err != nil {
		return err
	}
	last, err := c.raiseAndAnswer(accepted)
	if err != nil {
		return err
	}
	return c.awaitAck(timeout, last.unit)
}

func (c *checker) closeFlushesReplies() error {
	a, err := c.raiseAndAnswer(accepted)
	if err != nil {
		return err
	}
	return inTurn(c.close, func() error { return c.awaitAck(timeout, a.unit) })
}
