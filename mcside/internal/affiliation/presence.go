package affiliation

import (
	"context"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// Event is the value of the Event header in every request about affiliation.
const Event = "presence"

// Sender gets requests answered. A hops.Pool is one, and documents the methods.
type Sender interface {
	Send(ctx context.Context, request sipmsg.Request, attempt int) (*sip.Response, error)
	Contact() sip.Uri
}

func contactHeader(sender Sender) sip.Header { return &sip.ContactHeader{Address: sender.Contact()} }

// presenceRequest makes a PUBLISH, SUBSCRIBE or NOTIFY.
func presenceRequest(method sip.RequestMethod, target sip.Uri, body mcbody.Body, headers ...sip.Header) sipmsg.Request {
	headers = append(headers, sip.NewHeader("P-Asserted-Service", sipmsg.ICSI(body.Service)))
	request := sipmsg.Request{Method: method, Target: target, Headers: headers}
	request.ContentType, request.Content = mcbody.Encode(body)
	return request
}

// result is what came of sending a request.
type result struct {
	sipmsg.Response
	// message is the response as it came. It is nil if no hop answered.
	message *sip.Response
	// text describes the response or the error, for the operator.
	text string
}

func resultOf(message *sip.Response, err error) result {
	if err != nil {
		return result{text: err.Error()}
	}
	response := sipmsg.ReadResponse(message)
	return result{response, message, response.String()}
}

func (r result) worthRetrying() bool { return r.message == nil || r.Temporary() }

// tupleUser returns the user of a tuple in a per-group document, or "" if the tuple's ID is not an MC ID.
func tupleUser(tuple mcbody.Tuple) alert.ID {
	user, _ := alert.ParseID(tuple.ID)
	return user
}
