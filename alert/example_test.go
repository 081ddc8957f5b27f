package alert_test

import (
	"errors"
	"fmt"

	"github.com/lmr-iwf/iwf/alert"
)

func ExampleParseID() {
	id, err := alert.ParseID(" SIP:Medic7@MC.Example.org ")
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(id, "at", id.Host())

	_, err = alert.ParseID("medic7")
	fmt.Println(err)
	// Output:
	// sip:Medic7@mc.example.org at mc.example.org
	// MC ID "medic7" is not a sip:, sips: or tel: URI
}

// A bad detail costs only that detail, and a receiver without a fix gives no position at all.
func ExampleLocation_Usable() {
	badAltitude := &alert.Location{Latitude: 48.85837, Longitude: 2.29448, Accuracy: new(12.0), Altitude: new(1e9)}
	fmt.Println(badAltitude.Usable())

	noFix := &alert.Location{Latitude: 0, Longitude: 0}
	fmt.Println(noFix.Usable())
	// Output:
	// 48.85837, 2.29448 ±12 m
	// location not available
}

// The reason is for programs, and the detail for people.
func ExampleRefuse() {
	err := fmt.Errorf("raise an alert: %w", alert.Refuse(alert.UnknownGroup, "talkgroup %d is not mapped", 101))
	fmt.Println(err)
	if refusal, ok := errors.AsType[*alert.Refusal](err); ok {
		fmt.Println("worth repeating:", refusal.Reason == alert.Overloaded)
	}
	// Output:
	// raise an alert: unknown_group: talkgroup 101 is not mapped
	// worth repeating: false
}
