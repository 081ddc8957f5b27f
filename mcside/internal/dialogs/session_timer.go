package dialogs

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/internal/support/sleep"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

const (
	// defaultSessionSeconds is the interval that RFC 4028 4 recommends.
	defaultSessionSeconds = 1800
	// statusIntervalTooSmall refuses a Session-Expires that is below the Min-SE (RFC 4028 6).
	statusIntervalTooSmall = 422
)

var supportedHeader = sip.NewHeader("Supported", "timer")

// timerSettings are what the two ends have agreed for a session timer (RFC 4028). Every call
// has such a timer, so that none outlives a peer that has vanished.
type timerSettings struct {
	// seconds is the session interval, or 0 before one has been agreed.
	seconds uint32
	// minSeconds is the largest Min-SE that has been seen, if any.
	minSeconds uint32
	// weRefresh is set if this endpoint is the refresher.
	weRefresh bool
}

// sessionExpires reads the Session-Expires header. It returns 0 or "" for what is not stated.
func sessionExpires(message sip.Message) (seconds uint32, refresher string) {
	value := sipmsg.HeaderValue(message, "Session-Expires", "x")
	seconds, _ = sipmsg.ParseSeconds(sipmsg.LeadingToken(value))
	return seconds, strings.ToLower(sipmsg.Parameter(value, "refresher"))
}

// minSessionSeconds reads the Min-SE header. It returns 0 if there is none.
func minSessionSeconds(message sip.Message) uint32 {
	seconds, _ := sipmsg.ParseSeconds(sipmsg.LeadingToken(sipmsg.HeaderValue(message, "Min-SE")))
	return seconds
}

// requestHeaders returns the timer's headers for an INVITE or UPDATE. Before the call is
// established they leave the choice of refresher to the peer.
func (t timerSettings) requestHeaders(established bool) []sip.Header {
	value := fmt.Sprint(max(cmp.Or(t.seconds, defaultSessionSeconds), t.minSeconds))
	if established {
		value += refresherParameter(t.weRefresh)
	}
	headers := []sip.Header{supportedHeader, sip.NewHeader("Session-Expires", value)}
	if t.minSeconds > 0 {
		headers = append(headers, sipmsg.SecondsHeader("Min-SE", t.minSeconds))
	}
	return headers
}

// refresherParameter names the refresher by its role in one transaction: the request's sender is the client.
func refresherParameter(isClient bool) string {
	if isClient {
		return ";refresher=uac"
	}
	return ";refresher=uas"
}

// afterResponse returns the settings that a peer's 2xx gives. If it gives none, this endpoint refreshes (RFC 4028 7.2).
func (t timerSettings) afterResponse(response *sip.Response) timerSettings {
	seconds, refresher := sessionExpires(response)
	t.seconds = cmp.Or(seconds, max(defaultSessionSeconds, t.minSeconds))
	t.weRefresh = seconds == 0 || refresher != "uas"
	return t
}

// negotiate returns the settings for a peer's request, and the headers that state them in the 2xx (RFC 4028 9).
// It accepts any interval, however short: that would be a poor reason to turn an emergency away.
func (t timerSettings) negotiate(request *sip.Request) (timerSettings, []sip.Header) {
	seconds, refresher := sessionExpires(request)
	peerHasTimers := sipmsg.HasToken(request, "timer", "Supported", "k", "Require")
	t.minSeconds = max(t.minSeconds, minSessionSeconds(request))
	t.seconds = cmp.Or(seconds, max(defaultSessionSeconds, t.minSeconds))
	t.weRefresh = !peerHasTimers || refresher == "uas"
	headers := []sip.Header{supportedHeader, sip.NewHeader("Session-Expires", fmt.Sprint(t.seconds, refresherParameter(!t.weRefresh)))}
	if peerHasTimers {
		headers = append(headers, sip.NewHeader("Require", "timer"))
	}
	return t, headers
}

// restartTimer begins a new session interval. The caller holds the lock.
func (s *Session) restartTimer(settings timerSettings) {
	s.stopTimer()
	ctx, stop := context.WithCancel(s.lifetime)
	s.timer, s.stopTimer = settings, stop
	s.table.tasks.Go(func() { s.runTimer(ctx, settings) })
}

// runTimer times one session interval, and drops the call if that runs out (RFC 4028 10). A
// successful refresh, by either end, restarts the timer and so ends ctx.
func (s *Session) runTimer(ctx context.Context, settings timerSettings) {
	interval := time.Duration(settings.seconds) * time.Second
	if !settings.weRefresh {
		interval -= min(sipmsg.TransactionTimeout, interval/3) // The BYE should arrive before the session expires.
	}
	expiry := time.Now().Add(interval)
	// The refresher tries half-way through, and after each failure when half of the rest has passed.
	for settings.weRefresh && time.Until(expiry) > sip.T1 {
		if !sleep.For(ctx, time.Until(expiry)/2) {
			return
		}
		s.refresh(expiry)
	}
	if !sleep.For(ctx, time.Until(expiry)) {
		return
	}
	s.withLock(func() {
		if ctx.Err() == nil {
			s.drop("the session was not refreshed in time", true)
		}
	})
}

// refresh sends a session refresh. It prefers UPDATE, which needs no SDP.
func (s *Session) refresh(deadline time.Time) {
	ctx, cancel := context.WithDeadline(s.lifetime, deadline)
	defer cancel()
	_, _ = s.renegotiate(ctx, func() localOffer {
		if s.peerAllowsUpdate {
			return localOffer{method: sip.UPDATE, priority: s.call.Priority, body: mcbody.Body{Service: s.call.Service}}
		}
		return localOffer{method: sip.INVITE, priority: s.call.Priority, body: mcbody.Body{Service: s.call.Service, SDP: []byte(s.call.SDP)}}
	})
}
