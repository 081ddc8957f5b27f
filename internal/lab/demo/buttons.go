package demo

import (
	"context"
	"fmt"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
)

// player is a user or server on a simulated side, with the console's buttons that act for it.
type player struct {
	Name    string   `json:"name"`
	Buttons []button `json:"buttons"`
}

type button struct {
	ID    string `json:"id"`
	Label string `json:"label"`
	// result tells the user what the press did, and what to look for.
	result string
	press  func(context.Context) error
}

func players(s *session) []player {
	return []player{radioPlayer(s), userPlayer(s), devicePlayer(s), serverPlayer(s)}
}

// alertButtons returns the buttons that every user has.
func alertButtons(id, who string, where *alert.Location, raise func(context.Context, *alert.Location) error, cancel func(context.Context) error) []button {
	return []button{
		{id + "-alert", "Alert", who + " raised an alert.", func(ctx context.Context) error { return raise(ctx, where) }},
		{
			id + "-alert-unlocated", "Alert, no position", who + " sent an alert with no position. An open alert keeps its last one.",
			func(ctx context.Context) error { return raise(ctx, nil) },
		},
		{id + "-cancel", "Cancel", who + " cancelled.", cancel},
	}
}

func radioPlayer(s *session) player {
	radio := s.LMR[system].Radio("1001", "101")
	return player{"Engine 1, on a radio", alertButtons("radio", "Engine 1", position(51.5007, -0.1246),
		func(ctx context.Context, where *alert.Location) error { return errorOf(radio.Alert(ctx, where)) },
		func(ctx context.Context) error { return errorOf(radio.Cancel(ctx)) },
	)}
}

func userPlayer(s *session) player {
	from := func(where *alert.Location) mcsim.Alert {
		return mcsim.Alert{Group: s.groups[alert.MCPTT].ID, User: medic, Organization: "EMS", Location: where}
	}
	return player{"Medic 7, on an MCPTT phone", alertButtons("user", "Medic 7", position(51.5033, -0.1196),
		func(ctx context.Context, where *alert.Location) error { return expectOK(s.MC.Alert(ctx, from(where))) },
		func(ctx context.Context) error { return expectOK(s.MC.Cancel(ctx, from(nil), "")) },
	)}
}

func devicePlayer(s *session) player {
	group := s.groups[alert.MCData]
	buttons := alertButtons("device", "The rescuer", position(54.4542, -3.2116),
		func(_ context.Context, where *alert.Location) error { return s.Device.Alert(group, where) },
		func(context.Context) error { return s.Device.Cancel(group) },
	)
	return player{"A rescuer, off-network", append(buttons, button{
		"device-silent", "Go silent", fmt.Sprintf("The rescuer is out of range. An open alert says “contact lost” within %s.", s.settings.Offnet.TFE1),
		infallible(func() { s.Device.GoSilent(group) }),
	})}
}

func serverPlayer(s *session) player {
	answer := func(status int, warning string) func(context.Context) error {
		return infallible(func() { s.MC.Refuse(status, warning) })
	}
	return player{"The MC server", []button{
		{"server-refuse", "Refuse", "The MC server now answers 403. Raise an alert on the radio.", answer(403, "120 user is not affiliated to this group")},
		{"server-fail", "Fail", "The MC server now answers 503. Raise an alert on the radio.", answer(503, "")},
		{"server-accept", "Accept", "The MC server accepts again. A refused alert waits for its sender's next repeat.", answer(0, "")},
	}}
}

// infallible makes a button's action of a function that cannot fail.
func infallible(do func()) func(context.Context) error {
	return func(context.Context) error {
		do()
		return nil
	}
}
