package lmrsim_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
)

func Example() {
	conn, stop := connectToGateway() // In your test: nats.Connect to a running gateway.
	defer stop()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	county, err := lmrsim.Start(conn, "county")
	if err != nil {
		log.Panic(err)
	}
	defer county.Close()

	radio := county.Radio("1001", "101")
	reply, err := radio.Alert(ctx, &alert.Location{Latitude: 51.5007, Longitude: -0.1246})
	if err != nil {
		log.Panic(err)
	}
	fmt.Println("the gateway:", reply.Status)

	status, err := county.Next(ctx, lmrsim.Like(lmradapter.Down{Type: lmradapter.TypeStatus, AlertID: reply.AlertID}))
	if err != nil {
		log.Panic(err)
	}
	fmt.Println("the MC server:", status.State)

	// Output:
	// the gateway: accepted
	// the MC server: delivered
}
