package mcsim

import (
	"cmp"
	"context"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

// GroupChange says that an MC user begins or ends a group's emergency or imminent peril.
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
	return s.notify(ctx, change.message())
}

// RequestGroupChange asks the gateway, as the group's controlling function, to make a change.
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

// flagIs reports whether an optional flag is present and has a value.
func flagIs(flag *bool, value bool) bool { return flag != nil && *flag == value }

// authoriseGroupChange returns nil if a change is allowed. It needs the lock held.
func (s *Server) authoriseGroupChange(message mcside.Message) *alert.Refusal {
	declares := flagIs(message.Emergency, true) || flagIs(message.ImminentPeril, true)
	switch {
	case declares && s.callStatus > 0: // A call that is refused must not change the group's state.
		return alert.Refuse(alert.NotAuthorized, "calls are being refused")
	case !declares && s.refuseGroupCancels:
		return alert.Refuse(alert.NotAuthorized, "%s may not end the group's state", message.User)
	}
	return nil
}

// recordGroupChange lets an emergency override imminent peril. It needs the lock held.
func (s *Server) recordGroupChange(message mcside.Message) {
	key := groupKey{message.Service, message.Group}
	state := s.inProgress[key]
	switch {
	case flagIs(message.Emergency, true):
		s.inProgress[key] = mcside.Emergency
	case flagIs(message.ImminentPeril, true) && state == "":
		s.inProgress[key] = mcside.ImminentPeril
	case flagIs(message.Emergency, false) && state == mcside.Emergency, flagIs(message.ImminentPeril, false) && state == mcside.ImminentPeril:
		delete(s.inProgress, key)
	}
}

// DescribeState puts a message's group flags into words, such as "emergency over".
func DescribeState(message mcside.Message) string {
	var states []string
	describe := func(name string, flag *bool) {
		switch {
		case flagIs(flag, true):
			states = append(states, name+" in progress")
		case flagIs(flag, false):
			states = append(states, name+" over")
		}
	}
	describe("emergency", message.Emergency)
	describe("imminent peril", message.ImminentPeril)
	return strings.Join(states, ", ")
}
