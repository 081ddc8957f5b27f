package adaptertest_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/adaptertest"
)

// scanner is an adapter that only listens. It is given the unit of each alarm that a receiver decodes.
type scanner struct {
	alarms  <-chan string
	stop    context.CancelFunc
	running sync.WaitGroup
}

func (s *scanner) Start(gateway lmradapter.Gateway) error {
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	s.running.Go(func() {
		for {
			select {
			case unit := <-s.alarms:
				message := lmradapter.Up{System: "state", Type: lmradapter.TypeAlert, Unit: unit}
				gateway.Receive(message, func(lmradapter.Reply) {})
			case <-ctx.Done():
				return
			}
		}
	})
	return nil
}

func (s *scanner) Send(context.Context, lmradapter.Down) (lmradapter.Reply, error) {
	return lmradapter.Reply{}, errors.New("a scanner cannot transmit")
}

func (s *scanner) Close() error {
	s.stop()
	s.running.Wait()
	return nil
}

// A scanner can neither acknowledge nor deliver, so its System has only Raise.
// In a test, pass t.Output() in the place of os.Stdout.
func ExampleCheck() {
	alarms := make(chan string, 100)
	system := adaptertest.System{
		Name: "state",
		Raise: func(_ context.Context, unit string) (lmradapter.Up, error) {
			alarms <- unit
			return lmradapter.Up{System: "state", Type: lmradapter.TypeAlert, Unit: unit}, nil
		},
	}
	if err := adaptertest.Check(os.Stdout, &scanner{alarms: alarms}, system); err != nil {
		fmt.Println(err)
	}
	// Output:
	// ok   an alert arrives with its fields
	// ok   nothing is called after Close
	// ok   Start works again after Close
	// ok   alerts arrive in order
	// ok   reply does not block during Receive
	// ok   reply does not block when it is late
	// skip accepted alerts are acknowledged, and no others: System.NextAck is nil
	// skip Close sends off the replies already given: System.NextAck is nil
	// skip Send delivers an alert: System.NextDelivery is nil
	// skip Send works from many goroutines: System.NextDelivery is nil
	// skip Send is truthful when its context has ended: System.NextDelivery is nil
	// skip Send gives up on a silent system: System.NextDelivery is nil
	// skip Send reports no delivery to an absent system: System.NextDelivery is nil
	// ok   Send reports no delivery if it only listens
	// skip the declaration never changes: the adapter is no Declarer
	// skip a cancel is delivered unless CannotCancel is set: System.NextDelivery is nil
	// skip a system that returns is announced by a hello: SaysHello is not declared
	// skip Traffic counts alarms: the adapter is no TrafficCounter
}
