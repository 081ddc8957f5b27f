package lmrsim

import (
	"context"

	"github.com/lmr-iwf/iwf/lmradapter"
)

// GroupState is the state of a talkgroup. The zero value is the normal state.
type GroupState struct {
	Emergency     bool
	ImminentPeril bool
}

// GroupState returns the last state that came down for a talkgroup and was accepted.
func (s *System) GroupState(talkgroup string) GroupState {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.groups[talkgroup]
}

// SetGroupState tells the gateway the state of a group that is homed in this system.
// It repeats and returns as a [Radio] does.
func (s *System) SetGroupState(ctx context.Context, talkgroup string, state GroupState) (lmradapter.Reply, error) {
	return s.Radio("", talkgroup).Send(ctx, lmradapter.Up{
		Type: lmradapter.TypeGroupState, Talkgroup: talkgroup, Emergency: state.Emergency, ImminentPeril: state.ImminentPeril,
	})
}

// StateIs matches the messages that put a talkgroup in exactly this state.
func StateIs(talkgroup string, state GroupState) func(lmradapter.Down) bool {
	return func(got lmradapter.Down) bool {
		return got.Type == lmradapter.TypeGroupState && got.Talkgroup == talkgroup && stateIn(got) == state
	}
}

func stateIn(message lmradapter.Down) GroupState {
	return GroupState{Emergency: message.Emergency, ImminentPeril: message.ImminentPeril}
}
