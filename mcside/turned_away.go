package mcside

import (
	"cmp"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
)

// refusedRequest reports a trusted sender's request of which nothing reaches a handler.
// The request may lack any header, and its body may be cut short.
func (e *Endpoint) refusedRequest(request *sip.Request, refusal *alert.Refusal) {
	message, mayBeAlert := salvageAlert(request)
	if !mayBeAlert {
		e.refused(refusal)
		return
	}
	e.turnedAway(message, refusal)
}

// salvageAlert returns what can be read of a refused request, if that may be an alert.
func salvageAlert(request *sip.Request) (message Message, mayBeAlert bool) {
	if request.Method != sip.MESSAGE && request.Method != sip.INVITE && request.Method != sip.UPDATE {
		return Message{}, false
	}
	body, mayBeAlert := mcbody.SalvageAlert(contentType(request.ContentType()), request.Body())
	info := body.Info
	// Unlike in partiesOf, the Request-URI stands in for no group: the real one may only be unreadable.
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

func (e *Endpoint) turnedAway(message Message, refusal *alert.Refusal) {
	if e.handlers.TurnedAway == nil {
		e.refused(refusal)
		return
	}
	message.Organization, message.ClientID = printable(message.Organization), printable(message.ClientID)
	e.handlers.TurnedAway(message, refusal)
}
