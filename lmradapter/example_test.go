package lmradapter_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"time"

	"github.com/lmr-iwf/iwf"
	"github.com/lmr-iwf/iwf/internal/lab/examplesite"
	"github.com/lmr-iwf/iwf/lmradapter"
)

// channelAdapter joins an LMR system that speaks through Go channels. A real adapter would
// read and write a socket or a serial port.
type channelAdapter struct {
	// presses has the unit ID of each radio whose emergency button is pressed.
	presses chan string
	// replies and messages carry the gateway's replies and its own messages to the system.
	replies  chan lmradapter.Reply
	messages chan lmradapter.Down

	stop, stopped chan struct{}
}

// Start makes what each run needs, because it may be called again after Close.
func (a *channelAdapter) Start(gateway lmradapter.Gateway) error {
	a.stop, a.stopped = make(chan struct{}), make(chan struct{})
	gateway.LinkChanged(lmradapter.Link{System: "county", Up: true})
	go a.listen(gateway)
	return nil
}

func (a *channelAdapter) listen(gateway lmradapter.Gateway) {
	defer close(a.stopped)
	for {
		select {
		case unit := <-a.presses:
			gateway.Receive(lmradapter.Up{System: "county", Type: lmradapter.TypeAlert, Unit: unit, Talkgroup: "101"}, a.reply)
		case <-a.stop:
			return
		}
	}
}

// reply must not block. A radio that gets no reply repeats its alert.
func (a *channelAdapter) reply(reply lmradapter.Reply) {
	select {
	case a.replies <- reply:
	default:
	}
}

// Send makes one attempt. After an error the gateway tries again.
func (a *channelAdapter) Send(ctx context.Context, message lmradapter.Down) (lmradapter.Reply, error) {
	select {
	case a.messages <- message:
		return lmradapter.Reply{Status: lmradapter.Accepted}, nil
	case <-ctx.Done():
		return lmradapter.Reply{}, ctx.Err()
	}
}

// Close returns once the adapter will call the gateway no more.
func (a *channelAdapter) Close() error {
	close(a.stop)
	<-a.stopped
	return nil
}

// An adapter of your own serves the system "county" in a real gateway.
func Example() {
	site := examplesite.Start() // You have a settings file and an MC server of your own.
	defer site.Close()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	adapter := &channelAdapter{presses: make(chan string), replies: make(chan lmradapter.Reply, 16), messages: make(chan lmradapter.Down)}
	gateway, err := iwf.Start(ctx, site.ConfigFile, iwf.WithAdapter("county", adapter), iwf.WithLog(io.Discard))
	if err != nil {
		log.Panic(err)
	}
	defer func() { _ = gateway.Close() }()

	adapter.presses <- "1001"
	fmt.Println("the gateway:", (<-adapter.replies).Status)
	status := <-adapter.messages
	fmt.Println("the MC server:", status.Request, "of unit", status.Unit, status.State)

	// Output:
	// the gateway: accepted
	// the MC server: alert of unit 1001 delivered
}
