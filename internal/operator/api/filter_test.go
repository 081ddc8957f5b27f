package api

import (
	"testing"
	"time"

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

func TestAnAlertMustPassEveryCondition(t *testing.T) {
	noon := time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC)
	morning := noon.Add(-time.Hour)
	fire := Subject{System: "county", Group: "sip:fire@example.org", GroupName: "Fire Ops"}
	alerts := []Alert{
		{ID: "radio", Origin: alert.LMR, Subject: fire, RaisedAt: morning},
		{ID: "pressed again", Origin: alert.LMR, Subject: Subject{System: "city"}, RaisedAt: morning, PressedAt: noon},
		{ID: "MC user", Origin: alert.MC, Subject: fire, RaisedAt: noon},
		{ID: "silent", Origin: alert.Offnet, RaisedAt: morning, ContactLost: true, Trouble: []Trouble{{Kind: TroubleContactLost}}},
	}
	for filter, want := range map[Filter][]string{
		{Origin: alert.LMR}:                     {"radio", "pressed again"},
		{System: "county"}:                      {"radio"},
		{Group: "fire ops"}:                     {"radio", "MC user"},
		{Group: "sip:fire@example.org"}:         {"radio", "MC user"},
		{Group: "Fire"}:                         nil,
		{ContactLost: true}:                     {"silent"},
		{Trouble: true}:                         {"silent"},
		{RaisedBefore: noon}:                    {"radio", "silent"},
		{RaisedBefore: noon, Group: "Fire Ops"}: {"radio"},
	} {
		var got []string
		for _, a := range alerts {
			if filter.Matcher()(&a) {
				got = append(got, a.ID)
			}
		}
		assert.Equal(t, want, got, "%+v", filter)
		assert.False(t, filter.Empty(), "%+v", filter)
	}
	assert.True(t, Filter{Search: " \t"}.Empty())
}
