package demo

import (
	"context"
	"fmt"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
	"github.com/lmr-iwf/iwf/mcside"
)

const (
	engine     = "sip:engine1@lmr.example.org"
	visitor    = "sip:1077@lmr.example.org"
	medic      = "sip:medic7@mc.example.org"
	rescuer    = "sip:sar3@mc.example.org"
	dispatcher = "sip:dispatcher@mc.example.org"
)

// step is something that someone does, and what the other sides must then see.
type step struct {
	title  string
	do     func(context.Context) error
	expect []summary
}

// story returns the steps that the demo narrates.
func story(s *session) []step {
	engineRadio, visitorRadio, chiefRadio := s.LMR[system].Radio("1001", "101"), s.LMR[system].Radio("1077", "102"), s.LMR[system].Radio("1002", "101")
	medicAlert := mcsim.Alert{Group: s.groups[alert.MCPTT].ID, User: medic, Organization: "EMS", Location: position(51.5033, -0.1196)}
	visitorAlert := mcsim.Alert{Service: alert.MCVideo, Group: s.groups[alert.MCVideo].ID, User: visitor}
	rescuerGroup := s.groups[alert.MCData]
	return []step{
		{
			"Engine 1, radio 1001, presses the orange button.",
			func(ctx context.Context) error { return errorOf(engineRadio.Alert(ctx, position(51.5007, -0.1246))) },
			[]summary{{server, "alert", engine, true}, {offNetwork, "alert", engine, true}, {radios, "delivered", "1001", false}},
		},
		{
			"Engine 1 follows it with an emergency call, which puts the whole group in emergency.",
			func(ctx context.Context) error {
				return errorOf(engineRadio.Call(ctx, lmradapter.Emergency, lmrsim.LoopbackSDP))
			},
			[]summary{{server, "call", engine, false}, {radios, "granted", "1001", false}, {radios, "emergency in progress", "101", false}},
		},
		{
			"Radio 1077, which has no position and is not in the fleet list, raises an alert too.",
			func(ctx context.Context) error { return errorOf(visitorRadio.Alert(ctx, nil)) },
			[]summary{{server, "alert", visitor, false}, {offNetwork, "alert", visitor, false}, {radios, "delivered", "1077", false}},
		},
		{
			"Medic 7 raises an alert on an MCPTT phone.",
			func(ctx context.Context) error { return expectOK(s.MC.Alert(ctx, medicAlert)) },
			[]summary{{radios, "alert", medic, true}, {offNetwork, "alert", medic, true}},
		},
		{
			"A rescuer with no coverage raises one, device to device.",
			func(context.Context) error { return s.Device.Alert(rescuerGroup, position(54.4542, -3.2116)) },
			[]summary{{server, "alert", rescuer, true}, {radios, "alert", rescuer, true}, {offNetwork, "alert_ack", rescuer, false}},
		},
		{
			"Engine 1 is safe, and ends the group's emergency.",
			func(ctx context.Context) error { return errorOf(engineRadio.CancelGroup(ctx, lmradapter.Emergency)) },
			[]summary{{server, "emergency over", engine, false}, {radios, "back to normal", "101", false}, {radios, "delivered", "1001", false}},
		},
		{
			"Engine 1 hangs up.",
			func(ctx context.Context) error { return errorOf(engineRadio.EndCall(ctx)) },
			[]summary{{server, "call_end", engine, false}},
		},
		{
			"Its alert still stands, so Engine 1 cancels that.",
			func(ctx context.Context) error { return errorOf(engineRadio.Cancel(ctx)) },
			[]summary{{server, "cancel", engine, false}, {offNetwork, "cancel", engine, false}, {radios, "delivered", "1001", false}},
		},
		{
			"The MC dispatcher ends the alert of radio 1077.",
			func(ctx context.Context) error { return expectOK(s.MC.Cancel(ctx, visitorAlert, dispatcher)) },
			[]summary{{radios, "cancel", visitor, false}, {offNetwork, "cancel", visitor, false}},
		},
		{
			"The chief, on radio 1002, ends that of Medic 7.",
			func(ctx context.Context) error { return errorOf(chiefRadio.CancelFor(ctx, "9001")) },
			[]summary{
				{server, "cancel", medic, false}, {offNetwork, "cancel", medic, false},
				{radios, "cancel", medic, false}, {radios, "delivered", "9001", false},
			},
		},
		{
			"The rescuer cancels.",
			func(context.Context) error { return s.Device.Cancel(rescuerGroup) },
			[]summary{{server, "cancel", rescuer, false}, {radios, "cancel", rescuer, false}},
		},
	}
}

func position(latitude, longitude float64) *alert.Location {
	return &alert.Location{Latitude: latitude, Longitude: longitude}
}

// errorOf keeps only the error of a radio's request, which a rejection also sets.
func errorOf[T any](_ T, err error) error { return err }

// expectOK makes an error of any response from the gateway but 200.
func expectOK(response mcside.Response, err error) error {
	if err == nil && response.Status != 200 {
		return fmt.Errorf("the gateway answered %s", response)
	}
	return err
}
