package sipmsg

import (
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
)

// The warning texts of TS 24.379 4.4.2. A peer goes by their numbers.
const (
	warningDeclined      = "110 user declined the call invitation"
	warningNotAffiliated = "120 user is not affiliated to this group"
	warningEncrypted     = "140 unable to decrypt XML content"
	warningUnknownUser   = "141 user unknown to the participating function"
	warningUnknownGroup  = "163 the group identity indicated in the request does not exist"
)

// ResponseTo returns 200 for a nil refusal, and otherwise what an MC server would say
// (TS 24.379 12.1.3), with the reason and its detail in the Warning.
func ResponseTo(refusal *alert.Refusal) Response {
	if refusal == nil {
		return WithStatus(sip.StatusOK)
	}
	response := Response{Warning: refusal.Error()}
	switch refusal.Reason {
	case alert.Echo:
		response.Status = sip.StatusOK
	case alert.UnknownGroup:
		response.Status, response.Warning = sip.StatusNotFound, withDetail(warningUnknownGroup, refusal)
	case alert.UnknownUser:
		response.Status, response.Warning = sip.StatusNotFound, withDetail(warningUnknownUser, refusal)
	case alert.UnknownSystem:
		response.Status = sip.StatusNotFound
	case alert.NotMember:
		response.Status, response.Warning = sip.StatusForbidden, withDetail(warningNotAffiliated, refusal)
	case alert.NotAuthorized, alert.Refused:
		response.Status = sip.StatusForbidden
	case alert.Declined:
		response.Status, response.Warning = sip.StatusTemporarilyUnavailable, withDetail(warningDeclined, refusal)
	case alert.Malformed:
		response.Status = sip.StatusBadRequest
	case alert.TooLarge:
		response.Status = sip.StatusRequestEntityTooLarge
	case alert.Unsupported:
		response.Status = sip.StatusNotAcceptableHere
	default: // Overloaded, and whatever else is worth another try.
		response.Status, response.RetryAfter = sip.StatusInternalServerError, time.Second
	}
	response.Phrase = phrases[response.Status]
	return response
}

// CannotDecrypt returns the response to a request that was refused because its body is encrypted.
func CannotDecrypt(refusal *alert.Refusal) Response {
	return Response{Status: sip.StatusForbidden, Warning: withDetail(warningEncrypted, refusal)}
}

// SaysUserUnknown reports whether a response has warning 141, by which a server says that it does not know the sender.
func (r Response) SaysUserUnknown() bool {
	number, _, _ := strings.Cut(warningUnknownUser, " ")
	return strings.HasPrefix(r.Warning, number)
}

func withDetail(warning string, refusal *alert.Refusal) string {
	return warning + " (" + refusal.Error() + ")"
}

// FlagResponses holds the responses to the two things that the flags of one request can be
// about: a group's state, and an alert. If the request is not about one of them, that has no status.
type FlagResponses struct {
	Group, Alert Response
}

// Combined returns the one response that the request gets. A temporary failure of either
// part wins, because the sender's repeat does the other part no harm. Otherwise the request
// is accepted if either part was.
func (f FlagResponses) Combined() Response {
	switch {
	case f.Alert.Temporary() || f.Group.Status == 0:
		return f.Alert
	case f.Group.Temporary() || f.Alert.Status == 0:
		return f.Group
	case f.Alert.OK():
		return f.Alert
	case f.Group.OK():
		return f.Group
	}
	refusal := f.Alert
	refusal.Emergency, refusal.ImminentPeril = f.Group.Emergency, f.Group.ImminentPeril
	return refusal
}
