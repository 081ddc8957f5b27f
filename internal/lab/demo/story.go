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
	expect []sighting
}

func story(w *world) []step {
	engineRadio, visitorRadio, chiefRadio := w.lmr.Radio("1001", "101"), w.lmr.Radio("1077", "102"), w.lmr.Radio("1002", "101")
	medicAlert := mcsim.Alert{Group: w.groups[alert.MCPTT].ID, User: medic, Organization: "EMS", Location: at(51.5033, -0.1196)}
	visitorAlert := mcsim.Alert{Service: alert.MCVideo, Group: w.groups[alert.MCVideo].ID, User: visitor}
	rescuerGroup := w.groups[alert.MCData]
	return []step{
		{
			"Engine 1, radio 1001, presses the orange button.",
			func(ctx context.Context) error { return only(engineRadio.Alert(ctx, at(51.5007, -0.1246))) },
			[]sighting{{server, "alert", engine, true}, {offNetwork, "alert", engine, true}, {radios, "delivered", "1001", false}},
		},
		{
			"Engine 1 follows it with an emergency call, which puts the whole group in emergency.",
			func(ctx context.Context) error {
				return only(engineRadio.Call(ctx, lmradapter.Emergency, lmrsim.LoopbackSDP))
			},
			[]sighting{{server, "call", engine, false}, {radios, "granted", "1001", false}, {radios, "emergency in progress", "101", false}},
		},
		{
			"Radio 1077, which has no position and is not in the fleet list, raises an alert too.",
			func(ctx context.Context) error { return only(visitorRadio.Alert(ctx, nil)) },
			[]sighting{{server, "alert", visitor, false}, {offNetwork, "alert", visitor, false}, {radios, "delivered", "1077", false}},
		},
		{
			"Medic 7 raises an alert on an MCPTT phone.",
			func(ctx context.Context) error { return accepted(w.mc.Alert(ctx, medicAlert)) },
			[]sighting{{radios, "alert", medic, true}, {offNetwork, "alert", medic, true}},
		},
		{
			"A rescuer with no coverage raises one, device to device.",
			func(context.Context) error { return w.device.Alert(rescuerGroup, at(54.4542, -3.2116)) },
			[]sighting{{server, "alert", rescuer, true}, {radios, "alert", rescuer, true}, {offNetwork, "alert_ack", rescuer, false}},
		},
		{
			"Engine 1 is safe, and ends the group's emergency.",
			func(ctx context.Context) error { return only(engineRadio.CancelGroup(ctx, lmradapter.Emergency)) },
			[]sighting{{server, "emergency over", engine, false}, {radios, "back to normal", "101", false}, {radios, "delivered", "1001", false}},
		},
		{
			"Engine 1 hangs up.",
			func(ctx context.Context) error { return only(engineRadio.EndCall(ctx)) },
			[]sighting{{server, "call_end", engine, false}},
		},
		{
			"Its alert still stands, so Engine 1 cancels that.",
			func(ctx context.Context) error { return only(engineRadio.Cancel(ctx)) },
			[]sighting{{server, "cancel", engine, false}, {offNetwork, "cancel", engine, false}, {radios, "delivered", "1001", false}},
		},
		{
			"The MC dispatcher ends the alert of radio 1077.",
			func(ctx context.Context) error { return accepted(w.mc.Cancel(ctx, visitorAlert, dispatcher)) },
			[]sighting{{radios, "cancel", visitor, false}, {offNetwork, "cancel", visitor, false}},
		},
		{
			"The chief, on radio 1002, ends that of Medic 7.",
			func(ctx context.Context) error { return only(chiefRadio.CancelFor(ctx, "9001")) },
			[]sighting{
				{server, "cancel", medic, false}, {offNetwork, "cancel", medic, false},
				{radios, "cancel", medic, false}, {radios, "delivered", "9001", false},
			},
		},
		{
			"The rescuer cancels.",
			func(context.Context) error { return w.device.Cancel(rescuerGroup) },
			[]sighting{{server, "cancel", rescuer, false}, {radios, "cancel", rescuer, false}},
		},
	}
}

func at(latitude, longitude float64) *alert.Location {
	return &alert.Location{Latitude: latitude, Longitude: longitude}
}

func only[T any](_ T, err error) error { return err }

func accepted(response mcside.Response, err error) error {
	if err == nil && response.Status != 200 {
		return fmt.Errorf("the gateway answered %s", response)
	}
	return err
}
