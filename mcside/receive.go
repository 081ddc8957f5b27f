package mcside

import (
	"errors"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/affiliation"
	"github.com/lmr-iwf/iwf/mcside/internal/dialogs"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

var (
	acceptHeader      = sip.NewHeader("Accept", mcbody.Accept())
	allowEventsHeader = sip.NewHeader("Allow-Events", affiliation.Event)
)

// receive handles a new request from a trusted address. It runs on the goroutine that reads the socket.
func (e *Endpoint) receive(request *sipstack.Incoming) {
	in := sipmsg.Incoming{Request: request.Request, Peer: request.Peer, Transaction: request}
	switch in.Method {
	case sip.MESSAGE:
		e.receiveMessage(in)
	case sip.INVITE, sip.UPDATE, sip.INFO:
		e.receiveCallRequest(in)
	case sip.BYE, sip.CANCEL:
		e.receiveCallEnd(in)
	case sip.PUBLISH, sip.SUBSCRIBE, sip.NOTIFY:
		e.receivePresence(in)
	case sip.OPTIONS:
		e.responder.Respond(in, sipmsg.Response{Status: sip.StatusOK}, "", sipmsg.AllowHeader, acceptHeader, allowEventsHeader)
	default:
		e.refuseUnsupported(in, sip.StatusMethodNotAllowed, sipmsg.AllowHeader, alert.Refuse(alert.Unsupported, "the method is not supported"))
	}
}

func (e *Endpoint) receiveMessage(in sipmsg.Incoming) {
	contentType := sipmsg.ContentType(in.ContentType())
	body, err := mcbody.Decode(contentType, in.Body())
	switch {
	case len(in.Body()) == 0:
		e.refuseUnreadable(in, errors.New("there is no body"))
		return
	case err != nil:
		e.refuseUnreadable(in, err)
		return
	case body.Info == nil && !body.HasLocationPart:
		refusal := alert.Refuse(alert.Unsupported, "the body, of type %.80q, has no MC service part", contentType)
		e.refuseUnsupported(in, sip.StatusUnsupportedMediaType, acceptHeader, refusal)
		return
	}
	messages := readMessages(in.Request, body, sipmsg.ReadParties(in.Recipient, body, e.config.Identity))
	if len(messages) == 0 {
		e.log.Info().Stringer("peer", in.Peer).Str("reason", string(alert.Unsupported)).Msg("ignored an MC message that is not about an emergency")
		e.responder.Respond(in, sipmsg.Response{Status: sip.StatusOK}, "")
		return
	}
	e.deliveryMu.Lock()
	defer e.deliveryMu.Unlock()
	e.deliver(in, messages, nil, func(d dialogs.Decision) { e.responder.Respond(in, d.Flags.Combined(), body.Service) })
}

// receiveCallRequest handles an INVITE, UPDATE or INFO. Its flags are delivered even if the call is refused.
func (e *Endpoint) receiveCallRequest(in sipmsg.Incoming) {
	if in.IsInvite() {
		in.Transaction.Write(sip.NewResponseFromRequest(in.Request, sip.StatusTrying, "Trying", nil))
	}
	e.deliveryMu.Lock()
	defer e.deliveryMu.Unlock()
	body, err := mcbody.Decode(sipmsg.ContentType(in.ContentType()), in.Body())
	if err != nil {
		e.refuseUnreadable(in, err)
		return
	}
	plan := e.calls.Receive(in, body, sipmsg.ReadParties(in.Recipient, body, e.config.Identity))
	switch {
	case plan.Refusal == nil:
	case body.Info == nil: // No flags were read, so the request may hold an alert that nobody will get.
		e.reportRefusedRequest(in.Request, in.WithSource(plan.Refusal))
	default:
		e.handlers.refused(in.WithSource(plan.Refusal))
	}
	e.deliver(in, readMessages(in.Request, body, plan.Parties), plan.Offer, plan.Respond)
}

// receiveCallEnd handles a BYE or CANCEL.
func (e *Endpoint) receiveCallEnd(in sipmsg.Incoming) {
	e.deliveryMu.Lock()
	defer e.deliveryMu.Unlock()
	id, ended := e.calls.ReceiveEnd(in)
	if ended {
		e.handlers.callEnded(id)
	}
}

// receivePresence handles a PUBLISH, SUBSCRIBE or NOTIFY.
func (e *Endpoint) receivePresence(in sipmsg.Incoming) {
	event := sipmsg.HeaderValue(in.Request, "Event", "o")
	if sipmsg.LeadingToken(event) != affiliation.Event {
		e.refuseUnsupported(in, sipmsg.StatusBadEvent, allowEventsHeader, alert.Refuse(alert.Unsupported, "the event %.40q is not presence", event))
		return
	}
	body, err := mcbody.DecodePresence(sipmsg.ContentType(in.ContentType()), in.Body())
	switch {
	case err != nil:
		e.refuseUnreadable(in, err)
	case in.Method == sip.NOTIFY:
		e.affiliationClient.ReceiveNotify(in.Request, body.Presence, func(response sipmsg.Response) { e.responder.Respond(in, response, "") })
	default:
		e.affiliationServer.Receive(in, body)
	}
}
