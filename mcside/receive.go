package mcside

import (
	"errors"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

var (
	allowHeader       = sip.NewHeader("Allow", "MESSAGE, OPTIONS, PUBLISH, SUBSCRIBE, NOTIFY, INVITE, ACK, CANCEL, BYE, UPDATE, INFO")
	acceptHeader      = sip.NewHeader("Accept", mcbody.Accept())
	allowEventsHeader = sip.NewHeader("Allow-Events", presenceEvent)
)

// receive handles a new request from a trusted address.
func (e *Endpoint) receive(incoming *sipstack.Incoming) {
	switch incoming.Method {
	case sip.MESSAGE:
		e.receiveMessage(incoming)
	case sip.PUBLISH, sip.SUBSCRIBE, sip.NOTIFY:
		e.receivePresence(incoming)
	case sip.INVITE, sip.UPDATE, sip.INFO, sip.BYE, sip.CANCEL:
		e.receiveForCall(incoming)
	case sip.OPTIONS:
		e.respond(incoming, Response{Status: sip.StatusOK}, "", allowHeader, acceptHeader, allowEventsHeader)
	default:
		refusal := alert.Refuse(alert.Unsupported, "the method is not supported")
		e.refuse(incoming, refusal, Response{Status: sip.StatusMethodNotAllowed, Warning: refusal.Error()}, allowHeader)
	}
}

func (e *Endpoint) receiveMessage(incoming *sipstack.Incoming) {
	body, readable := e.readBody(incoming)
	if !readable {
		return
	}
	parts := readParts(incoming.Request, body, partiesOf(incoming.Recipient, body, e.config.Identity))
	if len(parts) == 0 {
		e.log.Info().Stringer("peer", incoming.Peer).Str("reason", string(alert.Unsupported)).Msg("ignored an MC message that is not about an emergency")
		e.respond(incoming, Response{Status: sip.StatusOK}, "")
		return
	}
	e.delivering.Lock()
	defer e.delivering.Unlock()
	e.deliver(incoming, parts, nil, func(v verdicts) { e.respond(incoming, v.ofMessage(), body.Service) })
}

// readBody refuses the request if its body is unreadable or is not an MC service's.
func (e *Endpoint) readBody(incoming *sipstack.Incoming) (body mcbody.Body, readable bool) {
	body, err := mcbody.Decode(contentType(incoming.ContentType()), incoming.Body())
	switch {
	case len(incoming.Body()) == 0:
		e.refuseAs(incoming, alert.Malformed, errors.New("there is no body"))
	case err != nil:
		e.refuseUnreadable(incoming, err)
	case body.Info == nil && !body.HasLocationPart:
		refusal := alert.Refuse(alert.Unsupported, "the body, of type %.80q, has no MC service part", contentType(incoming.ContentType()))
		e.refuse(incoming, refusal, Response{Status: sip.StatusUnsupportedMediaType, Warning: refusal.Error()}, acceptHeader)
	default:
		return body, true
	}
	return body, false
}

// refuseUnreadable answers a request whose body drew an error from mcbody.
func (e *Endpoint) refuseUnreadable(incoming *sipstack.Incoming, err error) {
	switch {
	case errors.Is(err, mcbody.ErrEncrypted):
		stake := "ON WHICH THE DELIVERY OF ALERTS MAY DEPEND"
		if incoming.Method == sip.MESSAGE || incoming.IsInvite() {
			stake = "WHICH MAY BE AN EMERGENCY ALERT"
		}
		e.log.Error().Err(err).Stringer("peer", incoming.Peer).
			Msgf("refused an encrypted MC message, %s; have XML confidentiality protection turned off towards this gateway", stake)
		refusal := alert.Refuse(alert.Unsupported, "%v", err)
		e.refuse(incoming, refusal, Response{Status: sip.StatusForbidden, Warning: coded(warningEncrypted, refusal)})
	case errors.Is(err, mcbody.ErrTooLarge):
		e.refuseAs(incoming, alert.TooLarge, err)
	default:
		e.refuseAs(incoming, alert.Malformed, err)
	}
}

func (e *Endpoint) refuseAs(incoming *sipstack.Incoming, reason alert.Reason, cause error) {
	refusal := alert.Refuse(reason, "%v", cause)
	e.refuse(incoming, refusal, ResponseTo(refusal, ""))
}

func (e *Endpoint) refuse(incoming *sipstack.Incoming, refusal *alert.Refusal, response Response, headers ...sip.Header) {
	e.respond(incoming, response, "", headers...)
	e.refusedRequest(incoming.Request, withSource(incoming, refusal))
}

// withSource adds to a refusal which request it was, and from where.
func withSource(incoming *sipstack.Incoming, refusal *alert.Refusal) *alert.Refusal {
	return alert.Refuse(refusal.Reason, "SIP %.20s from %s: %s", printable(string(incoming.Method)), incoming.Peer, printable(refusal.Detail))
}

// respond needs a service only for a response that has a body.
func (e *Endpoint) respond(incoming *sipstack.Incoming, response Response, service alert.Service, headers ...sip.Header) {
	built := response.build(incoming.Request, service, e.config)
	for _, header := range headers {
		built.AppendHeader(header)
	}
	incoming.Respond(built)
}

func contentType(header *sip.ContentTypeHeader) string {
	if header == nil {
		return ""
	}
	return header.Value()
}
