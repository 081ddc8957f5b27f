package adaptertest

import (
	"context"
	"io"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/lmradapter"
)

// checkFake checks a fake adapter in fake time. adjust may change its system first.
func checkFake(t *testing.T, fault fault, adjust func(*fake, *System)) (log string, err error) {
	synctest.Test(t, func(t *testing.T) {
		adapter := newFake(t.Context(), fault)
		system := adapter.system()
		if adjust != nil {
			adjust(adapter, &system)
		}
		var written strings.Builder
		err = Check(&written, adapter, system)
		log = written.String()
		if r := adapter.run.Load(); r != nil {
			assert.True(t, r.isClosed(), "Check leaves the adapter closed")
		}
	})
	return log, err
}

func TestACorrectAdapterPasses(t *testing.T) {
	log, err := checkFake(t, noFault, nil)
	require.NoError(t, err)
	assert.Equal(t, len(checks)-1, strings.Count(log, "ok   "))
	assert.Contains(t, log, "skip Send reports no delivery if it only listens")
}

func TestEachCheckFailsOnAWrongAdapter(t *testing.T) {
	onlyListens := func(_ *fake, system *System) { system.NextDelivery = nil }
	tests := []struct {
		fault         fault
		adjust        func(*fake, *System)
		check, detail string
	}{
		{dropsAlerts, nil, "an alert arrives with its fields", "did not reach Receive, and the adapter refused something: malformed: bad checksum"},
		{dropsLocation, nil, "an alert arrives with its fields", `"talkgroup":"101"} on system "city", want`},
		{dropsFixTime, nil, "an alert arrives with its fields", `"lon":2}} on system "city", want`},
		{wrongTalkgroup, nil, "an alert arrives with its fields", `"talkgroup":"0"`},
		{keepsListening, nil, "nothing is called after Close", "called Gateway.Receive"},
		{reportsLinkAfterClose, nil, "nothing is called after Close", "called Gateway.LinkChanged"},
		{closeHangs, nil, "nothing is called after Close", "Close did not return"},
		{startsOnce, nil, "Start works again after Close", "Start: started before"},
		{deafAfterRestart, nil, "Start works again after Close", "did not reach Receive"},
		{reorders, nil, "alerts arrive in order", "the next alert to reach Receive was"},
		{replyWaitsForReceive, nil, "reply does not block during Receive", "reply did not return"},
		{replyBlocksAfterClose, nil, "reply does not block when it is late", "after Close: reply did not return"},
		{replyPanicsAfterClose, nil, "reply does not block when it is late", "send on closed channel"},
		{replyBlocksWhenAbsent, nil, "reply does not block when it is late", "after the system has gone: reply did not return"},
		{neverAcknowledges, nil, "accepted alerts are acknowledged, and no others", "no acknowledgement came"},
		{acknowledgesOnArrival, nil, "accepted alerts are acknowledged, and no others", "had not accepted its alert"},
		{acknowledgesRejection, nil, "accepted alerts are acknowledged, and no others", "had not accepted its alert"},
		{acknowledgesOverload, nil, "accepted alerts are acknowledged, and no others", "had not accepted its alert"},
		{closeDropsReplies, nil, "Close sends off the replies already given", "no acknowledgement came"},
		{sendsNothing, nil, "Send delivers an alert", "did not reach the radios"},
		{garblesUnit, nil, "Send delivers an alert", "which was never sent"},
		{rejectsEverything, nil, "Send delivers an alert", "could not be sent: rejected as unknown_group"},
		{sharesBuffer, nil, "Send works from many goroutines", "did not reach the radios"},
		{acceptsOnEndedContext, nil, "Send is truthful when its context has ended", "did not reach the radios"},
		{ignoresContext, nil, "Send gives up on a silent system", "Send did not return"},
		{acceptsOnSilence, nil, "Send gives up on a silent system", "a delivery was reported"},
		{acceptsWhenAbsent, nil, "Send reports no delivery to an absent system", "a delivery was reported"},
		{neverNoticesAbsence, nil, "Send reports no delivery to an absent system", "the link was not reported down"},
		{sendsNothing, onlyListens, "Send reports no delivery if it only listens", "a delivery was reported"},
		{changesDeclaration, nil, "the declaration never changes", "is now {CannotCancel:The radios have no cancel."},
		{dropsCancel, nil, "a cancel is delivered unless CannotCancel is set", "the cancel of unit"},
		{cancelsDespiteDeclared, nil, "a cancel is delivered unless CannotCancel is set", "the cancel reached the radios"},
		{forgetsHello, nil, "a system that returns is announced by a hello", "no hello reached Receive"},
		{countsNothing, nil, "Traffic counts alarms", "Alarms is still 0"},
		{trafficNeedsStart, nil, "Traffic", "nil pointer"},
	}
	covered := map[string]bool{}
	for _, test := range tests {
		covered[test.check] = true
		t.Run(string(test.fault), func(t *testing.T) {
			_, err := checkFake(t, test.fault, test.adjust)
			assert.ErrorContains(t, err, "adaptertest: "+test.check+": ")
			assert.ErrorContains(t, err, test.detail)
		})
	}
	for _, check := range checks {
		assert.True(t, covered[check.name], "no wrong adapter fails %q", check.name)
	}
}

func TestRadiosMayRepeatTheirAlerts(t *testing.T) {
	_, err := checkFake(t, noFault, func(f *fake, system *System) {
		system.Raise = func(ctx context.Context, unit string) (lmradapter.Up, error) {
			up, err := f.raise(ctx, unit)
			f.alerts <- up
			return up, err
		}
	})
	assert.NoError(t, err)
}

func TestASystemMayOnlyTakeDeliveriesAndKnowThemByTalkgroup(t *testing.T) {
	log, err := checkFake(t, noFault, func(f *fake, system *System) {
		system.Raise, system.NextAck = nil, nil
		system.NextDelivery = func(ctx context.Context) (lmradapter.Down, error) {
			message, err := nextFrom(f.deliveries)(ctx)
			return lmradapter.Down{Type: message.Type, Talkgroup: message.Talkgroup}, err
		}
	})
	require.NoError(t, err)
	assert.Contains(t, log, "skip alerts arrive in order: System.Raise is nil\n")
	assert.Contains(t, log, "ok   Send works from many goroutines\n")
}

func TestASystemThatCouldProveNothingIsRefused(t *testing.T) {
	for want, adjust := range map[string]func(*fake, *System){
		"System.Name is empty":    func(_ *fake, s *System) { s.Name = "" },
		"leaves nothing to check": func(_ *fake, s *System) { s.Raise, s.NextDelivery = nil, nil },
		"cannot be undone":        func(_ *fake, s *System) { s.Connect = nil },
		"System.Connect: EOF":     func(_ *fake, s *System) { s.Connect = func(context.Context) error { return io.EOF } },
		"not an alert from a unit of city": func(_ *fake, s *System) {
			s.Raise = func(context.Context, string) (lmradapter.Up, error) { return lmradapter.Up{}, nil }
		},
		"none of AlertID, Unit and Talkgroup": func(_ *fake, s *System) {
			s.NextDelivery = func(context.Context) (lmradapter.Down, error) {
				return lmradapter.Down{Type: lmradapter.TypeAlert}, nil
			}
		},
	} {
		_, err := checkFake(t, noFault, adjust)
		assert.ErrorContains(t, err, want)
	}
}
