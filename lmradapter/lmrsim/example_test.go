package lmrsim_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf"
	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/examplesite"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
)

// A simulated radio raises an alert at a real gateway, and learns that it has been delivered.
func Example() {
	site := examplesite.Start() // You have a settings file and an MC server of your own.
	defer site.Close()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	gateway, err := iwf.Start(ctx, site.ConfigFile, iwf.WithLog(io.Discard))
	if err != nil {
		log.Panic(err)
	}
	defer func() { _ = gateway.Close() }()
	conn, err := nats.Connect(gateway.Addresses().NATS)
	if err != nil {
		log.Panic(err)
	}
	defer conn.Close()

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
