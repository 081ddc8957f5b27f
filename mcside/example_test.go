package mcside_test

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

// One endpoint plays an MC server that knows one group. Another sends it two alerts over SIP.
func Example() {
	const fireOps = "sip:fire-ops@mc.example.org"
	received := make(chan mcside.Message, 1)
	server, err := mcside.Listen(mcside.Config{
		Listen:   "127.0.0.1:0",
		Identity: "sip:mcptt@mc.example.org",
		Trusted:  []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")},
	}, mcside.Handlers{
		Message: func(message mcside.Message, respond func(mcside.Response)) {
			if message.Group != fireOps {
				respond(mcside.ResponseTo(alert.Refuse(alert.UnknownGroup, "not here"), message.Kind))
				return
			}
			received <- message
			respond(mcside.ResponseTo(nil, message.Kind))
		},
	})
	if err != nil {
		panic(err)
	}
	defer func() { _ = server.Close() }()

	gateway, err := mcside.Listen(mcside.Config{
		Listen:   "127.0.0.1:0",
		Identity: "sip:iwf@lmr.example.org",
		Servers:  []string{"sip:" + server.Addr().String()},
	}, mcside.Handlers{})
	if err != nil {
		panic(err)
	}
	defer func() { _ = gateway.Close() }()

	for _, group := range []alert.ID{fireOps, "sip:no-such-group@mc.example.org"} {
		response, err := gateway.Send(context.Background(), mcside.Message{
			Kind:     mcside.Alert,
			Service:  alert.MCPTT,
			Target:   "sip:mcptt@mc.example.org",
			Group:    group,
			User:     "sip:engine1@lmr.example.org",
			Location: &alert.Location{Latitude: 51.501, Longitude: -0.125},
		}, 1)
		if err != nil {
			panic(err) // No server answered. A real sender would try again, as attempt 2.
		}
		fmt.Println(response)
	}

	message := <-received
	fmt.Printf("%s from %s at %.3f, %.3f\n", message.Kind, message.User, message.Location.Latitude, message.Location.Longitude)
	// Output:
	// 200 OK
	// 404 Not Found: 163 the group identity indicated in the request does not exist (unknown_group: not here)
	// alert from sip:engine1@lmr.example.org at 51.501, -0.125
}

// A radio makes an emergency call to a group, and hangs up.
func ExampleEndpoint_Invite() {
	ended := make(chan string, 1)
	server, err := mcside.Listen(mcside.Config{
		Listen:   "127.0.0.1:0",
		Identity: "sip:mcptt@mc.example.org",
		Trusted:  []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")},
	}, mcside.Handlers{
		// The call's emergency flag comes first, as a message about the group's state.
		Message: func(message mcside.Message, respond func(mcside.Response)) {
			fmt.Println("server:", message.Kind, "of", message.Group, "with emergency", *message.Emergency)
			respond(mcside.ResponseTo(nil, message.Kind))
		},
		Call: func(call mcside.Call, answer func(mcside.Response, string)) {
			fmt.Println("server:", call.Priority, "call from", call.User)
			answer(mcside.ResponseTo(nil, ""), "v=0\r\nm=audio 50000 RTP/AVP 97\r\n")
		},
		CallEnded: func(id string) { ended <- id },
	})
	if err != nil {
		panic(err)
	}
	defer func() { _ = server.Close() }()

	gateway, err := mcside.Listen(mcside.Config{
		Listen:   "127.0.0.1:0",
		Identity: "sip:iwf@lmr.example.org",
		Servers:  []string{"sip:" + server.Addr().String() + ";transport=tcp"},
	}, mcside.Handlers{})
	if err != nil {
		panic(err)
	}
	defer func() { _ = gateway.Close() }()

	answer, err := gateway.Invite(context.Background(), mcside.Call{
		ID:       "call-1",
		Service:  alert.MCPTT,
		Target:   "sip:mcptt@mc.example.org",
		Group:    "sip:fire-ops@mc.example.org",
		User:     "sip:engine1@lmr.example.org",
		Priority: mcside.Emergency,
		SDP:      "v=0\r\nm=audio 40000 RTP/AVP 97\r\n",
	})
	if err != nil {
		panic(err)
	}
	fmt.Printf("gateway: %s with SDP %q\n", answer.Response, answer.SDP)

	if _, err := gateway.Hangup(context.Background(), answer.Dialog); err != nil {
		panic(err)
	}
	<-ended
	fmt.Println("server: the call has ended")
	// Output:
	// server: group_state of sip:fire-ops@mc.example.org with emergency true
	// server: emergency call from sip:engine1@lmr.example.org
	// gateway: 200 OK with SDP "v=0\r\nm=audio 50000 RTP/AVP 97\r\n"
	// server: the call has ended
}
