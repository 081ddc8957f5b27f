package adaptertest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/sleep"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
)

// newAlert returns an MC user's alert. Its ID, unit and talkgroup are all new, so any one of them identifies it.
func (c *checker) newAlert() lmradapter.Down {
	unit := c.newNumber()
	message := lmradapter.Down{
		System: c.system.Name, Type: lmradapter.TypeAlert, AlertID: "alert-" + unit, Origin: alert.MC, Press: 1,
		Unit: unit, Talkgroup: c.newNumber(), MCID: alert.ID("sip:user" + unit + "@mc.example.org"), Name: "User " + unit,
		Location: &alert.Location{Latitude: 48.5, Longitude: 2.25},
	}
	c.sent = append(c.sent, message)
	return message
}

// attempt is what one call of Send returned.
type attempt struct {
	reply lmradapter.Reply
	err   error
}

// reportsDelivery reads the result as the gateway does: any reply but a rejection is a delivery.
func (a attempt) reportsDelivery() bool { return a.err == nil && a.reply.Status != lmradapter.Rejected }

// isTemporary reports whether the gateway would try again soon.
func (a attempt) isTemporary() bool {
	return a.err != nil || a.reply.Status == lmradapter.Rejected && a.reply.Reason == alert.Overloaded
}

func (a attempt) String() string {
	if a.err != nil {
		return a.err.Error()
	}
	return fmt.Sprintf("%s as %s: %s", a.reply.Status, a.reply.Reason, a.reply.Detail)
}

// sendOnce gives Send a context that ends after limit. It fails only if Send hangs or panics.
func (c *checker) sendOnce(limit time.Duration, message lmradapter.Down) (attempt, error) {
	return call("Send", limit, func(ctx context.Context) (attempt, error) {
		reply, err := c.adapter.Send(ctx, message)
		return attempt{reply, err}, nil
	})
}

// send tries again, as the gateway does, until Send reports a delivery.
func (c *checker) send(message lmradapter.Down) error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	for {
		result, err := c.sendOnce(timeout, message)
		if err != nil || result.reportsDelivery() {
			return err
		}
		if !result.isTemporary() || !sleep.For(ctx, pollInterval) {
			return fmt.Errorf("the %s of unit %s could not be sent: %s", message.Type, message.Unit, result)
		}
	}
}

// awaitDelivery waits until all the messages have reached the radios, in any order.
// It returns everything that arrived meanwhile, as it was sent.
func (c *checker) awaitDelivery(messages ...lmradapter.Down) ([]lmradapter.Down, error) {
	return call("Send reported a delivery", timeout, func(ctx context.Context) (arrived []lmradapter.Down, err error) {
		for _, want := range messages {
			for !slices.Contains(arrived, want) {
				got, err := c.system.NextDelivery(ctx)
				if err := cmp.Or(err, ctx.Err()); err != nil {
					return nil, fmt.Errorf("the %s of unit %s did not reach the radios: %w", want.Type, want.Unit, err)
				}
				original, err := c.findSent(got)
				if err != nil {
					return nil, err
				}
				arrived = append(arrived, original)
			}
		}
		return arrived, nil
	})
}

// findSent returns the message that agrees with every field which the radios got.
func (c *checker) findSent(got lmradapter.Down) (lmradapter.Down, error) {
	if got.Type == "" || cmp.Or(got.AlertID, got.Unit, got.Talkgroup) == "" {
		return got, errors.New("System.NextDelivery returned a message without its Type, or with none of AlertID, Unit and Talkgroup")
	}
	i := slices.IndexFunc(c.sent, lmrsim.Like(got))
	if i < 0 {
		return got, fmt.Errorf("the radios got %+v, which was never sent", got)
	}
	return c.sent[i], nil
}

// deliver sends a message, and waits for it to reach the radios.
func (c *checker) deliver(message lmradapter.Down) error {
	if err := c.send(message); err != nil {
		return err
	}
	_, err := c.awaitDelivery(message)
	return err
}

func (c *checker) sendDelivers() error { return c.deliver(c.newAlert()) }

func (c *checker) sendConcurrently() error {
	messages, failures := make([]lmradapter.Down, burstSize), make([]error, burstSize)
	for i := range messages {
		messages[i] = c.newAlert()
	}
	var senders sync.WaitGroup
	for i, message := range messages {
		senders.Go(func() { failures[i] = c.send(message) })
	}
	senders.Wait()
	if err := cmp.Or(failures...); err != nil {
		return err
	}
	_, err := c.awaitDelivery(messages...)
	return err
}

// sendWithEndedContext gives Send a context that has ended. Send may still report a delivery,
// but the message must then really reach the radios.
func (c *checker) sendWithEndedContext() error {
	message := c.newAlert()
	result, err := c.sendOnce(0, message)
	if err != nil || !result.reportsDelivery() {
		return err
	}
	_, err = c.awaitDelivery(message)
	return err
}

var errFalseDelivery = errors.New("a delivery was reported, so the gateway would not try again")

// expectNoDelivery sends an alert that cannot reach any radio.
func (c *checker) expectNoDelivery() error {
	result, err := c.sendOnce(quietPeriod, c.newAlert())
	if err == nil && result.reportsDelivery() {
		return errFalseDelivery
	}
	return err
}

func (c *checker) sendToMutedSystem() error {
	return inTurn(c.sendDelivers, c.mute, c.expectNoDelivery, c.connect, c.sendDelivers)
}

func (c *checker) sendToAbsentSystem() error {
	return inTurn(c.sendDelivers, c.disconnect, c.expectAbsenceNoticed, c.connect, c.sendDelivers)
}

// expectAbsenceNoticed allows for a system that confirms nothing. Its adapter cannot know at once
// that it has gone, but must then report the link down, and no delivery after that.
func (c *checker) expectAbsenceNoticed() error {
	err := c.expectNoDelivery()
	if !errors.Is(err, errFalseDelivery) {
		return err
	}
	reportedDown := eventually(c.current.linkDown.Load)
	if !reportedDown {
		return fmt.Errorf("%w, and the link was not reported down", err)
	}
	return c.expectNoDelivery()
}
