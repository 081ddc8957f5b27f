package mcsim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

// Unreachable is the status of a member who gives no answer at all.
const Unreachable = -1

// participating is the server's state as the participating function of its users, in
// the groups that the gateway controls.
type participating struct {
	// wanted holds the affiliations that the server keeps up, and statuses how far each has got.
	wanted   map[mcside.Membership]bool
	statuses map[mcside.Membership]membershipStatus
	// statusChanged is closed, and replaced, whenever statuses changes.
	statusChanged chan struct{}

	// answers holds the status of each member who does not answer 200.
	answers map[alert.ID]int
	// unanswered holds the functions that respond to what unreachable members have been sent.
	unanswered map[alert.ID][]func(mcside.Response)
}

type membershipStatus struct {
	state  mcside.MembershipState
	detail string
}

func newParticipating() participating {
	return participating{
		wanted: map[mcside.Membership]bool{}, statuses: map[mcside.Membership]membershipStatus{},
		statusChanged: make(chan struct{}),
		answers:       map[alert.ID]int{}, unanswered: map[alert.ID][]func(mcside.Response){},
	}
}

// RefusedError is the gateway's refusal of an affiliation or its withdrawal, as in
// "403 Forbidden: 120 user is not affiliated to this group".
type RefusedError string

func (e RefusedError) Error() string { return string(e) }

// RequestAlert has an MC user ask the gateway, as the group's controlling function,
// to raise an alert. It returns the answer, and tries nothing again.
func (s *Server) RequestAlert(ctx context.Context, a Alert) (mcside.Response, error) {
	return s.request(ctx, a.alertMessage())
}

// RequestCancel asks the gateway, as the group's controlling function, to cancel an alert.
// The arguments are those of Cancel.
func (s *Server) RequestCancel(ctx context.Context, a Alert, by alert.ID) (mcside.Response, error) {
	return s.request(ctx, a.cancelMessage(by))
}

func (s *Server) request(ctx context.Context, message mcside.Message) (mcside.Response, error) {
	if err := s.checkGatewayKnown(); err != nil {
		return mcside.Response{}, err
	}
	message.Target = s.config.GatewayID
	return s.endpoint.Load().Send(ctx, message, 1)
}

// Affiliate affiliates an MC user to a group that the gateway controls, and refreshes the
// affiliation from then on. It returns once the gateway has accepted that, or with a [RefusedError].
func (s *Server) Affiliate(ctx context.Context, service alert.Service, group, user alert.ID) error {
	membership := mcside.Membership{Service: service, Target: s.config.GatewayID, Group: group, User: user}
	s.mu.Lock()
	refused := s.participating.statuses[membership].state == mcside.MembershipRefused
	s.mu.Unlock()
	// After a refusal the endpoint waits for minutes before it asks again. A withdrawal ends that wait.
	if refused {
		if _, err := s.setMembership(ctx, membership, false, mcside.MembershipWithdrawn); err != nil {
			return err
		}
	}
	reached, err := s.setMembership(ctx, membership, true, mcside.MembershipPublished, mcside.MembershipConfirmed, mcside.MembershipRefused)
	if reached.state == mcside.MembershipRefused {
		return RefusedError(reached.detail)
	}
	return err
}

// Deaffiliate ends an affiliation, even one that was made before the server started. The result is as for Affiliate.
func (s *Server) Deaffiliate(ctx context.Context, service alert.Service, group, user alert.ID) error {
	membership := mcside.Membership{Service: service, Target: s.config.GatewayID, Group: group, User: user}
	reached, err := s.setMembership(ctx, membership, false, mcside.MembershipWithdrawn)
	if err == nil && reached.detail != "" {
		return RefusedError(reached.detail)
	}
	return err
}

// setMembership asks for a membership or its withdrawal, and waits until it is in one of the goal states.
func (s *Server) setMembership(ctx context.Context, membership mcside.Membership, wanted bool, goals ...mcside.MembershipState) (membershipStatus, error) {
	if err := s.checkGatewayKnown(); err != nil {
		return membershipStatus{}, err
	}
	s.mu.Lock()
	var stale []mcside.Membership
	if wanted {
		s.participating.wanted[membership] = true
	} else {
		delete(s.participating.wanted, membership)
		delete(s.participating.statuses, membership)
		stale = append(stale, membership)
	}
	s.endpoint.Load().Affiliate(slices.Collect(maps.Keys(s.participating.wanted)), stale)
	s.mu.Unlock()

	for {
		s.mu.Lock()
		reached, statusChanged := s.participating.statuses[membership], s.participating.statusChanged
		s.mu.Unlock()
		if slices.Contains(goals, reached.state) {
			return reached, nil
		}
		select {
		case <-statusChanged:
		case <-s.lifetime.Done():
			return reached, errors.New("the server has been closed")
		case <-ctx.Done():
			return reached, fmt.Errorf("%s: %w", cmp.Or(reached.detail, "no final answer"), ctx.Err())
		}
	}
}

func (s *Server) membershipChanged(membership mcside.Membership, state mcside.MembershipState, detail string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.participating.statuses[membership] = membershipStatus{state, detail}
	close(s.participating.statusChanged)
	s.participating.statusChanged = make(chan struct{})
}

// SetAnswer has a member answer notifications and receipts with this status from now
// on, or not at all if it is [Unreachable]. Status 0 goes back to normal.
func (s *Server) SetAnswer(member alert.ID, status int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.participating.setAnswer(member, status)
}

// setAnswer times out what the member has left unanswered, as a proxy would.
func (p *participating) setAnswer(member alert.ID, status int) {
	for _, respond := range p.unanswered[member] {
		respond(mcside.Response{Status: requestTimeout})
	}
	delete(p.unanswered, member)
	if status == 0 {
		delete(p.answers, member)
	} else {
		p.answers[member] = status
	}
}

func (p *participating) leaveUnanswered(member alert.ID, respond func(mcside.Response)) {
	p.unanswered[member] = append(p.unanswered[member], respond)
}

// answerFor returns a response with no status for a member who is unreachable.
func (p *participating) answerFor(member alert.ID) mcside.Response {
	status, unusual := p.answers[member]
	if !unusual {
		return mcside.ResponseTo(nil, "")
	}
	return mcside.Response{Status: max(status, 0)}
}
