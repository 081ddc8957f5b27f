package mcside

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
)

// prearranged is the session-type of the calls that are sent.
const prearranged = "prearranged"

// part is one thing that a request says.
type part struct {
	Message
	// flaw says why it cannot be acted on.
	flaw error
	// locationProblem says why an alert's location could not be read.
	locationProblem error
}

// partiesOf returns a message of no kind that says who a body sent to uri is from and for.
func partiesOf(uri sip.Uri, body mcbody.Body, own alert.ID) Message {
	// The Request-URI stands in for what the body leaves out. One that is no MC ID does no harm.
	target, _ := alert.ParseID(uri.String())
	addressee := target
	if uri.Raw() == "" {
		addressee, _ = alert.ParseID(uri.Addr())
	}
	info := cmp.Or(body.Info, new(mcbody.Info))
	parties := Message{Service: body.Service, Target: target, Group: info.CallingGroup, User: info.CallingUser, ClientID: info.ClientID}
	switch {
	case info.CallingGroup != "":
		parties.Recipient = cmp.Or(info.RequestURI, addressee, own)
	case !isPrivate(info):
		parties.Group = cmp.Or(info.RequestURI, addressee)
	}
	return parties
}

// isPrivate reports whether a session is between users, so that its flags are not a group's.
func isPrivate(info *mcbody.Info) bool {
	switch info.SessionType {
	case "", prearranged, "chat":
		return false
	}
	return info.SessionType == "private" || info.CallingGroup == ""
}

// readParts returns what the flags of a request say, the group's first.
func readParts(request *sip.Request, body mcbody.Body, parties Message) (parts []part) {
	info, alone := body.Info, request.Method == sip.MESSAGE
	if info == nil || alone && info.OtherProcedure != "" {
		return nil
	}
	if isReceipt(info) {
		if !alone {
			return nil
		}
		return readReceipts(info, parties)
	}
	// Some writers put false flags in everything that they send.
	asksForLocation := errors.Is(body.LocationProblem, mcbody.ErrNotAReport)
	declares := info.Emergency == mcbody.True || info.ImminentPeril == mcbody.True
	if cmp.Or(info.Emergency, info.ImminentPeril) != mcbody.Absent && !isPrivate(info) && (declares || !asksForLocation) {
		state := parties
		state.Kind, state.Emergency, state.ImminentPeril = GroupState, info.Emergency.Value(), info.ImminentPeril.Value()
		parts = append(parts, part{Message: state, flaw: state.checkParties()})
	}
	p := part{Message: parties}
	p.Organization = info.Organization
	switch {
	case request.Method == sip.INFO:
		return parts
	case info.Alert == mcbody.True:
		p.Kind, p.Location, p.locationProblem = Alert, body.Location, body.LocationProblem
	case info.Alert == mcbody.False && cancelsAlert(request, info):
		p.Kind, p.OriginatedBy = Cancel, info.OriginatedBy
	default:
		return parts
	}
	if p.flaw = p.checkParties(); p.Kind == Cancel && asksForLocation {
		p.flaw = errors.New("a location request cannot cancel an alert")
	}
	return append(parts, p)
}

// requestID is a digest of what the copies of a request have in common, whichever way
// they came: the From tag, Call-ID and CSeq (RFC 3261 8.2.2.2). It is empty for a request
// that lacks one of those headers.
func requestID(request *sip.Request) string {
	if request.From() == nil || request.CallID() == nil || request.CSeq() == nil {
		return ""
	}
	identity := fmt.Appendf(nil, "%s\n%s\n%d %s", tagOf(request.From().Params), request.CallID().Value(), request.CSeq().SeqNo, request.Method)
	digest := sha256.Sum256(identity)
	return base64.RawURLEncoding.EncodeToString(digest[:12])
}

// cancelsAlert tells an alert-ind false that ends an alert from one that only asks for none.
func cancelsAlert(request *sip.Request, info *mcbody.Info) bool {
	switch {
	case info.OriginatedBy != "":
		return true
	case info.Emergency == mcbody.True || info.ImminentPeril == mcbody.True:
		return false
	}
	return request.Method == sip.MESSAGE || isInDialog(request) && info.Emergency == mcbody.False
}

func isInDialog(request *sip.Request) bool { return tagOf(request.To().Params) != "" }

// isReceipt must be asked first, since a receipt repeats the flag that it is about.
func isReceipt(info *mcbody.Info) bool {
	return info.AlertReceived == mcbody.True || info.EmergencyReceived == mcbody.True ||
		cmp.Or(info.AlertReceived, info.EmergencyReceived) == mcbody.False && info.CallingUser == ""
}

func readReceipts(info *mcbody.Info, parties Message) (parts []part) {
	receipt := Message{Service: parties.Service, Target: parties.Target, Recipient: info.RequestURI, Group: info.CallingGroup, ClientID: info.ClientID}
	if info.EmergencyReceived == mcbody.True && info.Emergency != mcbody.Absent {
		ofGroup := receipt
		ofGroup.Kind, ofGroup.Emergency = GroupReceipt, info.Emergency.Value()
		parts = append(parts, part{Message: ofGroup, flaw: ofGroup.checkParties()})
	}
	if info.AlertReceived == mcbody.True && info.Alert != mcbody.Absent {
		receipt.Kind, receipt.Raised = Receipt, info.Alert == mcbody.True
		parts = append(parts, part{Message: receipt, flaw: receipt.checkParties()})
	}
	return parts
}
