package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/mcside"
)

type mcAnswer struct {
	Status  int    `json:"status,omitempty"`
	Warning string `json:"warning,omitempty"`
}

// mcCallAnswer is the result of "sim mc call --json".
type mcCallAnswer struct {
	mcAnswer
	SDP string `json:"sdp,omitempty"`
}

// mcAffiliationResult is the result of "sim mc affiliate".
type mcAffiliationResult struct {
	State  mcside.MembershipState `json:"state"`
	Detail string                 `json:"detail,omitempty"`
}

func (r mcAffiliationResult) String() string {
	return strings.TrimSuffix(string(r.State)+": "+r.Detail, ": ")
}

// printResult prints one of a result's two forms, and makes an error of a refusal.
func (f *mcSimFlags) printResult(out io.Writer, text fmt.Stringer, object any, accepted bool) (err error) {
	if f.json {
		err = json.NewEncoder(out).Encode(object)
	} else {
		_, err = fmt.Fprintln(out, text)
	}
	if err == nil && !accepted {
		return errors.New("the gateway refused the request")
	}
	return err
}

// mcAffiliationLine is a line of "sim mc listen --json".
type mcAffiliationLine struct {
	Type    string                   `json:"type"`
	Change  mcside.AffiliationChange `json:"change"`
	Service alert.Service            `json:"service"`
	User    alert.ID                 `json:"user"`
	Groups  []alert.ID               `json:"groups,omitempty"`
	mcAnswer
}

func (f *mcSimFlags) printAffiliation(out io.Writer, request mcside.AffiliationRequest, response mcside.Response) error {
	if f.json {
		answer := mcAnswer{response.Status, response.Warning}
		return json.NewEncoder(out).Encode(mcAffiliationLine{"affiliation", request.Change, request.Service, request.User, request.Groups, answer})
	}
	words := []string{"AFFILIATION", string(request.Service), "from", string(request.User) + ":", string(request.Change)}
	for _, group := range request.Groups {
		words = append(words, string(group))
	}
	return printMCLine(out, strings.Join(words, " "), response)
}

func printMCLine(out io.Writer, description string, response mcside.Response) error {
	if response.Status != 0 {
		description += " [" + response.String() + "]"
	}
	_, err := fmt.Fprintln(out, printableLine(time.Now().Format(time.TimeOnly)+" "+description))
	return err
}

// mcCallLine is a line of "sim mc listen --json".
type mcCallLine struct {
	Type     string          `json:"type"`
	Service  alert.Service   `json:"service"`
	Group    alert.ID        `json:"group"`
	User     alert.ID        `json:"user"`
	Priority mcside.Priority `json:"priority,omitempty"`
	SDP      string          `json:"sdp,omitempty"`
	mcAnswer
}

func (f *mcSimFlags) printCall(out io.Writer, event mcsim.CallEvent) error {
	c := event.Call
	line := mcCallLine{Type: "call_end", Service: c.Service, Group: c.Group, User: c.User}
	if !event.Ended {
		line.Type, line.Priority, line.SDP = "call", cmp.Or(c.Priority, ordinaryCall), c.SDP
		line.mcAnswer = mcAnswer{event.Response.Status, event.Response.Warning}
	}
	if f.json {
		return json.NewEncoder(out).Encode(line)
	}
	description := fmt.Sprintf("%s %s from %s in %s: %s", strings.ToUpper(line.Type), c.Service, c.User, c.Group, line.Priority)
	return printMCLine(out, strings.TrimSuffix(description, ": "), event.Response)
}

// mcEventLine is a line of "sim mc listen --json".
type mcEventLine struct {
	Type              mcside.Kind     `json:"type"`
	Service           alert.Service   `json:"service"`
	Group             alert.ID        `json:"group,omitempty"`
	User              alert.ID        `json:"user,omitempty"`
	OriginatedBy      alert.ID        `json:"originated_by,omitempty"`
	Recipient         alert.ID        `json:"recipient,omitempty"`
	ClientID          string          `json:"client_id,omitempty"`
	Organization      string          `json:"organization,omitempty"`
	LocationAvailable *bool           `json:"location_available,omitempty"`
	Location          *alert.Location `json:"location,omitempty"`
	// Raised is what a receipt says of the alert.
	Raised        *bool `json:"raised,omitempty"`
	Emergency     *bool `json:"emergency,omitempty"`
	ImminentPeril *bool `json:"imminent_peril,omitempty"`
	mcAnswer
}

func (f *mcSimFlags) printEvent(out io.Writer, event mcsim.Event) error {
	m := event.Message
	if !f.json {
		return printMCLine(out, describeMCMessage(m), event.Response)
	}
	line := mcEventLine{
		Type: m.Kind, Service: m.Service, Group: m.Group, User: m.User, OriginatedBy: m.OriginatedBy, Recipient: m.Recipient,
		ClientID: m.ClientID, Organization: m.Organization, Location: m.Location, mcAnswer: mcAnswer{event.Response.Status, event.Response.Warning},
		Emergency: m.Emergency, ImminentPeril: m.ImminentPeril,
	}
	switch m.Kind {
	case mcside.Alert:
		line.LocationAvailable = new(m.Location != nil)
	case mcside.Receipt:
		line.Raised = &m.Raised
	}
	return json.NewEncoder(out).Encode(line)
}

func describeMCMessage(m mcside.Message) string {
	words := []string{strings.ToUpper(string(m.Kind)), string(m.Service)}
	for _, detail := range [][2]string{
		{"from %s", string(m.User)}, {"(%s)", m.Organization}, {"for the alert of %s", string(m.OriginatedBy)},
		{"in %s", string(m.Group)}, {"to %s", string(m.Recipient)},
	} {
		if detail[1] != "" {
			words = append(words, fmt.Sprintf(detail[0], detail[1]))
		}
	}
	description := strings.Join(words, " ")
	switch {
	case m.Kind == mcside.Alert:
		return description + ": " + m.Location.String()
	case m.Kind == mcside.Cancel:
		return description
	case m.Kind != mcside.Receipt:
		return description + ": " + mcsim.DescribeState(m)
	case m.Raised:
		return description + ": the alert stands"
	default:
		return description + ": the alert has ended"
	}
}
