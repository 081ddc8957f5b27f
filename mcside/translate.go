package mcside

import (
	"errors"
	"fmt"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

func (k Kind) isReceipt() bool { return k == Receipt || k == GroupReceipt }

// isRequest reports whether the message goes to a controlling function, not from one.
func (m Message) isRequest() bool { return !m.Kind.isReceipt() && m.Recipient == "" }

// check says why a message cannot be sent. If it can, check returns its Request-URI.
func (m Message) check() (sip.Uri, error) {
	if !slices.Contains(alert.Services(), m.Service) {
		return sip.Uri{}, fmt.Errorf("%q is not a service", m.Service)
	}
	if err := m.checkFields(); err != nil {
		return sip.Uri{}, err
	}
	target, err := sipmsg.ParseID(m.Target)
	if err != nil {
		return target, fmt.Errorf("target: %w", err)
	}
	return target, nil
}

// checkFields says what a message lacks of the fields that its kind requires.
func (m Message) checkFields() error {
	switch {
	case !slices.Contains([]Kind{Alert, Cancel, Receipt, GroupState, GroupReceipt}, m.Kind):
		return fmt.Errorf("%q is not a kind of message", m.Kind)
	case m.Kind.isReceipt() && m.Recipient == "" && m.ClientID == "":
		return errors.New("the receipt has neither a request-uri nor a client-id")
	case (m.Kind == Alert || m.Kind == Cancel) && m.User == "":
		return fmt.Errorf("the %s names no user in calling-user-id", m.Kind)
	case !m.Kind.isReceipt() && m.Group == "":
		return fmt.Errorf("the %s names no group", m.Kind)
	case m.Kind == GroupReceipt && m.Emergency == nil, m.Kind == GroupState && m.Emergency == nil && m.ImminentPeril == nil:
		return fmt.Errorf("the %s has no flag", m.Kind)
	}
	return nil
}

// body returns the body of the message's request, as laid down in TS 24.379 12.1.2 and 12.1.3.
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
	case GroupState:
		info.CallingUser, info.Emergency, info.ImminentPeril = m.User, mcbody.OptionalFlag(m.Emergency), mcbody.OptionalFlag(m.ImminentPeril)
	case GroupReceipt:
		info.Emergency, info.EmergencyReceived = mcbody.OptionalFlag(m.Emergency), mcbody.True
	}
	if m.isRequest() {
		info.RequestURI, info.CallingGroup, info.Organization = m.Group, "", m.Organization
		// The standard requires no client ID in a cancel, but the receipt is matched by it.
		if info.ClientID == "" && m.User != "" {
			info.ClientID = m.User.ClientID()
		}
	}
	return body
}
