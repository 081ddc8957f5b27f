package dialogs

import (
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
)

func TestTheRefresherTriesHalfWayAndAgainAfterAFailure(t *testing.T) {
	const accepted = "200 OK\nSession-Expires: 120;refresher=uac"
	testTable(t, []string{accepted, accepted + "\nAllow: UPDATE", "500 Not Now", accepted, "481 Gone"}, func(t *testing.T, p *scriptedPeer) {
		p.makeCall()
		assert.Equal(t, []string{"0s INVITE", "1m0s INVITE", "2m0s UPDATE", "2m30s UPDATE", "3m30s UPDATE", "3m30s dropped"}, p.eventsDuring(time.Hour))
		assert.True(t, p.table.IsEmpty())
	})
}

// RFC 4028 10: the BYE goes before the session expires, by 32 s or a third of the interval, whichever is less.
func TestACallThatThePeerDoesNotRefreshIsEnded(t *testing.T) {
	for seconds, end := range map[string]string{"90": "1m0s", "600": "9m28s"} {
		testTable(t, []string{"200 OK\nSession-Expires: " + seconds + ";refresher=uas"}, func(t *testing.T, p *scriptedPeer) {
			p.makeCall()
			assert.ElementsMatch(t, []string{"0s INVITE", end + " BYE", end + " dropped"}, p.eventsDuring(time.Hour))
		})
	}
}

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
