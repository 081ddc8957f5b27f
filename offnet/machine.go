package offnet

import (
	"errors"
	"math/rand/v2"
	"net/netip"

	"github.com/lmr-iwf/iwf/alert"
)

// Machine is the emergency alert state machine of TS 24.282 16.3, for all three
// services and on behalf of any number of users. It does no I/O and reads no
// clock: the same calls and random numbers give the same results.
//
// Its caller sends the datagrams that it returns, in order, and reports any that
// did not leave to [Machine.Unsent]. It calls [Machine.Repeat] and
// [Machine.Expire] when they are due. A Machine is not safe for concurrent use.
type Machine struct {
	config Config
	random *rand.Rand
	groups map[Group]bool
	// raised holds the users for whom we are in state E2 (emergency), each with its repeat
	// timer TFE2. For all others we are in E1 (not in emergency).
	raised timers[raisedAlert]
	// ended holds those for whom we left E2 so recently that our own messages may still come back.
	ended timers[struct{}]
	// listed is the list of users in emergency, each with its timer TFE1, which runs while the user is silent.
	listed timers[listEntry]
}

// Datagram is a UDP payload for, or from, a multicast address.
type Datagram struct {
	// Address is the destination.
	Address netip.Addr
	// Payload must not be changed.
	Payload []byte
	// Relayed is set on a received datagram that came from the relay port.
	Relayed bool

	// sent points to the machine's record of having sent this, which Unsent clears.
	sent *bool
}

// NewMachine returns a machine in E1 that hears no group yet.
func NewMachine(config Config, random rand.Source) (*Machine, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	config.Identity, _ = alert.ParseID(string(config.Identity)) // Validate has checked it.
	return &Machine{config: config.withDefaults(), random: rand.New(random)}, nil
}

// SetGroups replaces the groups that are heard, unless one is invalid. Alerts in
// other groups carry on: ours are still repeated, and listed users fall silent.
func (m *Machine) SetGroups(groups []Group) error {
	set, err := groupSet(groups)
	if err == nil {
		m.groups = set
	}
	return err
}

func groupSet(groups []Group) (map[Group]bool, error) {
	set := make(map[Group]bool, len(groups))
	var problems []error
	for _, group := range groups {
		group, err := group.normalized()
		set[group], problems = true, append(problems, err)
	}
	return set, errors.Join(problems...)
}

// Unsent records that a datagram did not leave. The next Raise, or for an ALERT
// ACK the next accepted repeat, then sends it again.
func (m *Machine) Unsent(datagram Datagram) {
	if datagram.sent != nil {
		*datagram.sent = false
	}
}

// datagram encodes one of the messages about an alert.
func (m *Machine) datagram(t MessageType, a Alert, sender alert.ID) (*Datagram, error) {
	message := Message{Service: a.Group.Service, Type: t, Group: a.Group.ID, User: a.User, Sender: sender}
	if t == TypeAlert {
		message.Organization, message.Location = a.Organization, EncodeLocation(a.Location)
		if a.Organization == "" && codings[a.Group.Service].organizationIEI == 0 {
			message.Organization = "Unknown" // The element is mandatory, and may not be empty.
		}
	}
	payload, err := message.Encode()
	if err != nil {
		return nil, err
	}
	return &Datagram{Address: a.Group.Address, Payload: payload}, nil
}
