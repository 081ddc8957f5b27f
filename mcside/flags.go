package mcside

import (
	"cmp"
	"errors"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// parsedMessage is a message that was read from a peer's request.
type parsedMessage struct {
	Message
	// err says why the message cannot be acted on.
	err error
	// locationErr says why an alert's location could not be read. The alert still counts.
	locationErr error
}

// checked returns a message with the result of checking it.
func checked(message Message) parsedMessage {
	return parsedMessage{Message: message, err: message.checkFields()}
}

// readMessages returns what the flags of a request say. There is at most one message about the
// group's state and one about an alert, in that order.
func readMessages(request *sip.Request, body mcbody.Body, parties sipmsg.Parties) (messages []parsedMessage) {
	info, inCall := body.Info, request.Method != sip.MESSAGE
	if info == nil || !inCall && info.OtherProcedure != "" {
		return nil
	}
	// This check comes first, because a receipt repeats the flag that it is about.
	if isReceipt(info) {
		if inCall {
			return nil
		}
		return readReceipts(info, parties)
	}
	message := Message{
		Service: parties.Service, Target: parties.Target, Recipient: parties.Recipient,
		Group: parties.Group, User: parties.User, ClientID: parties.ClientID,
	}
	// Some servers put false flags in everything that they send. In a request for a location, those end nothing.
	asksForLocation := errors.Is(body.LocationErr, mcbody.ErrNotAReport)
	hasGroupFlag := cmp.Or(info.Emergency, info.ImminentPeril) != mcbody.Absent && !info.IsPrivate()
	if hasGroupFlag && (declaresGroupState(info) || !asksForLocation) {
		state := message
		state.Kind, state.Emergency, state.ImminentPeril = GroupState, info.Emergency.Value(), info.ImminentPeril.Value()
		messages = append(messages, checked(state))
	}
	if request.Method == sip.INFO {
		return messages
	}
	message.Organization = info.Organization
	switch {
	case info.Alert == mcbody.True:
		message.Kind, message.Location = Alert, body.Location
		raise := checked(message)
		raise.locationErr = body.LocationErr
		messages = append(messages, raise)
	case info.Alert == mcbody.False && cancelsAlert(request, info):
		message.Kind, message.OriginatedBy = Cancel, info.OriginatedBy
		cancel := checked(message)
		if asksForLocation {
			cancel.err = errors.New("a location request cannot cancel an alert")
		}
		messages = append(messages, cancel)
	}
	return messages
}

func declaresGroupState(info *mcbody.Info) bool {
	return info.Emergency == mcbody.True || info.ImminentPeril == mcbody.True
}

// cancelsAlert reports whether a request's false alert-ind ends an alert. In an emergency call
// the same flag may only say that the call raises none (TS 24.379 6.2.8.1).
func cancelsAlert(request *sip.Request, info *mcbody.Info) bool {
	switch {
	case info.OriginatedBy != "":
		return true
	case declaresGroupState(info):
		return false
	}
	return request.Method == sip.MESSAGE || sipmsg.InDialog(request) && info.Emergency == mcbody.False
}

// isReceipt reports whether a body confirms an earlier request. A false "received" flag counts
// only if there is no calling user, since some servers put that flag in alerts too.
func isReceipt(info *mcbody.Info) bool {
	return info.AlertReceived == mcbody.True || info.EmergencyReceived == mcbody.True ||
		cmp.Or(info.AlertReceived, info.EmergencyReceived) == mcbody.False && info.CallingUser == ""
}

func readReceipts(info *mcbody.Info, parties sipmsg.Parties) (messages []parsedMessage) {
	receipt := Message{Service: parties.Service, Target: parties.Target, Recipient: info.RequestURI, Group: info.CallingGroup, ClientID: info.ClientID}
	if info.EmergencyReceived == mcbody.True && info.Emergency != mcbody.Absent {
		ofGroup := receipt
		ofGroup.Kind, ofGroup.Emergency = GroupReceipt, info.Emergency.Value()
		messages = append(messages, checked(ofGroup))
	}
	if info.AlertReceived == mcbody.True && info.Alert != mcbody.Absent {
		receipt.Kind, receipt.Raised = Receipt, info.Alert == mcbody.True
		messages = append(messages, checked(receipt))
	}
	return messages
}
