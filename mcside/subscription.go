package mcside

import (
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
)

// subscriptionKey finds the subscription of a SUBSCRIBE within a dialog.
type subscriptionKey struct{ callID, localTag string }

// subscription is a peer's watch on a user's affiliations to the endpoint's groups.
type subscription struct {
	topic
	key subscriptionKey
	// event is the Event header, whose id parameter each NOTIFY repeats.
	event string
	// dialog belongs to the goroutine that is sending. The notifier's lock guards the rest.
	dialog *dialog
	target sip.Uri

	// groups is what the subscriber knows or is about to be told, in order.
	groups  []alert.ID
	clients []string
	// publicationID is the p-id of the NOTIFY being sent, and nextID that of the one owed.
	publicationID, nextID string
	// owed is set while there is news, and sending while a goroutine sees to it.
	owed, sending bool
	// ended makes the next NOTIFY the last.
	ended bool
}

func newSubscription(about topic, request *sip.Request, localTag string, fetch bool) *subscription {
	callID, from := request.CallID().Value(), request.From()
	return &subscription{
		topic: about, key: subscriptionKey{callID, localTag}, event: printable(headerText(request, "Event", "o")), ended: fetch,
		target: remoteTarget(request.Contact(), from.Address),
		dialog: &dialog{
			callID: callID, local: request.To().Address, localTag: localTag,
			remote: from.Address, remoteTag: tagOf(from.Params), routes: routeSet(request),
		},
	}
}

// see takes all of the user's groups, and reports whether that is news.
func (s *subscription) see(held map[alert.ID]bool) bool {
	if s.group != "" {
		return s.seeOne(s.group, held[s.group])
	}
	if len(held) == len(s.groups) && len(among(s.groups, held)) == len(held) {
		return false
	}
	s.groups = slices.Sorted(maps.Keys(held))
	return true
}

// seeOne takes one group, and reports whether that is news.
func (s *subscription) seeOne(group alert.ID, affiliated bool) bool {
	position, shown := slices.BinarySearch(s.groups, group)
	switch {
	case s.group != "" && s.group != group, shown == affiliated:
		return false
	case affiliated:
		s.groups = slices.Insert(s.groups, position, group)
	default:
		s.groups = slices.Delete(s.groups, position, position+1)
	}
	return true
}

// notification states how things stand (TS 24.379 9.2.2.2.5 and 9.2.2.3.5).
func (s *subscription) notification(contact sip.Header) outgoing {
	state := "active;expires=" + strconv.FormatUint(uint64(forever), 10)
	if s.ended {
		state = "terminated;reason=timeout"
	}
	request := presenceRequest(sip.NOTIFY, s.target, mcbody.Body{Service: s.service, Presence: s.presence()},
		sip.NewHeader("Event", s.event), sip.NewHeader("Subscription-State", state), contact)
	request.dialog = s.dialog
	return request
}

func (s *subscription) presence() *mcbody.Presence {
	expires, clients := time.Now().Add(time.Duration(forever)*time.Second), s.clients
	if clients == nil {
		clients = []string{s.user.ClientID()} // No PUBLISH has named one since the endpoint started.
	}
	entity, tuple := s.group, mcbody.Tuple{ID: string(s.user)}
	if s.group == "" {
		entity, tuple.ID = s.user, clients[0]
		for _, group := range s.groups {
			tuple.Affiliations = append(tuple.Affiliations, mcbody.Affiliation{Group: group, Status: mcbody.Affiliated, Expires: expires})
		}
	} else if len(s.groups) > 0 {
		for _, client := range clients {
			tuple.Affiliations = append(tuple.Affiliations, mcbody.Affiliation{Client: client, Expires: expires})
		}
	}
	return &mcbody.Presence{Entity: entity, Tuples: []mcbody.Tuple{tuple}, PublicationID: s.publicationID}
}
