package affiliation

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// serviceUser is a user in one service.
type serviceUser struct {
	service alert.Service
	user    alert.ID
}

// topic is what a publication or subscription is about: a user's affiliation to one
// group or, if group is empty, to all.
type topic struct {
	serviceUser
	group alert.ID
}

// request returns what to ask the application. If the topic has one group, that replaces groups.
func (t topic) request(change Change, groups []alert.ID) Request {
	if t.group != "" {
		groups = []alert.ID{t.group}
	}
	return Request{Service: t.service, User: t.user, Change: change, Groups: groups}
}

// readTopic returns the topic of a PUBLISH or SUBSCRIBE, which comes in one of two forms. A client's
// request names only the user (TS 24.379 9.2.1.2). A participating function's names a group and a
// calling user (9.2.2.3.3). What the info part leaves out is taken from the PIDF part.
func readTopic(request *sip.Request, body mcbody.Body) (topic, error) {
	info, presence := cmp.Or(body.Info, new(mcbody.Info)), cmp.Or(body.Presence, new(mcbody.Presence))
	// The subject is the user in the first form, and the group in the second.
	subject, service := cmp.Or(info.RequestURI, presence.Entity), cmp.Or(body.Service, sipmsg.ServiceInHeaders(request))
	switch {
	case subject == "":
		return topic{}, errors.New("the body names neither a user nor a group")
	case service == "":
		return topic{}, errors.New("neither the body nor a header names an MC service")
	}
	var users []alert.ID
	var namesGroups bool
	for _, tuple := range presence.Tuples {
		user := tupleUser(tuple)
		if user != "" && user != subject && !slices.Contains(users, user) {
			users = append(users, user)
		}
		namesGroups = namesGroups || slices.ContainsFunc(tuple.Affiliations, func(a mcbody.Affiliation) bool { return a.Group != "" && a.Group != subject })
	}
	caller := info.CallingUser
	switch {
	case caller == subject, caller == "" && (namesGroups || users == nil):
		return topic{serviceUser: serviceUser{service, subject}}, nil
	case namesGroups:
		return topic{}, alert.Refuse(alert.NotAuthorized, "%s may not change the affiliations of %s", caller, subject)
	case caller == "" && len(users) > 1:
		return topic{}, errors.New("the PIDF part has several users, and there is no calling-user-id to choose one")
	case caller != "" && users != nil && !slices.Contains(users, caller):
		return topic{}, fmt.Errorf("the PIDF part has no tuple for the calling user %s", caller)
	case caller == "":
		return topic{serviceUser{service, users[0]}, subject}, nil
	default:
		return topic{serviceUser{service, caller}, subject}, nil
	}
}

// groupSet is a set of groups.
type groupSet map[alert.ID]bool

func newGroupSet(groups []alert.ID) groupSet {
	set := make(groupSet, len(groups))
	for _, group := range groups {
		set[group] = true
	}
	return set
}

// filter returns those of groups that are in the set, or nil if none is.
func (s groupSet) filter(groups []alert.ID) (found []alert.ID) {
	for _, group := range groups {
		if s[group] {
			found = append(found, group)
		}
	}
	return found
}
