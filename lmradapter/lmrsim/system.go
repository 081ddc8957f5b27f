// Package lmrsim is a simulated LMR system for tests. Its radios raise alerts and
// make calls over NATS, and it acknowledges and records what the gateway sends down.
package lmrsim

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"sync"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/lmradapter"
)

// System is a simulated LMR system. It is safe for use by many goroutines.
type System struct {
	conn         *nats.Conn
	name         string
	subscription *nats.Subscription

	mu        sync.Mutex
	deaf      bool
	toLose    int
	rejection alert.Reason
	answerSDP string
	received  []lmradapter.Down
	unread    []lmradapter.Down
	showing   []lmradapter.Down
	groups    map[string]GroupState
	// arrival is closed, and replaced, when a message comes down.
	arrival chan struct{}
}

// Start returns a system that is listening under the given name. The connection stays the caller's to close.
func Start(conn *nats.Conn, name string) (*System, error) {
	_, subject, err := lmradapter.Subjects(name)
	if err != nil {
		return nil, err
	}
	system := &System{conn: conn, name: name, groups: map[string]GroupState{}, arrival: make(chan struct{})}
	system.subscription, err = conn.Subscribe(subject, system.receive)
	if err == nil {
		err = conn.Flush()
	}
	if err != nil {
		system.Close()
		return nil, fmt.Errorf("listen on %s: %w", subject, err)
	}
	return system, nil
}

// Close stops listening. To the gateway, the system is then away.
func (s *System) Close() {
	err := s.subscription.Unsubscribe()
	if err == nil && s.conn.IsConnected() {
		_ = s.conn.Flush() // If the link breaks, the system is away all the same.
	}
}

// Radio returns a radio of this system. The talkgroup may be empty.
func (s *System) Radio(unit, talkgroup string) Radio {
	return Radio{Conn: s.conn, System: s.name, Unit: unit, Talkgroup: talkgroup}
}

// Hello asks the gateway again for the system's open alerts and group states.
// It repeats and returns as a [Radio] does.
func (s *System) Hello(ctx context.Context) (lmradapter.Reply, error) {
	return s.Radio("", "").Send(ctx, lmradapter.Up{Type: lmradapter.TypeHello})
}

// GoDeaf makes the system neither answer nor record what comes down, pings included.
func (s *System) GoDeaf() { s.setMode(true, "") }

// LoseNext makes the system deaf to the next n messages only. Pings do not count.
func (s *System) LoseNext(n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.toLose = n
}

// Reject makes the system reject what comes down. It is still recorded, but changes nothing that is showing.
func (s *System) Reject(reason alert.Reason) { s.setMode(false, reason) }

// Accept undoes GoDeaf and Reject.
func (s *System) Accept() { s.setMode(false, "") }

func (s *System) setMode(deaf bool, rejection alert.Reason) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.deaf, s.rejection = deaf, rejection
}

// Received returns everything that has come down, oldest first. Pings are answered but never recorded.
func (s *System) Received() []lmradapter.Down {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.received)
}

// Showing returns the alerts that have come down and not been cancelled, oldest
// first, each with its latest position.
func (s *System) Showing() []lmradapter.Down {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.showing)
}

// Next returns the oldest message that matches and has not been returned before,
// waiting for one until ctx ends. Other messages stay for later calls. A nil match takes any.
func (s *System) Next(ctx context.Context, match func(lmradapter.Down) bool) (lmradapter.Down, error) {
	if match == nil {
		match = Like(lmradapter.Down{})
	}
	for {
		message, arrival := s.take(match)
		if arrival == nil {
			return message, nil
		}
		select {
		case <-arrival:
		case <-ctx.Done():
			return lmradapter.Down{}, fmt.Errorf("no matching message among the %d that came down to %s: %w", len(s.Received()), s.name, ctx.Err())
		}
	}
}

// take returns a matching unread message, or else a channel to wait on.
func (s *System) take(match func(lmradapter.Down) bool) (lmradapter.Down, <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.IndexFunc(s.unread, match)
	if i < 0 {
		return lmradapter.Down{}, s.arrival
	}
	message := s.unread[i]
	s.unread = slices.Delete(s.unread, i, i+1)
	return message, nil
}

// Like matches the messages that agree with every field that is set in want.
// False counts as not set, so use [StateIs] to wait for the end of a group's state.
func Like(want lmradapter.Down) func(lmradapter.Down) bool {
	return func(got lmradapter.Down) bool {
		return matches(want.System, got.System) && matches(want.Type, got.Type) && matches(want.AlertID, got.AlertID) &&
			matches(want.Origin, got.Origin) && matches(want.Unit, got.Unit) && matches(want.Talkgroup, got.Talkgroup) &&
			matches(want.MCID, got.MCID) && matches(want.Name, got.Name) && matches(want.Organization, got.Organization) &&
			matches(want.Press, got.Press) && matches(want.Resend, got.Resend) &&
			matches(want.Cause, got.Cause) && matches(want.Request, got.Request) && matches(want.State, got.State) &&
			matches(want.Reason, got.Reason) && matches(want.Detail, got.Detail) &&
			matches(want.Priority, got.Priority) && matches(want.SDP, got.SDP) &&
			matches(want.Emergency, got.Emergency) && matches(want.ImminentPeril, got.ImminentPeril) &&
			(want.Location == nil || want.Location.Equal(got.Location))
	}
}

// matches treats a zero value in want as a wildcard.
func matches[Field comparable](want, got Field) bool {
	var unset Field
	return want == unset || want == got
}

// receive answers under the lock, so that a test sees the record and the answer as one step.
func (s *System) receive(request *nats.Msg) {
	s.mu.Lock()
	defer s.mu.Unlock()
	message := lmradapter.Down{System: s.name}
	err := json.Unmarshal(request.Data, &message)
	switch {
	case s.deaf:
	case message.Type == lmradapter.TypePing:
		respond(request, lmradapter.Reply{Status: lmradapter.Accepted})
	case s.toLose > 0:
		s.toLose--
	case err != nil:
		respond(request, lmradapter.Reply{Status: lmradapter.Rejected, Reason: alert.Malformed, Detail: err.Error()})
	default:
		respond(request, s.record(message))
	}
}

func respond(request *nats.Msg, reply lmradapter.Reply) {
	data, _ := json.Marshal(reply) // A struct of strings always encodes.
	_ = request.Respond(data)      // The gateway repeats what is not answered.
}

func (s *System) record(message lmradapter.Down) lmradapter.Reply {
	s.received, s.unread = append(s.received, message), append(s.unread, message)
	close(s.arrival)
	s.arrival = make(chan struct{})
	if s.rejection != "" {
		return lmradapter.Reply{Status: lmradapter.Rejected, Reason: s.rejection, Detail: "the simulated system was told to reject"}
	}
	if message.Type == lmradapter.TypeCall {
		return lmradapter.Reply{Status: lmradapter.Accepted, SDP: s.answerSDP}
	}
	s.show(message)
	return lmradapter.Reply{Status: lmradapter.Accepted}
}

// show applies an accepted message to the alerts and group states that the system displays.
func (s *System) show(message lmradapter.Down) {
	i := slices.IndexFunc(s.showing, func(shown lmradapter.Down) bool { return shown.AlertID == message.AlertID })
	switch {
	case message.Type == lmradapter.TypeAlert && i < 0:
		s.showing = append(s.showing, message)
	case message.Type == lmradapter.TypeAlert:
		s.showing[i] = message
	case message.Type == lmradapter.TypeCancel && i >= 0:
		s.showing = slices.Delete(s.showing, i, i+1)
	case message.Type == lmradapter.TypeGroupState:
		s.groups[message.Talkgroup] = stateIn(message)
	}
}
