package mcside

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
)

// servedUser is a user in one service.
type servedUser struct {
	service alert.Service
	user    alert.ID
}

// topic is what a publication or subscription is about: a user's affiliation to one
// group or, where group is empty, to all.
type topic struct {
	servedUser
	group alert.ID
}

func (t topic) request(change AffiliationChange, groups []alert.ID) AffiliationRequest {
	if t.group != "" {
		groups = []alert.ID{t.group}
	}
	return AffiliationRequest{Service: t.service, User: t.user, Change: change, Groups: groups}
}

// readTopic tells a client's request, which names only the user, from a participating
// function's, which names a group and a calling user (TS 24.379 9.2.1.2 and 9.2.2.3.3).
// What the info part leaves out is taken from the PIDF part.
func readTopic(request *sip.Request, body mcbody.Body) (topic, error) {
	info, presence := cmp.Or(body.Info, new(mcbody.Info)), cmp.Or(body.Presence, new(mcbody.Presence))
	subject, service := cmp.Or(info.RequestURI, presence.Entity), cmp.Or(body.Service, serviceOfHeaders(request))
	switch {
	case subject == "":
		return topic{}, errors.New("the body names neither a user nor a group")
	case service == "":
		return topic{}, errors.New("neither the body nor a header names an MC service")
	}
	var users []alert.ID
	var namesGroups bool
	for _, tuple := range presence.Tuples {
		if user := tupleUser(tuple); user != "" && user != subject && !slices.Contains(users, user) {
			users = append(users, user)
		}
		namesGroups = namesGroups || slices.ContainsFunc(tuple.Affiliations, func(a mcbody.Affiliation) bool { return a.Group != "" && a.Group != subject })
	}
	switch caller := info.CallingUser; {
	case caller == subject, caller == "" && (namesGroups || users == nil):
		return topic{servedUser: servedUser{service, subject}}, nil
	case namesGroups:
		return topic{}, alert.Refuse(alert.NotAuthorized, "%s may not change the affiliations of %s", caller, subject)
	case caller == "" && len(users) > 1:
		return topic{}, errors.New("the PIDF part has several users, and there is no calling-user-id to choose one")
	case caller != "" && users != nil && !slices.Contains(users, caller):
		return topic{}, fmt.Errorf("the PIDF part has no tuple for the calling user %s", caller)
	case caller == "":
		return topic{servedUser{service, users[0]}, subject}, nil
	default:
		return topic{servedUser{service, caller}, subject}, nil
	}
}

func serviceOfHeaders(request *sip.Request) alert.Service {
	name := strings.TrimPrefix(leadingToken(headerText(request, "P-Asserted-Service", "P-Preferred-Service")), icsiPrefix)
	service, _ := alert.ParseService(name)
	return service
}

// publication is what a PUBLISH asks for.
type publication struct {
	topic
	groups []alert.ID
	// clients and id, the p-id, go back in the NOTIFY.
	clients []string
	id      string
}

// maxClients bounds those of one user that are remembered.
const maxClients = 16

func readPublication(about topic, presence *mcbody.Presence) publication {
	p := publication{topic: about}
	if presence == nil {
		return p
	}
	p.id = printable(presence.PublicationID)
	for _, tuple := range presence.Tuples {
		if user := tupleUser(tuple); about.group != "" && user != "" && user != about.user {
			continue
		}
		for _, affiliation := range tuple.Affiliations {
			group, client := about.group, printable(affiliation.Client)
			if group == "" {
				group, client = affiliation.Group, printable(tuple.ID)
			}
			if group == "" || affiliation.Status == mcbody.Deaffiliating {
				continue
			}
			if !slices.Contains(p.groups, group) {
				p.groups = append(p.groups, group)
			}
			if client != "" && len(p.clients) < maxClients && !slices.Contains(p.clients, client) {
				p.clients = append(p.clients, client)
			}
		}
	}
	return p
}

// restates reports whether a publication says nothing but what an earlier one did. Some
// senders, and this package's own publisher, put the whole document in each renewal.
func (p publication) restates(earlier publication) bool {
	return p.topic == earlier.topic && haveSameElements(p.groups, earlier.groups) && haveSameElements(p.clients, earlier.clients)
}

func haveSameElements[T cmp.Ordered](a, b []T) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

func (p publication) change() AffiliationChange {
	switch {
	case p.group == "":
		return Replace
	case p.groups == nil:
		return Leave
	}
	return Join
}
