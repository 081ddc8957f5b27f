package dialogs

import (
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
)

func FuzzSessionTimerHeaders(f *testing.F) {
	for _, value := range []string{"1800;refresher=uac", "0", "4294967296", ";refresher"} {
		f.Add(value)
	}
	f.Fuzz(func(t *testing.T, value string) {
		response := sip.NewResponse(sip.StatusOK, "")
		response.AppendHeader(sip.NewHeader("Session-Expires", value))
		response.AppendHeader(sip.NewHeader("Min-SE", value))
		settings := timerSettings{minSeconds: minSessionSeconds(response)}.afterResponse(response)
		assert.Positive(t, settings.seconds, "a session of no length would end at once")
		assert.GreaterOrEqual(t, settings.seconds, settings.minSeconds)
	})
}
