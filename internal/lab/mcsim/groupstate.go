package mcsim

import (
	"cmp"
	"context"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

// GroupChange is an MC user's word that a group's emergency or imminent peril begins or ends.
type GroupChange struct {
	// Service is MCPTT by default.
	Service     alert.Service
	Group, User alert.ID
	Priority    mcside.Priority
	End         bool
}

type groupKey struct {
	service alert.Service
	group   alert.ID
}

func (c GroupChange) message() mcside.Message {
	message := mcside.Message{Kind: mcside.GroupState, Service: cmp.Or(c.Service, alert.MCPTT), Group: c.Group, User: c.User}
	switch c.Priority {
	case mcside.Emergency:
		message.Emergency = new(!c.End)
	case mcside.ImminentPeril:
		message.ImminentPeril = new(!c.End)
	}
	return message
}

// ChangeGroup notifies the gateway of a change by MESSAGE. The result is as for Alert.
func (s *Server) ChangeGroup(ctx context.Context, change GroupChange) (mcside.Response, error) {
	return s.act(ctx, change.message())
}

// RequestGroupChange is to ChangeGroup as RequestAlert is to Alert.
func (s *Server) RequestGroupChange(ctx context.Context, change GroupChange) (mcside.Response, error) {
	return s.request(ctx, change.message())
}

// InProgress returns a group's state, which is empty if it is the normal one.
func (s *Server) InProgress(service alert.Service, group alert.ID) mcside.Priority {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.inProgress[groupKey{service, group}]
}

// RefuseGroupCancels sets whether the gateway's users are forbidden to end a group's state.
func (s *Server) RefuseGroupCancels(refuse bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.refuseGroupCancels = refuse
}

func says(flag *bool, value bool) bool { return flag != nil && *flag == value }

// objectToChange needs the lock held.
func (s *Server) objectToChange(message mcside.Message) *alert.Refusal {
	switch declares := says(message.Emergency, true) || says(message.ImminentPeril, true); {
	case declares && s.callStatus > 0: // The flags of a call that is refused must not count.
		return alert.Refuse(alert.NotAuthorized, "calls are being refused")
	case !declares && s.refuseGroupCancels:
		return alert.Refuse(alert.NotAuthorized, "%s may not end the group's state", message.User)
	}
	return nil
}

// recordChange lets an emergency override imminent peril. It needs the lock held.
func (s *Server) recordChange(message mcside.Message) {
	key := groupKey{message.Service, message.Group}
	switch state := s.inProgress[key]; {
	case says(message.Emergency, true):
		s.inProgress[key] = mcside.Emergency
	case says(message.ImminentPeril, true) && state == "":
		s.inProgress[key] = mcside.ImminentPeril
	case says(message.Emergency, false) && state == mcside.Emergency, says(message.ImminentPeril, false) && state == mcside.ImminentPeril:
		delete(s.inProgress, key)
	}
}

// DescribeState puts a message's group flags into words, such as "emergency over".
func DescribeState(message mcside.Message) string {
	var states []string
	for i, flag := range []*bool{message.Emergency, message.ImminentPeril} {
		if name := [...]string{"emergency", "imminent peril"}[i]; says(flag, true) {
			states = append(states, name+" in progress")
		} else if flag != nil {
			states = append(states, name+" over")
		}
	}
	return strings.Join(states, ", ")
}
