package offnet_test

import (
	"fmt"
	"log"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/offnet"
)

// Two bridges meet on the loopback interface. One plays a device that raises an alert,
// and the other a control room that acknowledges it.
func ExampleOpen() {
	rescue := offnet.Group{Service: alert.MCPTT, ID: "sip:rescue@mc.example.org", Address: netip.MustParseAddr("239.255.88.1")}

	config := offnet.Config{Interface: offnet.Loopback, Identity: "sip:control@mc.example.org"}
	control, err := offnet.Open(config, []offnet.Group{rescue}, offnet.Handlers{
		Event: func(event offnet.Event, accept func()) {
			if event.Kind == offnet.AlertHeard {
				accept() // A real program stores the alert first.
			}
		},
	})
	if err != nil {
		log.Panic(err)
	}
	defer func() { _ = control.Close() }()

	acknowledged := make(chan offnet.Event, 1)
	config.Identity, config.Port = "sip:sar3@mc.example.org", control.Port()
	device, err := offnet.Open(config, []offnet.Group{rescue}, offnet.Handlers{
		Event: func(event offnet.Event, _ func()) {
			if event.Kind == offnet.AlertAcknowledged {
				acknowledged <- event
			}
		},
	})
	if err != nil {
		log.Panic(err)
	}
	defer func() { _ = device.Close() }()

	if err := device.Raise(offnet.Alert{Group: rescue, User: config.Identity}); err != nil {
		log.Panic(err)
	}
	event := <-acknowledged
	fmt.Println(event.Sender, "acknowledged the alert of", event.Alert.User)
	// Output:
	// sip:control@mc.example.org acknowledged the alert of sip:sar3@mc.example.org
}

// A Machine has no sockets and no clock, so its caller passes in both the datagrams and the time.
func ExampleMachine() {
	rescue := offnet.Group{Service: alert.MCPTT, ID: "sip:rescue@mc.example.org", Address: netip.MustParseAddr("239.255.88.1")}
	machine, err := offnet.NewMachine(offnet.Config{Identity: "sip:control@mc.example.org"}, rand.NewPCG(1, 2))
	if err != nil {
		log.Panic(err)
	}
	if err := machine.SetGroups([]offnet.Group{rescue}); err != nil {
		log.Panic(err)
	}
	payload, err := offnet.Message{
		Service: alert.MCPTT, Type: offnet.TypeAlert, Group: rescue.ID, User: "sip:sar3@mc.example.org", Organization: "Rescue",
		Location: offnet.EncodeLocation(&alert.Location{Latitude: 46.55, Longitude: 7.98}),
	}.Encode()
	if err != nil {
		log.Panic(err)
	}

	start := time.Date(2026, 1, 31, 8, 0, 0, 0, time.UTC)
	heard, refusal := machine.Receive(start, offnet.Datagram{Address: rescue.Address, Payload: payload})
	if refusal != nil {
		log.Panic(refusal)
	}
	fmt.Println(heard.Kind, "from", heard.Alert.User, "at", heard.Alert.Location)

	answer, err := offnet.Decode(machine.Accept(heard).Payload)
	if err != nil {
		log.Panic(err)
	}
	fmt.Println("send", answer.Type)

	// The device does not repeat its alert, so TFE1 expires.
	due, _ := machine.NextExpiry()
	fmt.Println(machine.Expire(due).Kind, "after", due.Sub(start))
	// Output:
	// alert from sip:sar3@mc.example.org at 46.55000, 7.98000
	// send GROUP EMERGENCY ALERT ACK
	// silent after 30s
}

func ExampleDecode() {
	message, err := offnet.Decode([]byte("\x11" + "\x00\x07sip:g@x" + "\x00\x07sip:u@x" + "\x00\x06Rescue"))
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(message.Service, message.Type, "from", message.User, "of", message.Organization)

	_, err = offnet.Decode([]byte("\x11" + "\x00\x07sip:g@x" + "\x00\x07sip"))
	fmt.Println(err)
	// Output:
	// mcptt GROUP EMERGENCY ALERT from sip:u@x of Rescue
	// malformed: originating user ID at offset 10: its length is 7, but the datagram has only 3 more
}
