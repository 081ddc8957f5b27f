package mcsim

import (
	"errors"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

// ErrNobodyAffiliated means that the gateway was sent nothing, because Config.AffiliatedOnly
// is set and neither the gateway nor any of its users is affiliated to the group.
var ErrNobodyAffiliated = errors.New("nobody at the gateway is affiliated to the group")

// Affiliated returns, in order, who at the gateway is affiliated to a group.
func (s *Server) Affiliated(service alert.Service, group alert.ID) []alert.ID {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.affiliatedTo(service, group)
}

// affiliatedTo needs the lock held.
func (s *Server) affiliatedTo(service alert.Service, group alert.ID) (users []alert.ID) {
	for key := range s.affiliated {
		if key.service == service && key.group == group {
			users = append(users, key.user)
		}
	}
	slices.Sort(users)
	return users
}

// groupsOf needs the lock held.
func (s *Server) groupsOf(service alert.Service, user alert.ID) (groups []alert.ID) {
	for key := range s.affiliated {
		if key.service == service && key.user == user {
			groups = append(groups, key.group)
		}
	}
	return groups
}

func (s *Server) receiveAffiliation(request mcside.AffiliationRequest, respond func(mcside.Response, []alert.ID)) {
	s.mu.Lock()
	response := s.authoriseAffiliation(request)
	if response.OK() {
		s.changeAffiliations(request)
	}
	held := s.groupsOf(request.Service, request.User)
	s.mu.Unlock()

	if s.config.Affiliation != nil {
		s.config.Affiliation(request, response)
	}
	respond(response, held)
}

// authoriseAffiliation needs the lock held.
func (s *Server) authoriseAffiliation(request mcside.AffiliationRequest) mcside.Response {
	if s.refusal.Status != 0 {
		return s.refusal
	}
	for _, group := range request.Groups {
		if !s.hasGroup(group) {
			return mcside.AffiliationResponseTo(alert.Refuse(alert.UnknownGroup, "%s", group))
		}
	}
	return mcside.AffiliationResponseTo(nil)
}

// changeAffiliations needs the lock held.
func (s *Server) changeAffiliations(request mcside.AffiliationRequest) {
	var leaving, joining []alert.ID
	switch request.Change {
	case mcside.Join:
		joining = request.Groups
	case mcside.Leave:
		leaving = request.Groups
	case mcside.Replace:
		leaving, joining = s.groupsOf(request.Service, request.User), request.Groups
	}
	for _, group := range leaving {
		delete(s.affiliated, userInGroup{request.Service, group, request.User})
	}
	for _, group := range joining {
		s.affiliated[userInGroup{request.Service, group, request.User}] = true
	}
}

// affiliateImplicitly affiliates an alerting user, unless the gateway is affiliated
// for all of its users (TS 23.283 10.6.4.1). It needs the lock held.
func (s *Server) affiliateImplicitly(request mcside.Message) {
	if request.Kind == mcside.Alert && !s.affiliated[userInGroup{request.Service, request.Group, s.config.GatewayID}] {
		s.affiliated[userInGroup{request.Service, request.Group, request.User}] = true
		s.endpoint.Load().AffiliationChanged(request.Service, request.User, request.Group, true)
	}
}
