package scenario

import (
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/lmr-iwf/iwf/alert"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func runSteps(t *testing.T, steps string) (output string, err error) {
	scenarios, err := load(t, top+steps)
	require.NoError(t, err)
	var out strings.Builder
	err = Run(t.Context(), scenarios, Options{Within: time.Minute, Log: zerolog.Nop()}, &out).Err()
	return out.String(), err
}

func TestEveryKindOfStepCanFail(t *testing.T) {
	const closed = "- lmr cancel: {unit: 1001}\n- gateway has no alert\n"
	for want, steps := range map[string]string{
		"! status         expected rejected, got accepted": "  reply: {status: rejected}",
		"nothing arrived within 10ms":                      "- mc gets alert\n- mc gets alert:\n  within: 10ms",
		"it arrived out of order":                          closed + "- mc gets cancel\n- mc gets alert:\n  within: 10ms",
		"it has 1, not 0":                                  "- mc has alert\n- mc has no alert:\n  within: 10ms",
		"it has 1, not 2":                                  "- mc has alert\n- mc has alert:\n  count: 2\n  within: 10ms",
		"expected any, got none":                           "- mc has alert\n- mc has alert: {location: any}\n  within: 10ms",
		"the server has no call from sip:a@b":              "- mc call_end: {user: sip:a@b}",
		"the server has been closed":                       "- mc down\n- mc affiliate: {user: sip:a@b}",
		"the gateway has no open alert from":               closed + "- operator cancel: {user: sip:engine1@lmr.example.org, name: C}",
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			output, err := runSteps(t, "- lmr alert: {unit: 1001}\n"+steps)
			assert.Error(t, err)
			assert.Contains(t, output, want)
		})
	}
}

func TestFaultsHoldUntilTheSideIsUp(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for the gateway to time out and retry")
	}
	for _, fault := range []string{"deaf", "lose: {count: 1000}"} {
		t.Run(fault, func(t *testing.T) {
			t.Parallel()
			output, err := runSteps(t, strings.ReplaceAll(`
- lmr FAULT
- mc FAULT
- offnet FAULT
- lmr alert: {unit: 1001}
- mc alert: {user: sip:medic7@mc.example.org}
- gateway has alert: {offnet: delivered}
  count: 2
- lmr gets nothing
- mc gets nothing
- offnet gets nothing
- lmr up
- mc up
- offnet up
- lmr gets alert
- mc gets alert
- offnet gets alert
settings: {offnet.tfe2: 100ms}`, "FAULT", fault))
			assert.NoError(t, err, output)
		})
	}
}

func TestOnlyWhatIsWrittenIsCompared(t *testing.T) {
	got := fields{{"detail", "403 Forbidden (x)"}, {"name", "a"}, locationField(&alert.Location{Latitude: 60, Longitude: 180})}
	for want, matches := range map[field]bool{
		{"detail", "403 *"}: true, {"detail", "403"}: false, {"detail", "*(x)"}: true, {"detail", "4.3*"}: false,
		{"name", "*"}: false, {"name", ""}: false, {"cause", ""}: true,
		{"location", "any"}: true, {"location", "none"}: false,
		// At 60° north, 0.001° of longitude is 55.6 m.
		{"location", "60,-179.999"}: true, {"location", "60,179.9989"}: false,
	} {
		assert.Equal(t, matches, pattern{fields{want}, 56}.matches(got), want)
	}
}

func TestAnAlertThatWasOnlySeenIsNotCancelled(t *testing.T) {
	r := &runner{saved: map[string]savedAlert{"$seen": {"7f3a9c2e", "sip:a@b"}}}
	err := r.guard(t.Context(), &step{action: lmrVocabulary.actions["cancel"], written: fields{{"alert_id", "$seen"}}})
	assert.ErrorContains(t, err, "this scenario raised none")
}

func TestARunThatCheckedNothingFails(t *testing.T) {
	assert.EqualError(t, Report{{skipped: "it restarts the gateway"}, {steps: []stepResult{{notChecked: true}}}}.Err(), "no step was checked")
}
