package mcside

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/dialogs"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// deliver passes the messages in a request to the handlers, and then its offer of a call unless
// that is nil. When the handlers have answered them all, it calls respond on the goroutine of the
// last answer. The caller holds deliveryMu.
func (e *Endpoint) deliver(in sipmsg.Incoming, messages []parsedMessage, offer *dialogs.Call, respond func(dialogs.Decision)) {
	expected := len(messages)
	if offer != nil {
		expected++
	}
	if expected == 0 {
		respond(dialogs.Decision{})
		return
	}
	// The decision needs no lock: each answer writes a field of its own, and only the last reads them.
	var decision dialogs.Decision
	var answers atomic.Int32
	countAnswer := func() {
		count := answers.Add(1)
		if int(count) == expected {
			respond(decision)
		}
	}
	for _, message := range messages {
		var once sync.Once
		e.deliverMessage(in, message, func(response Response) {
			once.Do(func() {
				recordResponse(&decision.Flags, message.Message, response.internal().Final())
				countAnswer()
			})
		})
	}
	if offer != nil {
		var once sync.Once
		e.handlers.Call(publicCall(*offer), func(response Response, sdp string) {
			once.Do(func() {
				decision.Offer, decision.SDP = response.internal().Final(), sdp
				countAnswer()
			})
		})
	}
}

// deliverMessage passes one message to its handler. If it is malformed or there is no handler, it is refused.
func (e *Endpoint) deliverMessage(in sipmsg.Incoming, message parsedMessage, respond func(Response)) {
	if message.err != nil {
		e.refuseMessage(in, message.Message, alert.Refuse(alert.Malformed, "%v", message.err), respond)
		return
	}
	if e.handlers.Message == nil && e.handlers.MessageWithID == nil {
		e.refuseMessage(in, message.Message, alert.Refuse(alert.Unsupported, "this endpoint only sends"), respond)
		return
	}
	if message.locationErr != nil {
		e.log.Warn().Err(message.locationErr).Str("user", string(message.User)).Msg("an MC alert's location is unreadable; taking it as not available")
	}
	if e.handlers.MessageWithID != nil {
		e.handlers.MessageWithID(message.Message, requestID(in.Request), respond)
	} else {
		e.handlers.Message(message.Message, respond)
	}
}

func (e *Endpoint) refuseMessage(in sipmsg.Incoming, message Message, refusal *alert.Refusal, respond func(Response)) {
	respond(ResponseTo(refusal, ""))
	if message.Kind == Alert {
		e.reportTurnedAway(message, in.WithSource(refusal))
	} else {
		e.handlers.refused(in.WithSource(refusal))
	}
}

// recordResponse files the response to a message under what the message is about: the alert, or
// the group. A 403 to a change of the group's state gets flags that say how the group stays.
func recordResponse(responses *sipmsg.FlagResponses, message Message, response sipmsg.Response) {
	if message.Kind != GroupState && message.Kind != GroupReceipt {
		responses.Alert = response
		return
	}
	if message.Kind == GroupState && response.Status == sip.StatusForbidden {
		response.Emergency = cmp.Or(response.Emergency, opposite(message.Emergency))
		response.ImminentPeril = cmp.Or(response.ImminentPeril, opposite(message.ImminentPeril))
	}
	responses.Group = response
}

func opposite(flag *bool) *bool {
	if flag == nil {
		return nil
	}
	return new(!*flag)
}

// requestID returns a digest of what the copies of a request have in common, whichever way they
// came: the From tag, Call-ID and CSeq (RFC 3261 8.2.2.2). It returns "" if one of those headers is missing.
func requestID(request *sip.Request) string {
	if request.From() == nil || request.CallID() == nil || request.CSeq() == nil {
		return ""
	}
	identity := fmt.Appendf(nil, "%s\n%s\n%d %s", sipmsg.Tag(request.From().Params), request.CallID().Value(), request.CSeq().SeqNo, request.Method)
	digest := sha256.Sum256(identity)
	return base64.RawURLEncoding.EncodeToString(digest[:12])
}
