package mcside

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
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

	// Alert has User raise an alert inside an emergency call that is sent, with this
	// Organization and Location. One that comes in reaches Handlers.Message instead.
	Alert        bool
	Organization string
	Location     *alert.Location
}

// Answer is the final response to an INVITE. Only a 2xx has the rest.
type Answer struct {
	Response
	SDP string
	// Dialog is all that Hangup needs to know. It may be stored.
	Dialog string
}

// ResourcePriority holds the Resource-Priority header (RFC 8101) of each kind of call,
// such as "mcpttp.15". An empty one is left out.
type ResourcePriority struct{ Emergency, ImminentPeril, Normal string }

// resourceValue is the r-value of RFC 4412 3.1, or nothing.
var resourceValue = regexp.MustCompile(`^([\w!%*+\x60'~-]+\.[\w!%*+\x60'~-]+)?$`)

func (r ResourcePriority) check() error {
	for _, value := range []string{r.Emergency, r.ImminentPeril, r.Normal} {
		if !resourceValue.MatchString(value) {
			return fmt.Errorf("the resource priority %q is not of the form namespace.level, such as mcpttp.15", value)
		}
	}
	return nil
}

func (r ResourcePriority) headers(priority Priority) []sip.Header {
	value := map[Priority]string{Emergency: r.Emergency, ImminentPeril: r.ImminentPeril, "": r.Normal}[priority]
	if value == "" {
		return nil
	}
	return []sip.Header{sip.NewHeader("Resource-Priority", value)}
}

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

// body lays out an INVITE that begins the call's priority, or else ends it (TS 24.379 6.2.8.1).
func (c Call) body(config Config, begin bool) mcbody.Body {
	like := Message{Kind: GroupState, Service: c.Service, Recipient: c.Recipient, Group: c.Group, User: c.User, ClientID: c.ClientID}
	if c.Alert && begin {
		like.Kind, like.Organization, like.Location = Alert, c.Organization, c.Location
	}
	body := like.body(config)
	body.SDP, body.Info.SessionType = []byte(c.SDP), prearranged
	switch c.Priority {
	case Emergency:
		if body.Info.Emergency = mcbody.FlagOf(begin); begin {
			body.Info.Alert = mcbody.FlagOf(c.Alert) // Without it a server refuses the call (warning 150).
		}
	case ImminentPeril:
		body.Info.ImminentPeril = mcbody.FlagOf(begin)
	}
	return body
}

// after returns a call's priority once a request has brought these flags.
func (p Priority) after(info *mcbody.Info) Priority {
	if info == nil {
		return p
	}
	if p == Emergency && info.Emergency == mcbody.False || p == ImminentPeril && info.ImminentPeril == mcbody.False {
		p = ""
	}
	switch {
	case info.Emergency == mcbody.True:
		return Emergency
	case info.ImminentPeril == mcbody.True:
		return cmp.Or(p, ImminentPeril)
	}
	return p
}
