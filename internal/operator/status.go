package operator

import (
	"context"
	"time"

	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/operator/metrics"
	"github.com/lmr-iwf/iwf/mcside"
)

// status is the active node's part of a status.
func (r *Responder) status(ctx context.Context) (*api.Status, error) {
	summary, err := read(ctx, r.Engine, (*core.Core).Summary)
	if err != nil {
		return nil, err
	}
	now, view, counts := time.Now(), r.Recorder.view, summary.Counts
	status := &api.Status{
		Time: now, ActiveNode: r.Node, Store: api.Store{Healthy: true},
		Counts: api.Counts{
			Open: counts.Open, Cancelling: counts.Cancelling, ContactLost: counts.ContactLost, InTrouble: counts.InTrouble,
			TurnedAway: counts.TurnedAway, TurnedAwayUnlisted: counts.TurnedAwayUnlisted, Groups: counts.Groups, Calls: counts.Calls,
		},
		TurnedAway:   viewAll(summary.TurnedAway, view.turnedAway),
		InTrouble:    viewAll(summary.InTrouble, func(a core.AlertSnapshot) api.Alert { return *view.alert(&a) }),
		Groups:       viewAll(summary.Groups, view.group),
		Calls:        viewAll(summary.Calls, view.call),
		Links:        r.Recorder.links.list(r.Recorder.configuredLinks(), summary.Backlogs, now),
		Refusals:     r.Recorder.latestRefusals(),
		Affiliations: map[string]int{},
	}
	for _, state := range []mcside.MembershipState{mcside.MembershipPending, mcside.MembershipPublished, mcside.MembershipConfirmed, mcside.MembershipRefused} {
		status.Affiliations[string(state)] = r.CountAffiliations(state)
	}
	if trouble := r.Engine.StoreTrouble(); trouble != nil {
		status.Store = api.Store{Detail: trouble.Detail}
	}
	status.History, _ = r.Recorder.history.Health()
	return status, nil
}

// Status adds this node's own facts to the active node's status.
func (s *Service) Status(ctx context.Context) (api.Status, error) {
	response, err := s.call(ctx, rpcRequest{Status: true})
	if err != nil {
		return api.Status{}, err
	}
	status := *response.Status
	status.Node, status.Version, status.StartedAt, status.Demo = s.Node, s.Version, s.StartedAt, s.Demo
	status.Reload, status.Role = s.Recorder.lastReload.Load(), api.Active
	if response.remote {
		status.Role = api.Standby
	}
	if response.remote && response.Revision == 0 {
		err = s.completeOlderStatus(ctx, &status)
	}
	return status, err
}

// completeOlderStatus is for an active node of the first release. Its status says nothing
// of trouble, which would read as "all is well", but it can search for such alerts.
func (s *Service) completeOlderStatus(ctx context.Context, status *api.Status) error {
	const listed = 20
	response, err := s.call(ctx, rpcRequest{Limit: listed, Filter: api.Filter{Trouble: true}})
	if err != nil {
		return err
	}
	status.TurnedAway, status.InTrouble = []api.TurnedAway{}, response.Page.Alerts
	if matching := response.Page.Matching; matching != nil {
		status.Counts.InTrouble = *matching
	}
	return nil
}

// Gauges returns what the metrics show. It never asks another node, so that no alert is counted twice.
func (s *Service) Gauges() metrics.State {
	state := metrics.State{Version: s.Version}
	state.History, state.DroppedEvents = s.Recorder.history.Health()
	if last := s.Recorder.lastReload.Load(); last != nil {
		state.ReloadFailed = !last.OK
	}
	if local := s.Local(); local.isActive() {
		state.Status, _ = local.status(context.Background()) // A failure shows as iwf_active 0.
	}
	return state
}
