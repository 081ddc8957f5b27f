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
	wanted   map[mcside.Membership]bool
	progress map[mcside.Membership]progress
	// progressed is closed, and replaced, at each change of progress.
	progressed chan struct{}

	// answers holds the members who do not answer 200.
	answers    map[alert.ID]int
	unanswered map[alert.ID][]func(mcside.Response)
}

type progress struct {
	state  mcside.MembershipState
	detail string
}

func newParticipating() participating {
	return participating{
		wanted: map[mcside.Membership]bool{}, progress: map[mcside.Membership]progress{}, progressed: make(chan struct{}),
		answers: map[alert.ID]int{}, unanswered: map[alert.ID][]func(mcside.Response){},
	}
}

// RefusedError is the gateway's refusal of an affiliation or its withdrawal, as in
// "403 Forbidden: 120 user is not affiliated to this group".
type RefusedError string

func (e RefusedError) Error() string { return string(e) }

// RequestAlert has an MC user ask the gateway, as the group's controlling function,
// to raise an alert. It returns the answer, and tries nothing again.
func (s *Server) RequestAlert(ctx context.Context, a Alert) (mcside.Response, error) {
	return s.request(ctx, a.raised())
}

// RequestCancel is to Cancel as RequestAlert is to Alert.
func (s *Server) RequestCancel(ctx context.Context, a Alert, by alert.ID) (mcside.Response, error) {
	return s.request(ctx, a.cancelled(by))
}

func (s *Server) request(ctx context.Context, message mcside.Message) (mcside.Response, error) {
	if err := s.checkAddressed(); err != nil {
		return mcside.Response{}, err
	}
	message.Target = s.config.GatewayID
	return s.endpoint.Load().Send(ctx, message, 1)
}

// Affiliate affiliates an MC user to a group that the gateway controls, and keeps
// them so. It returns once the gateway has accepted that, or with a [RefusedError].
func (s *Server) Affiliate(ctx context.Context, service alert.Service, group, user alert.ID) error {
	membership := mcside.Membership{Service: service, Target: s.config.GatewayID, Group: group, User: user}
	s.mu.Lock()
	refused := s.participating.progress[membership].state == mcside.MembershipRefused
	s.mu.Unlock()
	if refused { // The endpoint would wait for minutes before it asked again.
		if _, err := s.want(ctx, membership, false, mcside.MembershipWithdrawn); err != nil {
			return err
		}
	}
	reached, err := s.want(ctx, membership, true, mcside.MembershipPublished, mcside.MembershipConfirmed, mcside.MembershipRefused)
	if reached.state == mcside.MembershipRefused {
		return RefusedError(reached.detail)
	}
	return err
}

// Deaffiliate undoes Affiliate, even that of an earlier server. The result is as for Affiliate.
func (s *Server) Deaffiliate(ctx context.Context, service alert.Service, group, user alert.ID) error {
	membership := mcside.Membership{Service: service, Target: s.config.GatewayID, Group: group, User: user}
	reached, err := s.want(ctx, membership, false, mcside.MembershipWithdrawn)
	if err == nil && reached.detail != "" {
		return RefusedError(reached.detail)
	}
	return err
}

// want asks for a membership or its withdrawal, and waits for one of the goals.
func (s *Server) want(ctx context.Context, membership mcside.Membership, wanted bool, goals ...mcside.MembershipState) (progress, error) {
	if err := s.checkAddressed(); err != nil {
		return progress{}, err
	}
	s.mu.Lock()
	var stale []mcside.Membership
	if wanted {
		s.participating.wanted[membership] = true
	} else {
		delete(s.participating.wanted, membership)
		delete(s.participating.progress, membership)
		stale = append(stale, membership)
	}
	s.endpoint.Load().Affiliate(slices.Collect(maps.Keys(s.participating.wanted)), stale)
	s.mu.Unlock()

	for {
		s.mu.Lock()
		reached, progressed := s.participating.progress[membership], s.participating.progressed
		s.mu.Unlock()
		if slices.Contains(goals, reached.state) {
			return reached, nil
		}
		select {
		case <-progressed:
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
	s.participating.progress[membership] = progress{state, detail}
	close(s.participating.progressed)
	s.participating.progressed = make(chan struct{})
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
	if p.answers[member] = status; status == 0 {
		delete(p.answers, member)
	}
}

// answerFor returns a response with no status for a member who is unreachable.
func (p *participating) answerFor(member alert.ID) mcside.Response {
	status, unusual := p.answers[member]
	if !unusual {
		return mcside.ResponseTo(nil, "")
	}
	return mcside.Response{Status: max(status, 0)}
}
