package offnetsim

import (
	"encoding/json"
	"fmt"
	"net/netip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/offnet"
)

// Describe says in one line what a device heard.
func Describe(event offnet.Event) string {
	a := event.Alert
	who := fmt.Sprintf("%s in %s (%s)", a.User, a.Group.ID, a.Group.Service)
	switch event.Kind {
	case offnet.AlertHeard:
		if a.Organization != "" {
			who += fmt.Sprintf(", of %q", a.Organization)
		}
		return fmt.Sprintf("ALERT       %s, %v", who, a.Location)
	case offnet.AlertAcknowledged:
		return fmt.Sprintf("ALERT ACK   %s, by %s", who, event.Sender)
	case offnet.CancelHeard:
		return fmt.Sprintf("CANCEL      %s, by %s", who, event.Sender)
	case offnet.CancelAcknowledged:
		return fmt.Sprintf("CANCEL ACK  %s, by %s", who, event.Sender)
	default:
		return fmt.Sprintf("silent      %s, not heard for TFE1", who)
	}
}

// DescribeJSON says what a device heard in one line of JSON.
func DescribeJSON(event offnet.Event) string {
	a := event.Alert
	line := struct {
		Type              offnet.EventKind `json:"type"`
		Service           alert.Service    `json:"service"`
		Group             alert.ID         `json:"group"`
		Address           netip.Addr       `json:"address"`
		User              alert.ID         `json:"user"`
		Sender            alert.ID         `json:"sender"`
		Organization      string           `json:"organization,omitempty"`
		LocationAvailable *bool            `json:"location_available,omitempty"`
		Location          *alert.Location  `json:"location,omitempty"`
	}{
		Type: event.Kind, Service: a.Group.Service, Group: a.Group.ID, Address: a.Group.Address,
		User: a.User, Sender: event.Sender, Organization: a.Organization, Location: a.Location.Usable(),
	}
	if event.Kind == offnet.AlertHeard {
		line.LocationAvailable = new(line.Location != nil)
	}
	text, _ := json.Marshal(line) // Only NaN could fail, and a usable location has none.
	return string(text)
}
