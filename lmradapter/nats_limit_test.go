package lmradapter

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
)

// overTheLimit has unit 1001 reach its limit, and then sends the messages. It returns those
// of them that were forwarded at once and at the end of the period, and what was reported.
func overTheLimit(t *testing.T, messages ...string) (atOnce, later []Up, reported []string) {
	synctest.Test(t, func(t *testing.T) {
		gateway := Gateway{
			Receive: func(up Up, _ func(Reply)) { later = append(later, up) },
			Refused: func(_ string, refusal *alert.Refusal) { reported = append(reported, refusal.Error()) },
		}
		limiter := newRadioLimiter(newListener(nil, NATSConfig{}, gateway), "")
		for _, message := range append(slices.Repeat([]string{someAlert}, radioLimit), messages...) {
			limiter.receive([]byte(message), "")
		}
		limiter.mu.Lock()
		atOnce, later = later[radioLimit:], nil
		limiter.mu.Unlock()
		time.Sleep(limitPeriod)
		synctest.Wait()
		assert.Empty(t, limiter.counts, "the next period starts afresh")
	})
	return atOnce, later, reported
}

func TestAStuckRadioKeepsItsLastStateAndHoldsUpNoOther(t *testing.T) {
	const cancel = `{"type":"cancel","unit":"1001"}`
	raised, cancelled := Up{Type: TypeAlert, Unit: "1001"}, Up{Type: TypeCancel, Unit: "1001"}
	pairs := slices.Repeat([]string{someAlert, cancel}, 1000)

	atOnce, later, reported := overTheLimit(t, append(pairs, `{"type":"alert","unit":"1002"}`)...)
	assert.Equal(t, []Up{{Type: TypeAlert, Unit: "1002"}}, atOnce)
	assert.Equal(t, []Up{raised, cancelled}, later)
	assert.Equal(t, []string{`overloaded: unit "1001" is over the limit of 100 messages in 100ms: 1998 gave way to later ones`}, reported)

	_, later, _ = overTheLimit(t, append(pairs, `{"type":"alert","unit":"01001"}`)...)
	assert.Equal(t, []Up{cancelled, {Type: TypeAlert, Unit: "01001"}}, later)
}

func TestAMessageIsDroppedOnlyIfALaterOneSaysTheSame(t *testing.T) {
	_, later, _ := overTheLimit(t,
		`{"type":"alert","unit":"1001","location":{"lat":1,"lon":1}}`, `{"type":"alert","unit":"1001","location":{"lat":2,"lon":2}}`,
		`{"type":"alert","unit":"1001","cause":"man_down"}`, `{"type":"alert","unit":"1001","talkgroup":"102"}`, someAlert)
	assert.Equal(t, []Up{
		{Type: TypeAlert, Unit: "1001", Location: &alert.Location{Latitude: 2, Longitude: 2}},
		{Type: TypeAlert, Unit: "1001", Cause: "man_down"}, {Type: TypeAlert, Unit: "1001", Talkgroup: "102"}, {Type: TypeAlert, Unit: "1001"},
	}, later)
}

func TestACancelOutlastsAFullBacklog(t *testing.T) {
	messages := []string{`{"type":"cancel","unit":"1001"}`}
	for talkgroup := range 1000 {
		messages = append(messages, fmt.Sprintf(`{"type":"alert","unit":"1001","talkgroup":%d}`, talkgroup))
	}
	_, later, _ := overTheLimit(t, messages...)
	require.Len(t, later, maxHeld)
	assert.Equal(t, TypeCancel, later[0].Type)
	assert.Equal(t, "999", later[maxHeld-1].Talkgroup)
}

func TestNoPressCauseOrNewerFixIsDropped(t *testing.T) {
	const update = `{"type":"alert","unit":"1001","update":true,"location":`
	for _, messages := range [][]string{
		{someAlert, update + `{"lat":1,"lon":1}}`},
		{`{"type":"alert","unit":"1001","cause":"man_down"}`, `{"type":"alert","unit":"1001","cause":"button"}`},
		{update + `{"lat":1,"lon":1,"time":"2026-01-31T08:00:01Z"}}`, update + `{"lat":2,"lon":2,"time":"2026-01-31T08:00:00Z"}}`},
		{update + `{"lat":1,"lon":1}}`, update + `{"lat":2,"lon":2,"time":"2026-01-31T08:00:00Z"}}`},
	} {
		_, later, _ := overTheLimit(t, messages...)
		assert.Len(t, later, 2, messages)
	}

	_, later, _ := overTheLimit(t, update+`{"lat":1,"lon":1,"time":"2026-01-31T08:00:00Z"}}`, update+`{"lat":2,"lon":2,"time":"2026-01-31T08:00:01Z"}}`)
	require.Len(t, later, 1)
	assert.EqualValues(t, 2, later[0].Location.Latitude)
}

func TestUpdatesPushNoPressOutOfAFullBacklog(t *testing.T) {
	for _, presses := range []int{1, maxHeld} {
		var messages []string
		for talkgroup := range presses + 1000 {
			messages = append(messages, fmt.Sprintf(`{"type":"alert","unit":"1001","talkgroup":%d,"update":%t}`, talkgroup, talkgroup >= presses))
		}
		_, later, _ := overTheLimit(t, messages...)
		require.Len(t, later, maxHeld)
		assert.Len(t, slices.DeleteFunc(later, func(up Up) bool { return up.Update }), presses)
	}
}
