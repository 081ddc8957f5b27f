package core_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
)

func (s *stage) flood(count int) {
	for i := range count {
		s.step(core.UserAlert{Side: alert.Offnet, Service: alert.MCPTT, Group: "sip:fire@mc", User: alert.ID(fmt.Sprintf("sip:%d@mc", i)), Reply: s.sayReply})
	}
}

func TestAFloodFromOneSideDoesNotQueueAheadOfAnother(t *testing.T) {
	s := newStage(t)
	s.flood(1000)
	assert.Len(t, s.inFlight, 2*256, "the flood fills its own windows to the server and the radios")
	s.step(core.RadioAlert{System: "county", Unit: "1001", Talkgroup: "102", Reply: s.sayReply})
	assert.True(t, slices.ContainsFunc(s.inFlight, func(r *core.Request) bool { return r.Alert.User == "sip:engine@lmr" }))
}

func TestADeadLinkIsProbedAtAFixedRateHoweverManyAlertsWait(t *testing.T) {
	s := newStage(t)
	s.standing = map[string]string{"mc": "silent", "lmr/county": "ok"}
	s.flood(2000)
	s.transcript.Reset()
	s.wait(time.Second)
	assert.InDelta(t, 100, strings.Count(s.transcript.String(), "mc <- alert"), 10)
}
