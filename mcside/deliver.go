package mcside

import (
	"cmp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// verdicts are the handlers' answers to the parts of one request. A part that the
// request lacks has no status.
type verdicts struct {
	group, alert Response
	call         Answer
}

// ofMessage lets a temporary failure win, as the sender's repeat does the other part no harm.
func (v verdicts) ofMessage() Response {
	switch {
	case v.alert.Temporary() || v.group.Status == 0:
		return v.alert
	case v.group.Temporary() || v.alert.Status == 0:
		return v.group
	case v.alert.OK():
		return v.alert
	case v.group.OK():
		return v.group
	}
	v.alert.Emergency, v.alert.ImminentPeril = v.group.Emergency, v.group.ImminentPeril
	return v.alert
}

// ofFlagsInCall answers a request in a call that brings no new SDP. Of refusals it
// passes on only 403, since a 404 would end the call (RFC 5057 5.1).
func (v verdicts) ofFlagsInCall() Response {
	switch response := v.ofMessage(); {
	case response.Temporary():
		return response.asServerError()
	case response.Status == sip.StatusForbidden && v.group.Status != 0:
		return response
	}
	return Response{Status: sip.StatusOK}
}

// unlessAlertIsLost returns response, or 500 if the request's alert or cancel could not be stored.
func (v verdicts) unlessAlertIsLost(response Response) Response {
	if v.alert.Temporary() {
		return v.alert.asServerError()
	}
	return response
}

// asServerError makes 500 of a temporary failure, since in a call 408 and 480 would be
// about the call. A 503 stays, for it sends the peer to another node.
func (r Response) asServerError() Response {
	if r.Status == sip.StatusServiceUnavailable {
		return r
	}
	return tryAgain(r.Warning)
}

func tryAgain(warning string) Response {
	return Response{Status: sip.StatusInternalServerError, Warning: warning, RetryAfter: time.Second}
}

// deliver passes a request's parts to the handlers, and then its call unless that is nil.
// The last of their answers calls conclude. It needs the lock on delivering held.
func (e *Endpoint) deliver(incoming *sipstack.Incoming, parts []part, call *Call, conclude func(verdicts)) {
	var v verdicts
	var waiting atomic.Int32
	if waiting.Store(int32(len(parts))); call != nil {
		waiting.Add(1)
	} else if len(parts) == 0 {
		conclude(v)
	}
	// Each verdict is written once, and all are read only after the last.
	settle := func(once *sync.Once, record func()) {
		once.Do(func() {
			if record(); waiting.Add(-1) == 0 {
				conclude(v)
			}
		})
	}
	for _, p := range parts {
		var once sync.Once
		e.deliverPart(incoming, p, func(response Response) { settle(&once, func() { v.record(p.Message, response.final()) }) })
	}
	if call != nil {
		var once sync.Once
		e.handlers.Call(*call, func(response Response, sdp string) {
			settle(&once, func() { v.call = Answer{Response: response.final(), SDP: sdp} })
		})
	}
}

func (e *Endpoint) deliverPart(incoming *sipstack.Incoming, p part, respond func(Response)) {
	var refusal *alert.Refusal
	switch {
	case p.flaw != nil:
		refusal = alert.Refuse(alert.Malformed, "%v", p.flaw)
	case e.handlers.Message == nil && e.handlers.MessageWithID == nil:
		refusal = alert.Refuse(alert.Unsupported, "this endpoint only sends")
	default:
		if p.locationProblem != nil {
			e.log.Warn().Err(p.locationProblem).Str("user", string(p.User)).Msg("an MC alert's location is unreadable; taking it as not available")
		}
		if e.handlers.MessageWithID != nil {
			e.handlers.MessageWithID(p.Message, requestID(incoming.Request), respond)
		} else {
			e.handlers.Message(p.Message, respond)
		}
		return
	}
	respond(ResponseTo(refusal, ""))
	if p.Kind == Alert {
		e.turnedAway(p.Message, withSource(incoming, refusal))
	} else {
		e.refused(withSource(incoming, refusal))
	}
}

func (v *verdicts) record(message Message, response Response) {
	if message.Kind != GroupState && message.Kind != GroupReceipt {
		v.alert = response
		return
	}
	if message.Kind == GroupState && response.Status == sip.StatusForbidden {
		response.Emergency = cmp.Or(response.Emergency, opposite(message.Emergency))
		response.ImminentPeril = cmp.Or(response.ImminentPeril, opposite(message.ImminentPeril))
	}
	v.group = response
}

func opposite(flag *bool) *bool {
	if flag == nil {
		return nil
	}
	return new(!*flag)
}
