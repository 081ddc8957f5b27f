package mcside

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
)

// isRequest reports whether the message goes to a controlling function, not from one.
func (m Message) isRequest() bool { return m.Kind != Receipt && m.Recipient == "" }

// check returns the Request-URI of a message that is fit to be sent.
func (m Message) check() (sip.Uri, error) {
	if !slices.Contains(alert.Services(), m.Service) {
		return sip.Uri{}, fmt.Errorf("%q is not a service", m.Service)
	}
	if err := m.checkParties(); err != nil {
		return sip.Uri{}, err
	}
	target, err := parseURI(m.Target)
	if err != nil {
		return target, fmt.Errorf("target: %w", err)
	}
	return target, nil
}

func (m Message) checkParties() error {
	switch {
	case m.Kind != Alert && m.Kind != Cancel && m.Kind != Receipt:
		return fmt.Errorf("%q is not a kind of message", m.Kind)
	case m.Kind == Receipt && m.Recipient == "" && m.ClientID == "":
		return errors.New("the receipt has neither a request-uri nor a client-id")
	case m.Kind != Receipt && m.User == "":
		return fmt.Errorf("the %s names no user in calling-user-id", m.Kind)
	case m.Kind != Receipt && m.Group == "":
		return fmt.Errorf("the %s names no group", m.Kind)
	}
	return nil
}

// body lays the message out as in TS 24.379 12.1.2 and 12.1.3.
func (m Message) body(config Config) mcbody.Body {
	info := &mcbody.Info{RequestURI: m.Recipient, CallingGroup: m.Group, ClientID: m.ClientID, Bare: config.BareFlags}
	body := mcbody.Body{Service: m.Service, Info: info}
	switch m.Kind {
	case Alert:
		info.Alert, info.CallingUser, info.Organization = mcbody.True, m.User, m.Organization
		body.Location = m.Location.Usable()
		body.HasLocationPart = body.Location != nil || !config.OmitUnknownLocation
	case Cancel:
		info.Alert, info.CallingUser, info.OriginatedBy = mcbody.False, m.User, m.OriginatedBy
	case Receipt:
		info.Alert, info.AlertReceived = mcbody.FlagOf(m.Raised), mcbody.True
	}
	if m.isRequest() {
		info.RequestURI, info.CallingGroup, info.Organization = m.Group, "", m.Organization
		// A cancel need not have one, but its receipt is matched on it.
		if info.ClientID == "" {
			info.ClientID = m.User.ClientID()
		}
	}
	return body
}

// kindOf returns what an info part is for, or nothing if it is not about an alert.
func kindOf(info *mcbody.Info) Kind {
	switch {
	case info == nil || info.Alert == mcbody.Absent || info.OtherProcedure != "":
		return ""
	case info.AlertReceived == mcbody.True: // A receipt has alert-ind too.
		return Receipt
	case info.EmergencyReceived == mcbody.True, info.AlertReceived == mcbody.False && info.CallingUser == "":
		return ""
	case info.Alert == mcbody.True:
		return Alert
	case info.OriginatedBy == "" && (info.Emergency == mcbody.True || info.ImminentPeril == mcbody.True):
		// The caller declares an emergency and asks for no alert with it.
		return ""
	}
	return Cancel
}

// readMessage gives the meaning of a body of a known kind that was sent to uri.
func readMessage(kind Kind, body mcbody.Body, uri sip.Uri, own alert.ID) (Message, error) {
	info := body.Info
	if kind == Cancel && errors.Is(body.LocationProblem, mcbody.ErrNotAReport) {
		// Some writers put a false alert-ind in everything that they send.
		return Message{}, errors.New("a location request cannot cancel an alert")
	}
	// The Request-URI stands in for what the body leaves out. One that is no MC ID does no harm.
	target, _ := alert.ParseID(uri.String())
	addressee := target
	if uri.Raw() == "" {
		addressee, _ = alert.ParseID(uri.Addr())
	}
	message := Message{Kind: kind, Service: body.Service, Target: target, Group: info.CallingGroup, ClientID: info.ClientID}
	switch {
	case kind == Receipt:
		message.Recipient, message.Raised = info.RequestURI, info.Alert == mcbody.True
		return message, message.checkParties()
	case info.CallingGroup != "":
		message.Recipient = cmp.Or(info.RequestURI, addressee, own)
	default:
		message.Group = cmp.Or(info.RequestURI, addressee)
	}
	message.User, message.Organization = info.CallingUser, info.Organization
	if kind == Alert {
		message.Location = body.Location
	} else {
		message.OriginatedBy = info.OriginatedBy
	}
	return message, message.checkParties()
}
