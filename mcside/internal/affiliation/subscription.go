package affiliation

import (
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// subscription is a peer's subscription to a user's affiliations to the endpoint's groups.
type subscription struct {
	topic
	key sipmsg.DialogKey
	// event is the value of the SUBSCRIBE's Event header, whose id parameter each NOTIFY must repeat.
	event string
	// dialog belongs to the goroutine that is sending.
	dialog *sipmsg.Dialog

	// The notifier's lock guards the fields below.

	// target is the Request-URI of the next NOTIFY.
	target sip.Uri
	// groups is what the subscriber knows or is about to be told. It is sorted.
	groups    []alert.ID
	clientIDs []string
	// publicationID is the p-id of the NOTIFY being sent, and nextPublicationID that of the one after it.
	publicationID, nextPublicationID string
	// notifyDue is set while the subscriber needs another NOTIFY, and sending while a goroutine is sending them.
	notifyDue, sending bool
	// terminated makes the next NOTIFY the last.
	terminated bool
}

func newSubscription(about topic, request *sip.Request, localTag string, isFetch bool) *subscription {
	d := sipmsg.AcceptDialog(request, localTag)
	return &subscription{
		topic: about, key: d.Key(), event: sipmsg.Printable(sipmsg.HeaderValue(request, "Event", "o")), dialog: &d,
		target: sipmsg.RemoteTarget(request.Contact(), d.Remote), terminated: isFetch,
	}
}

// setGroups takes all of the user's groups, and reports whether anything has changed for this subscriber.
func (s *subscription) setGroups(affiliated groupSet) (changed bool) {
	if s.group != "" {
		return s.setGroup(s.group, affiliated[s.group])
	}
	if len(affiliated) == len(s.groups) && len(affiliated.filter(s.groups)) == len(affiliated) {
		return false
	}
	s.groups = slices.Sorted(maps.Keys(affiliated))
	return true
}

// setGroup takes the user's status in one group, and reports whether anything has changed for this subscriber.
func (s *subscription) setGroup(group alert.ID, affiliated bool) (changed bool) {
	position, listed := slices.BinarySearch(s.groups, group)
	switch {
	case s.group != "" && s.group != group, listed == affiliated:
		return false
	case affiliated:
		s.groups = slices.Insert(s.groups, position, group)
	default:
		s.groups = slices.Delete(s.groups, position, position+1)
	}
	return true
}

// notifyRequest returns a NOTIFY with the present state (TS 24.379 9.2.2.2.5 and 9.2.2.3.5).
func (s *subscription) notifyRequest(contact sip.Header) sipmsg.Request {
	state := "active;expires=" + strconv.FormatUint(uint64(sipmsg.MaxExpires), 10)
	if s.terminated {
		state = "terminated;reason=timeout"
	}
	request := presenceRequest(sip.NOTIFY, s.target, mcbody.Body{Service: s.service, Presence: s.document()},
		sip.NewHeader("Event", s.event), sip.NewHeader("Subscription-State", state), contact)
	request.Dialog = s.dialog
	return request
}

// document returns the present state. It is per group if the subscription is to one group, and otherwise per user.
func (s *subscription) document() *mcbody.Presence {
	expires, clientIDs := time.Now().Add(time.Duration(sipmsg.MaxExpires)*time.Second), s.clientIDs
	if clientIDs == nil {
		clientIDs = []string{s.user.ClientID()} // No PUBLISH has named a client since the endpoint started.
	}
	entity, tuple := s.group, mcbody.Tuple{ID: string(s.user)}
	if s.group == "" {
		entity, tuple.ID = s.user, clientIDs[0]
		for _, group := range s.groups {
			tuple.Affiliations = append(tuple.Affiliations, mcbody.Affiliation{Group: group, Status: mcbody.Affiliated, Expires: expires})
		}
	} else if len(s.groups) > 0 {
		for _, clientID := range clientIDs {
			tuple.Affiliations = append(tuple.Affiliations, mcbody.Affiliation{Client: clientID, Expires: expires})
		}
	}
	return &mcbody.Presence{Entity: entity, Tuples: []mcbody.Tuple{tuple}, PublicationID: s.publicationID}
}
