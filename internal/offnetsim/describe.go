package offnetsim

import (
	"fmt"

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
