package mcside

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
)

// never is later than anything that is due.
var never = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// member is the state of one of the endpoint's own affiliations.
type member struct {
	Membership
	// wanted is false while it is being withdrawn.
	wanted bool
	// successor is the wanted member that differs from this one in its target alone.
	successor *member
	state     MembershipState
	detail    string

	subscribe, publish routine
	etag               string
	// restoreAt is when to publish again unless a NOTIFY confirms the affiliation first.
	restoreAt time.Time
	// watch is nil while there is no subscription, and unwatched then says why.
	watch     *watch
	unwatched string

	// serial breaks ties in the queue, where position is -1 during a request.
	serial   uint64
	position int
}

// routine is one of a member's two recurring requests.
type routine struct {
	// due is never while the request is in flight, so that it can fall due again meanwhile.
	due      time.Time
	expires  uint32
	setbacks holdOff
	failures int
}

func (r *routine) dueBy(moment time.Time) { r.due = earlier(r.due, moment) }

// watch is a subscription to a member's status.
type watch struct {
	dialog
	target      sip.Uri
	established bool
	// notified is the CSeq of the latest NOTIFY.
	notified uint32
}

// establish takes the dialog from the 200 or a NOTIFY, whichever comes first (RFC 6665 4.1.2.4).
func (w *watch) establish(message sip.Message, remoteTag string, contact *sip.ContactHeader) {
	if !w.established {
		w.established, w.remoteTag, w.routes = true, remoteTag, routeSet(message)
	}
	if remoteTag == w.remoteTag {
		w.target = remoteTarget(contact, w.target)
	}
}

// step is a request in flight.
type step struct {
	routine *routine
	// due is when it fell due. What follows on from it keeps that place in the queue.
	due, sent time.Time
	attempt   int
	ending    bool
	// watch and dialog are set for a SUBSCRIBE. The sender has the copy to itself.
	watch  *watch
	dialog *dialog
}

func (m Membership) check() error {
	if !slices.Contains(alert.Services(), m.Service) {
		return fmt.Errorf("%q is not a service", m.Service)
	}
	if m.Group == "" || m.User == "" {
		return errors.New("the membership lacks a group or a user")
	}
	if _, err := parseURI(m.Target); err != nil {
		return fmt.Errorf("target: %w", err)
	}
	return nil
}

func (m Membership) topic() topic { return topic{servedUser{m.Service, m.User}, m.Group} }

func newMember(membership Membership, serial uint64) *member {
	return &member{
		Membership: membership, serial: serial, restoreAt: never,
		subscribe: routine{due: never, expires: forever}, publish: routine{due: time.Now(), expires: forever},
	}
}

func (m *member) due() time.Time {
	if !m.wanted {
		return m.publish.due
	}
	return earlier(m.subscribe.due, earlier(m.publish.due, m.restoreAt))
}

func (p *publisher) setState(m *member, state MembershipState, detail string) {
	if m.state != state || m.detail != detail {
		m.state, m.detail = state, detail
		p.changed(m.Membership, state, detail)
	}
}

// nextStep makes the request that is due. The SUBSCRIBE goes first, as some servers require.
func (p *publisher) nextStep(m *member) (step, outgoing) {
	s := step{routine: &m.publish, due: m.due(), sent: time.Now(), ending: !m.wanted}
	if m.wanted && m.subscribe.due.Equal(s.due) || s.ending && m.watch != nil {
		s.routine = &m.subscribe
	}
	s.attempt, s.routine.due = s.routine.failures+1, never
	expires := s.routine.expires
	if s.ending {
		expires = 0
	} else if m.state == "" {
		p.setState(m, MembershipPending, "")
	}
	target, _ := parseURI(m.Target) // It has been checked.
	info := &mcbody.Info{RequestURI: m.Group, CallingUser: m.User, ClientID: m.User.ClientID(), Bare: p.link.bare}
	body := mcbody.Body{Service: m.Service, Info: info}
	headers := []sip.Header{sip.NewHeader("Event", presenceEvent), secondsHeader("Expires", expires)}

	if s.routine == &m.publish {
		m.restoreAt = never
		if m.etag != "" {
			headers = append(headers, sip.NewHeader("SIP-If-Match", m.etag))
		}
		// Even a renewal has the body, so that no server need remember it.
		body.Presence = m.presence()
		return s, presenceRequest(sip.PUBLISH, target, body, headers...)
	}
	if m.watch == nil {
		m.watch = &watch{dialog: *newDialog(p.link.identity, target), target: target}
		p.watches[m.watch.callID] = m
	}
	s.watch, s.dialog = m.watch, new(m.watch.dialog)
	headers = append(headers, sip.NewHeader("Accept", mcbody.PresenceType), p.link.contactHeader())
	request := presenceRequest(sip.SUBSCRIBE, m.watch.target, body, headers...)
	request.dialog = s.dialog
	return s, request
}

// presence returns the per-group document of a PUBLISH (TS 24.379 9.3.1.2).
func (m *member) presence() *mcbody.Presence {
	tuple := mcbody.Tuple{ID: string(m.User)}
	if m.wanted {
		tuple.Affiliations = []mcbody.Affiliation{{Client: m.User.ClientID()}}
	}
	return &mcbody.Presence{Entity: m.Group, Tuples: []mcbody.Tuple{tuple}, PublicationID: randomToken(20)}
}

func (p *publisher) dropWatch(m *member) {
	if m.watch != nil {
		delete(p.watches, m.watch.callID)
		m.watch = nil
	}
}
