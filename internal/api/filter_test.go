package api

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/alert"
)

func TestSearchNeedsEveryWord(t *testing.T) {
	a := &Alert{ID: "a1b2", Subject: Subject{Name: "Löschzug 4", MCID: "sip:lz4@example.org", Unit: "1001", GroupName: "Fire Ops"}}
	for search, want := range map[string]bool{
		"": true, "  ": true, "LÖSCH": true, "fire 1001": true, "a1b": true, "1b2": false, "lz4@": true, "fire 1002": false, ".*": false,
	} {
		assert.Equal(t, want, Filter{Search: search}.Matcher()(a), "%q", search)
	}
}

func TestWhatCountsAsTrouble(t *testing.T) {
	with := func(l Leg) Alert { return Alert{Legs: []Leg{{State: LegOrigin}, l}} }
	for name, c := range map[string]struct {
		alert Alert
		want  bool
	}{
		"on its way":            {with(Leg{State: LegPending}), false},
		"receipt awaited":       {with(Leg{State: LegDelivered, Receipt: "awaited"}), false},
		"silent, but cancelled": {Alert{ContactLost: true, Cancelled: &Cancellation{}}, false},
		"silent":                {Alert{ContactLost: true}, true},
		"no receipt":            {with(Leg{State: LegDelivered, Receipt: "missing"}), true},
		"refused":               {with(Leg{State: LegRefused, Reason: alert.Refused}), true},
		"cancel is failing":     {with(Leg{State: LegCancelling, Reason: alert.Unreachable}), true},
	} {
		assert.Equal(t, c.want, Filter{Trouble: true}.Matcher()(&c.alert), name)
	}
}
