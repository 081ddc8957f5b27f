package mcside

import (
	"cmp"
	"errors"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// refuseUnreadable answers and reports a request whose body could not be decoded.
func (e *Endpoint) refuseUnreadable(in sipmsg.Incoming, err error) {
	if errors.Is(err, mcbody.ErrEncrypted) {
		e.refuseEncrypted(in, err)
		return
	}
	reason := alert.Malformed
	if errors.Is(err, mcbody.ErrTooLarge) {
		reason = alert.TooLarge
	}
	refusal := alert.Refuse(reason, "%v", err)
	e.refuse(in, refusal, sipmsg.ResponseTo(refusal))
}

// refuseEncrypted also logs an error, because every such request will fail until the server's settings change.
func (e *Endpoint) refuseEncrypted(in sipmsg.Incoming, err error) {
	risk := "ON WHICH THE DELIVERY OF ALERTS MAY DEPEND"
	if in.Method == sip.MESSAGE || in.IsInvite() {
		risk = "WHICH MAY BE AN EMERGENCY ALERT"
	}
	e.log.Error().Err(err).Stringer("peer", in.Peer).
		Msgf("refused an encrypted MC message, %s; have XML confidentiality protection turned off towards this gateway", risk)
	refusal := alert.Refuse(alert.Unsupported, "%v", err)
	e.refuse(in, refusal, sipmsg.CannotDecrypt(refusal))
}

// refuseUnsupported answers and reports a request whose method, content type or event is not
// supported. The header tells the peer which are.
func (e *Endpoint) refuseUnsupported(in sipmsg.Incoming, status int, supported sip.Header, refusal *alert.Refusal) {
	e.refuse(in, refusal, sipmsg.Response{Status: status, Warning: refusal.Error()}, supported)
}

func (e *Endpoint) refuse(in sipmsg.Incoming, refusal *alert.Refusal, response sipmsg.Response, headers ...sip.Header) {
	e.responder.Respond(in, response, "", headers...)
	e.reportRefusedRequest(in.Request, in.WithSource(refusal))
}

// reportRefusedRequest reports a trusted sender's request of which nothing was delivered. If it may be
// an alert, the report has whatever can be read. The request may lack any header, and its body may be cut short.
func (e *Endpoint) reportRefusedRequest(request *sip.Request, refusal *alert.Refusal) {
	message, mayBeAlert := salvageAlert(request)
	if mayBeAlert {
		e.reportTurnedAway(message, refusal)
	} else {
		e.handlers.refused(refusal)
	}
}

// salvageAlert returns what can be read of a refused request, and whether that may be an alert.
func salvageAlert(request *sip.Request) (message Message, mayBeAlert bool) {
	if request.Method != sip.MESSAGE && request.Method != sip.INVITE && request.Method != sip.UPDATE {
		return Message{}, false
	}
	body, mayBeAlert := mcbody.SalvageAlert(sipmsg.ContentType(request.ContentType()), request.Body())
	info := body.Info
	// Unlike sipmsg.ReadParties, this does not take the Request-URI for a missing group. The
	// body may well name another group, which only could not be read.
	message = Message{
		Kind: Alert, Service: body.Service, Group: cmp.Or(info.CallingGroup, info.RequestURI), User: info.CallingUser,
		ClientID: info.ClientID, Organization: info.Organization, Location: body.Location,
	}
	message.Target, _ = alert.ParseID(request.Recipient.String())
	if info.CallingGroup != "" {
		message.Recipient = info.RequestURI
	}
	return message, mayBeAlert
}

func (e *Endpoint) reportTurnedAway(message Message, refusal *alert.Refusal) {
	if e.handlers.TurnedAway == nil {
		e.handlers.refused(refusal)
		return
	}
	message.Organization, message.ClientID = sipmsg.Printable(message.Organization), sipmsg.Printable(message.ClientID)
	e.handlers.TurnedAway(message, refusal)
}
