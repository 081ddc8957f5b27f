package iwf_test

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

// A program starts a gateway, which carries a radio's alert to the MC server.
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

	// An LMR system connects over NATS, and one of its radios raises an alert.
	conn, err := nats.Connect(gateway.Addresses().NATS)
	if err != nil {
		log.Panic(err)
	}
	defer conn.Close()
	county, err := lmrsim.Start(conn, "county")
	if err != nil {
		log.Panic(err)
	}
	if _, err := county.Radio("1001", "101").Alert(ctx, &alert.Location{Latitude: 51.5007, Longitude: -0.1246}); err != nil {
		log.Panic(err)
	}
	if _, err := county.Next(ctx, lmrsim.Like(lmradapter.Down{State: lmradapter.StateDelivered})); err != nil {
		log.Panic(err)
	}

	for _, open := range site.MC.Open() {
		fmt.Printf("%s needs help on %s, at %.4f, %.4f\n", open.User, open.Group, open.Location.Latitude, open.Location.Longitude)
	}
	// Output:
	// sip:1001@lmr.example.org needs help on sip:fire-ops@mc.example.org, at 51.5007, -0.1246
}
