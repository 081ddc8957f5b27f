package lmradapter

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
)

type turnedAway struct {
	message Up
	reason  alert.Reason
}

func startRigThatKeepsAlerts(t *testing.T) (*rig, chan turnedAway) {
	r, kept := newRig(t), make(chan turnedAway, 1)
	r.turnedAway = func(message Up, refusal *alert.Refusal) {
		if message.Cause == "second bug" {
			panic("a bug")
		}
		kept <- turnedAway{message, refusal.Reason}
	}
	r.start(t, NATSConfig{Systems: []string{"county"}, AnswerUnknown: true})
	return r, kept
}

func TestARefusedAlertIsHandedOverWithAllThatCouldBeRead(t *testing.T) {
	t.Parallel()
	rig, kept := startRigThatKeepsAlerts(t)
	for _, test := range []struct {
		system, fields string
		reason         alert.Reason
		want           Up
	}{
		{"county", `"talkgroup":101`, alert.Malformed, Up{System: "county", Talkgroup: "101"}},
		{"county", `"unit":{"id":7}`, alert.Malformed, Up{System: "county", Unit: `{"id":7}`}},
		{"county", `"unit":"1001\u001b"`, alert.Malformed, Up{System: "county", Unit: "1001\uFFFD"}},
		{"county", `"unit":7,"talkgroup":[1,` + "\n" + `2]`, alert.Malformed, Up{System: "county", Unit: "7", Talkgroup: "[1,\uFFFD2]"}},
		{"county", `"unit":"` + strings.Repeat("é", 99) + `"`, alert.Malformed, Up{System: "county", Unit: strings.Repeat("é", 62) + "…"}},
		{"county", `"photo":"` + strings.Repeat("x", 70_000) + `","unit":7`, alert.TooLarge, Up{System: "county", Unit: "7"}},
		{"metro", `"unit":7`, alert.UnknownSystem, Up{System: "metro", Unit: "7"}},
		{"county\x1b", `"unit":true`, alert.UnknownSystem, Up{System: "county\uFFFD", Unit: "true"}},
	} {
		reply := rig.request(t, test.system, `{"type":"alert",`+test.fields+`,"cause":"man_down","location":{"lat":48,"lon":2}}`)
		assert.Contains(t, reply, `{"status":"rejected","reason":"`+string(test.reason))
		test.want.Type, test.want.Cause, test.want.Location = TypeAlert, "man_down", &alert.Location{Latitude: 48, Longitude: 2}
		assert.Equal(t, turnedAway{test.want, test.reason}, next(t, kept))
	}
	assert.Empty(t, rig.refused)
	assert.Empty(t, rig.received)
}

func TestWhatIsNoAlertIsOnlyRefused(t *testing.T) {
	t.Parallel()
	rig, kept := startRigThatKeepsAlerts(t)
	for _, body := range []string{
		`not JSON`, strings.Repeat("x", 70_000), `{"unit":7}`, `{"type":"cancel","unit":true}`, `{"type":"alert","update":true}`,
	} {
		assert.Contains(t, rig.request(t, "county", body), `"rejected"`)
		assert.Regexp(t, "^county (malformed|too_large)", next(t, rig.refused))
		assert.Contains(t, rig.request(t, "metro", body), `"unknown_system"`)
		assert.Regexp(t, "^ unknown_system", next(t, rig.refused))
	}
	assert.Empty(t, kept)
}

func TestAnAlertThatSetsOffAPanicIsStillReported(t *testing.T) {
	t.Parallel()
	rig, kept := startRigThatKeepsAlerts(t)
	require.Contains(t, rig.request(t, "county", `{"type":"alert","unit":7,"cause":"bug"}`), `"overloaded"`)
	assert.Equal(t, turnedAway{Up{System: "county", Type: TypeAlert, Unit: "7", Cause: "bug"}, alert.Overloaded}, next(t, kept))

	require.Contains(t, rig.request(t, "metro", `{"type":"alert","unit":7,"cause":"second bug"}`), `"unknown_system"`)
	assert.Regexp(t, "^ unknown_system", next(t, rig.refused))
}
