package mcside

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/internal/support/sleep"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
)

const (
	// defaultSessionSeconds is what RFC 4028 4 recommends.
	defaultSessionSeconds = 1800
	statusSessionTooShort = 422
)

var supportedHeader = sip.NewHeader("Supported", "timer")

// sessionTerms are those of a session timer (RFC 4028). Every call has one, so that
// none outlives a peer that has vanished.
type sessionTerms struct {
	seconds uint32
	// least is the largest Min-SE that has been seen, if any.
	least uint32
	// ours is set if this endpoint is the refresher.
	ours bool
}

// statedTerms reads Session-Expires, whose refresher may be empty.
func statedTerms(message sip.Message) (seconds uint32, refresher string) {
	value := headerText(message, "Session-Expires", "x")
	seconds, _ = parseSeconds(leadingToken(value))
	return seconds, strings.ToLower(tokenParameter(value, "refresher"))
}

func leastSeconds(message sip.Message) uint32 {
	seconds, _ := parseSeconds(leadingToken(headerText(message, "Min-SE")))
	return seconds
}

// requestHeaders leave the choice of refresher to the peer until there is one.
func (t sessionTerms) requestHeaders(chosen bool) []sip.Header {
	value := fmt.Sprint(max(cmp.Or(t.seconds, defaultSessionSeconds), t.least))
	if chosen {
		value += refresherParameter(t.ours)
	}
	headers := []sip.Header{supportedHeader, sip.NewHeader("Session-Expires", value)}
	if t.least > 0 {
		headers = append(headers, secondsHeader("Min-SE", t.least))
	}
	return headers
}

func refresherParameter(client bool) string {
	if client {
		return ";refresher=uac"
	}
	return ";refresher=uas"
}

// granted returns the terms after a 2xx. If that names none, this endpoint refreshes (RFC 4028 7.2).
func (t sessionTerms) granted(response *sip.Response) sessionTerms {
	seconds, refresher := statedTerms(response)
	return sessionTerms{seconds: cmp.Or(seconds, max(defaultSessionSeconds, t.least)), least: t.least, ours: seconds == 0 || refresher != "uas"}
}

// grant returns the terms for a peer's request, and the headers of its 2xx (RFC 4028 9).
// No interval is too short: that would be a poor reason to turn an emergency away.
func (t sessionTerms) grant(request *sip.Request) (sessionTerms, []sip.Header) {
	seconds, refresher := statedTerms(request)
	supported := listsToken(request, "timer", "Supported", "k", "Require")
	t.least = max(t.least, leastSeconds(request))
	t.seconds, t.ours = cmp.Or(seconds, max(defaultSessionSeconds, t.least)), !supported || refresher == "uas"
	headers := []sip.Header{supportedHeader, sip.NewHeader("Session-Expires", fmt.Sprint(t.seconds, refresherParameter(!t.ours)))}
	if supported {
		headers = append(headers, sip.NewHeader("Require", "timer"))
	}
	return t, headers
}

// restartTimer needs the lock held.
func (s *session) restartTimer(terms sessionTerms) {
	s.stopTimer()
	var running context.Context
	running, s.stopTimer = context.WithCancel(s.lifetime)
	s.terms = terms
	s.endpoint.spawn(func() { s.keepTime(running, terms) })
}

// keepTime runs until a refresh, by either end, ends running (RFC 4028 10).
func (s *session) keepTime(running context.Context, terms sessionTerms) {
	interval := time.Duration(terms.seconds) * time.Second
	expiry := time.Now().Add(interval - min(maxWait, interval/3))
	if terms.ours {
		expiry = time.Now().Add(interval)
	}
	// A refresh that fails is tried again after half of the time that is left.
	for terms.ours && time.Until(expiry) > sip.T1 && sleep.For(running, time.Until(expiry)/2) {
		s.refresh(expiry)
	}
	if sleep.For(running, time.Until(expiry)) {
		s.locked(func() {
			if running.Err() == nil {
				s.drop("the session was not refreshed in time", true)
			}
		})
	}
}

// refresh prefers UPDATE, which needs no SDP. Success restarts the timer.
func (s *session) refresh(deadline time.Time) {
	ctx, cancel := context.WithDeadline(s.lifetime, deadline)
	defer cancel()
	_, _ = s.renegotiate(ctx, func() proposal {
		if s.allowsUpdate {
			return proposal{method: sip.UPDATE, priority: s.call.Priority, body: mcbody.Body{Service: s.call.Service}}
		}
		return proposal{method: sip.INVITE, priority: s.call.Priority, body: mcbody.Body{Service: s.call.Service, SDP: []byte(s.call.SDP)}}
	})
}

// tokensOf returns the items, in lower case, of every header with one of these names.
func tokensOf(message sip.Message, names ...string) (tokens []string) {
	for _, name := range names {
		for _, header := range message.GetHeaders(name) {
			tokens = append(tokens, strings.Fields(strings.ToLower(strings.ReplaceAll(header.Value(), ",", " ")))...)
		}
	}
	return tokens
}

func listsToken(message sip.Message, token string, names ...string) bool {
	return slices.Contains(tokensOf(message, names...), token)
}
