package offnet

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"
	"unicode"

	"github.com/lmr-iwf/iwf/alert"
)

// Group is an MC group and the multicast address that it uses off-network.
type Group struct {
	Service alert.Service
	ID      alert.ID
	Address netip.Addr
}

// Alert is one user's emergency in one group. The group's service and ID and the
// user identify it.
type Alert struct {
	Group        Group
	User         alert.ID
	Organization string
	// Location is nil when it is not available.
	Location *alert.Location
}

// EventKind says what happened.
type EventKind string

// The kinds of event. Each of the first four means that a message of that type was received.
const (
	AlertHeard         EventKind = "alert"
	CancelHeard        EventKind = "cancel"
	AlertAcknowledged  EventKind = "alert_ack"
	CancelAcknowledged EventKind = "cancel_ack"
	// Silent means that TFE1 expired and the user left the list. It is not a cancel.
	Silent EventKind = "silent"
)

// Event is something that happened off-network.
type Event struct {
	Kind EventKind
	// Alert holds what the message said. For Silent it holds the last that was known.
	Alert Alert
	// Sender is who acknowledged or cancelled, or the user if the message names nobody.
	Sender alert.ID
	// Relayed means that a gateway sent the message, not a device. For Silent it
	// means that the user was heard only through gateways.
	Relayed bool
}

var eventKinds = [...]EventKind{
	TypeAlert: AlertHeard, TypeAlertAck: AlertAcknowledged, TypeCancel: CancelHeard, TypeCancelAck: CancelAcknowledged,
}

// eventOf returns the event of hearing a message in a group.
func eventOf(message Message, group Group, relayed bool) Event {
	a := Alert{Group: group, User: message.User}
	if message.Type == TypeAlert {
		a.Organization, a.Location = plainName(message.Organization), DecodeLocation(message.Location)
	}
	return Event{Kind: eventKinds[message.Type], Alert: a, Sender: cmp.Or(message.Sender, message.User), Relayed: relayed}
}

// key identifies an alert.
type key struct {
	service     alert.Service
	group, user alert.ID
}

func (a Alert) key() key { return key{a.Group.Service, a.Group.ID, a.User} }

// normalized validates the group, and returns it with its ID spelt as Decode would.
func (g Group) normalized() (Group, error) {
	if codings[g.Service] == nil {
		return g, fmt.Errorf("group %q: unknown service %q", g.ID, g.Service)
	}
	if !g.Address.IsMulticast() || g.Address.Is4In6() || g.Address.Zone() != "" {
		return g, fmt.Errorf("group %q: %v is not a plain multicast address", g.ID, g.Address)
	}
	var err error
	g.ID, err = alert.ParseID(string(g.ID))
	if err != nil {
		return g, fmt.Errorf("group: %w", err)
	}
	return g, nil
}

// normalized validates the alert, and returns it as a receiver would decode it.
func (a Alert) normalized() (Alert, error) {
	var err error
	a.Group, err = a.Group.normalized()
	if err != nil {
		return a, err
	}
	a.User, err = alert.ParseID(string(a.User))
	if err != nil {
		return a, fmt.Errorf("user: %w", err)
	}
	a.Organization, a.Location = plainName(a.Organization), a.Location.Usable()
	return a, nil
}

// maxOrganization, in octets, keeps an alert in one packet and the list small.
const maxOrganization = 256

// plainName makes an organisation's name one short line of valid UTF-8. Unlike package printable it
// replaces only control characters, since a name may hold a no-break space or a zero-width joiner.
func plainName(name string) string {
	if len(name) > maxOrganization {
		name = strings.Clone(name[:maxOrganization])
	}
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, strings.ToValidUTF8(name, "")))
}
