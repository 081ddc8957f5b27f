package mcside

import (
	"errors"
	"fmt"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/dialogs"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// Priority is what a call declares of its group. An ordinary call has none.
type Priority string

// The priorities (TS 24.281 annex G).
const (
	Emergency     Priority = "emergency"
	ImminentPeril Priority = "imminent_peril"
)

// Call is the meaning of an INVITE to a group call, in either direction. As with a
// [Message], one without a Recipient goes to the group's controlling function, and one
// with a Recipient comes from it.
type Call struct {
	// ID names the call between an endpoint and its user. It is not sent.
	ID      string
	Service alert.Service
	// Target is the Request-URI: the public service identity of the function addressed.
	Target alert.ID
	Group  alert.ID
	// User is who calls, or who changes the call's priority.
	User      alert.ID
	Recipient alert.ID
	ClientID  string
	Priority  Priority
	SDP       string
	// Dialog is set in a call that comes in. Hangup takes it, once the call has been accepted.
	Dialog string

	// Alert, in an emergency call that is sent, also raises an alert for User with this
	// Organization and Location. An alert in a peer's call goes to Handlers.Message instead.
	Alert        bool
	Organization string
	Location     *alert.Location
}

// Answer is the final response to an INVITE. Only a 2xx has SDP and a Dialog.
type Answer struct {
	Response
	SDP string
	// Dialog is all that Hangup needs to know. It may be stored.
	Dialog string
}

// check says why a call cannot be sent.
func (c Call) check() error {
	switch {
	case c.Service != alert.MCPTT && c.Service != alert.MCVideo:
		return fmt.Errorf("%q is not a service with calls", c.Service)
	case c.Priority != "" && c.Priority != Emergency && c.Priority != ImminentPeril:
		return fmt.Errorf("%q is not a priority", c.Priority)
	case c.Alert && c.Priority != Emergency:
		return errors.New("only an emergency call can hold an alert")
	case c.ID == "" || c.Group == "" || c.User == "" || c.SDP == "":
		return errors.New("it needs an ID, a group, a user and SDP")
	}
	return nil
}

// body returns the body of an INVITE that declares the group's state which the call's priority
// names, or that ends that state if declare is false (TS 24.379 6.2.8.1).
func (c Call) body(config Config, declare bool) mcbody.Body {
	message := Message{Kind: GroupState, Service: c.Service, Recipient: c.Recipient, Group: c.Group, User: c.User, ClientID: c.ClientID}
	if c.Alert && declare {
		message.Kind, message.Organization, message.Location = Alert, c.Organization, c.Location
	}
	body := message.body(config)
	body.SDP, body.Info.SessionType = []byte(c.SDP), mcbody.Prearranged
	switch c.Priority {
	case Emergency:
		body.Info.Emergency = mcbody.FlagOf(declare)
		if declare {
			body.Info.Alert = mcbody.FlagOf(c.Alert) // A server refuses an emergency call that lacks this flag (warning 150).
		}
	case ImminentPeril:
		body.Info.ImminentPeril = mcbody.FlagOf(declare)
	}
	return body
}

func (c Call) internal() dialogs.Call {
	call := dialogs.Call{
		ID: c.ID, SDP: c.SDP,
		Parties: sipmsg.Parties{Service: c.Service, Target: c.Target, Group: c.Group, User: c.User, ClientID: c.ClientID, Recipient: c.Recipient},
	}
	switch c.Priority {
	case Emergency:
		call.Priority = dialogs.Emergency
	case ImminentPeril:
		call.Priority = dialogs.ImminentPeril
	}
	return call
}

func publicCall(c dialogs.Call) Call {
	call := Call{
		ID: c.ID, SDP: c.SDP, Dialog: c.Token,
		Service: c.Service, Target: c.Target, Group: c.Group, User: c.User, ClientID: c.ClientID, Recipient: c.Recipient,
	}
	switch c.Priority {
	case dialogs.Emergency:
		call.Priority = Emergency
	case dialogs.ImminentPeril:
		call.Priority = ImminentPeril
	}
	return call
}

func publicAnswer(a dialogs.Answer) Answer {
	return Answer{Response: publicResponse(a.Response), SDP: a.SDP, Dialog: a.Token}
}
