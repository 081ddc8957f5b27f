package affiliation

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// Membership is one user's affiliation to one group that a peer controls.
type Membership struct {
	Service alert.Service
	// Target is the Request-URI: the public service identity of the group's controlling function.
	Target      alert.ID
	Group, User alert.ID
}

// State is how far a client has come with a membership.
type State string

// The states.
const (
	// Pending holds from just before the first request, and again while a lost affiliation is being restored.
	Pending State = "pending"
	// Published means that the PUBLISH was accepted, but no NOTIFY has confirmed it.
	Published State = "published"
	// Confirmed means that a NOTIFY shows the affiliation.
	Confirmed State = "affiliated"
	// Refused means that the PUBLISH was refused. It is tried again at long intervals.
	Refused State = "refused"
	// Withdrawn is the last state: the server has given its final answer to the withdrawal.
	Withdrawn State = "withdrawn"
)

// check says why no request can be made for a membership.
func (m Membership) check() error {
	if !slices.Contains(alert.Services(), m.Service) {
		return fmt.Errorf("%q is not a service", m.Service)
	}
	if m.Group == "" || m.User == "" {
		return errors.New("the membership lacks a group or a user")
	}
	if _, err := sipmsg.ParseID(m.Target); err != nil {
		return fmt.Errorf("target: %w", err)
	}
	return nil
}

func (m Membership) topic() topic { return topic{serviceUser{m.Service, m.User}, m.Group} }

// statusIn returns the membership's status in a NOTIFY's document, which may be per group or per
// user. A document that leaves the membership out gives Deaffiliating. One that is missing, or is
// about neither its group nor its user, gives "".
func (m Membership) statusIn(presence *mcbody.Presence) mcbody.AffiliationStatus {
	if presence == nil || presence.Entity != m.Group && presence.Entity != m.User {
		return ""
	}
	status := mcbody.Deaffiliating
	for _, tuple := range presence.Tuples {
		for _, affiliation := range tuple.Affiliations {
			matches := affiliation.Group == m.Group
			if presence.Entity == m.Group {
				matches = tupleUser(tuple) == m.User
			}
			if matches && status != mcbody.Affiliated {
				status = cmp.Or(affiliation.Status, mcbody.Affiliated)
			}
		}
	}
	return status
}
