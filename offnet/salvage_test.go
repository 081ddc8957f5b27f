package offnet

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/alert"
)

func FuzzTurnedAwayEvent(f *testing.F) {
	f.Add([]byte("\x11\x00\x07sip:g@x\x00\x03bob\x00\x01A"))
	f.Add([]byte("\x15\x00\x02\x51\x00"))
	f.Fuzz(func(t *testing.T, payload []byte) {
		event, _ := turnedAwayEvent(Datagram{Payload: payload})
		for _, id := range []alert.ID{event.Alert.User, event.Alert.Group.ID} {
			parsed, _ := alert.ParseID(string(id))
			assert.Equal(t, parsed, id)
		}
		assert.Equal(t, plainName(event.Alert.Organization), event.Alert.Organization)
	})
}
