package mcside

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/affiliation"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// Response is the final answer to a request.
type Response struct {
	Status int
	Phrase string
	// Warning is the text of the Warning header, such as "120 user is not affiliated to this group".
	Warning    string
	RetryAfter time.Duration
	// Raised is the alert-ind in the body of a refusal, which says whether the alert stays
	// raised. It is nil if there is none.
	Raised *bool
	// Emergency and ImminentPeril likewise say how the group stays. If a handler leaves them nil
	// in a 403 to a GroupState, the endpoint fills in the opposite of what was asked.
	Emergency, ImminentPeril *bool

	// retryAtOnce is set when a failure is temporary only because it has a Retry-After of 0.
	retryAtOnce bool
}

// ResponseTo returns the answer to a message of the given kind: 200 for a nil
// refusal, and otherwise what an MC server would say (TS 24.379 12.1.3), with the
// reason and its detail in the Warning. For a call the kind is empty.
func ResponseTo(refusal *alert.Refusal, kind Kind) Response {
	response := publicResponse(sipmsg.ResponseTo(refusal))
	notAllowed := response.Status == sip.StatusForbidden && refusal.Reason != alert.NotMember
	if notAllowed && (kind == Alert || kind == Cancel) {
		response.Raised = new(kind == Cancel) // The alert stays as it was before the request.
	}
	return response
}

// AffiliationResponseTo returns the answer to an [AffiliationRequest]: 200 for a nil
// refusal, and 403 for an unknown group or user or a non-member (TS 24.379 9.2.2.3.3).
func AffiliationResponseTo(refusal *alert.Refusal) Response {
	return publicResponse(affiliation.ResponseTo(refusal))
}

// OK reports whether the request was accepted.
func (r Response) OK() bool { return r.internal().OK() }

// Temporary reports whether the same request may succeed later. That is so after
// 408, 477, 478, 480 and 5xx, and after any failure that has a Retry-After (RFC 3261 20.33).
func (r Response) Temporary() bool { return r.internal().Temporary() }

// String gives the status and the warning, as in
// "403 Forbidden: 120 user is not affiliated to this group".
func (r Response) String() string { return r.internal().String() }

// internal converts a response for the packages below this one, which cannot import it.
func (r Response) internal() sipmsg.Response {
	return sipmsg.Response{
		Status: r.Status, Phrase: r.Phrase, Warning: r.Warning, RetryAfter: r.RetryAfter, RetryAtOnce: r.retryAtOnce,
		Raised: r.Raised, Emergency: r.Emergency, ImminentPeril: r.ImminentPeril,
	}
}

func publicResponse(r sipmsg.Response) Response {
	return Response{
		Status: r.Status, Phrase: r.Phrase, Warning: r.Warning, RetryAfter: r.RetryAfter, retryAtOnce: r.RetryAtOnce,
		Raised: r.Raised, Emergency: r.Emergency, ImminentPeril: r.ImminentPeril,
	}
}
