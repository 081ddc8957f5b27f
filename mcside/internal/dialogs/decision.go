package dialogs

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// Decision is what the application says to the parts of a peer's request.
type Decision struct {
	// Flags holds its responses to the request's group state and alert.
	Flags sipmsg.FlagResponses
	// Offer is its response to the plan's offer, and SDP its answer. Offer has no status if the plan had none.
	Offer sipmsg.Response
	SDP   string
}

// responseToFlags answers a request in a call that has nothing new but its flags. The only refusal
// that it passes on is a 403 about the group's state, since a 404 would end the call (RFC 5057 5.1).
func (d Decision) responseToFlags() sipmsg.Response {
	response := d.Flags.Combined()
	switch {
	case response.Temporary():
		return asServerError(response)
	case response.Status == sip.StatusForbidden && d.Flags.Group.Status != 0:
		return response
	}
	return sipmsg.Response{Status: sip.StatusOK}
}

// unlessAlertIsLost returns response, unless the request's alert or cancel could not be stored.
// Then it returns a server error, so that the peer sends the request again.
func (d Decision) unlessAlertIsLost(response sipmsg.Response) sipmsg.Response {
	if d.Flags.Alert.Temporary() {
		return asServerError(d.Flags.Alert)
	}
	return response
}

// asServerError turns a temporary failure into 500, because the peer would take 408 or 480 to
// be about the call. A 503 stays as it is, since it sends the peer to another node.
func asServerError(failure sipmsg.Response) sipmsg.Response {
	if failure.Status == sip.StatusServiceUnavailable {
		return failure
	}
	return tryAgain(failure.Warning)
}

func tryAgain(warning string) sipmsg.Response {
	return sipmsg.Response{Status: sip.StatusInternalServerError, Warning: warning, RetryAfter: time.Second}
}

func declined(why string) sipmsg.Response {
	return sipmsg.ResponseTo(alert.Refuse(alert.Declined, "%s", why))
}
