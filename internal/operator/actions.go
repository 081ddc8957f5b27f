package operator

import (
	"context"
	"fmt"
	"net/http"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// These methods run on the node that the operator asked. The active node's part is in perform.go.

// Cancel ends an alert everywhere.
func (s *Service) Cancel(ctx context.Context, id string, cancel api.Cancel) (api.Cancelled, error) {
	response, err := s.call(ctx, rpcRequest{AlertID: id, Cancel: &cancel, SyncHistory: true})
	if err == nil && response.Alert == nil {
		err = s.checkEndedAs(ctx, id, api.Closed)
	}
	return api.Cancelled{AlertID: id, Already: response.Alert == nil || response.Alert.State != api.Open}, err
}

// Resend sends an alert again, or routes one that was turned away.
func (s *Service) Resend(ctx context.Context, id string, resend api.Resend) (api.Acted, error) {
	response, err := s.call(ctx, rpcRequest{AlertID: id, Resend: &resend, SyncHistory: true})
	if err == nil && response.ActedOn == "" {
		err = s.checkEndedAs(ctx, id, "")
	}
	return api.Acted{AlertID: response.ActedOn}, err
}

// Close gives up on the parties that have not taken an alert's cancel.
func (s *Service) Close(ctx context.Context, id string, action api.Action) (api.Acted, error) {
	return s.finish(ctx, rpcRequest{AlertID: id, Close: &action, SyncHistory: true}, api.Closed)
}

// Dismiss takes a turned-away alert off the list.
func (s *Service) Dismiss(ctx context.Context, id string, action api.Action) (api.Acted, error) {
	return s.finish(ctx, rpcRequest{AlertID: id, Dismiss: &action, SyncHistory: true}, api.Unrouted)
}

// finish carries out an action that takes an alert off the lists, and leaves it in the history in some state.
func (s *Service) finish(ctx context.Context, q rpcRequest, outcome api.AlertState) (api.Acted, error) {
	response, err := s.call(ctx, q)
	if err == nil && response.ActedOn == "" {
		return api.Acted{AlertID: q.AlertID, Already: true}, s.checkEndedAs(ctx, q.AlertID, outcome)
	}
	return api.Acted{AlertID: q.AlertID}, err
}

// checkEndedAs is for an action on an alert that the core no longer has. It returns nil if
// the alert ended in the state that the action aims at, so that the action is safe to
// repeat. Otherwise it says why there is nothing to act on.
func (s *Service) checkEndedAs(ctx context.Context, id string, aim api.AlertState) error {
	past, err := s.closedAlert(ctx, id)
	switch {
	case err != nil || past.State == aim:
		return err
	case past.State == api.Unrouted:
		return conflict("alert %s was turned away, and has since been dismissed or merged into another", id)
	}
	return conflict("alert %s is closed", id)
}

func conflict(format string, args ...any) error {
	return &api.Error{Status: http.StatusConflict, Message: fmt.Sprintf(format, args...)}
}

// EndGroup ends a group's emergency or imminent peril.
func (s *Service) EndGroup(ctx context.Context, end api.GroupEnd) (api.GroupEnded, error) {
	response, err := s.call(ctx, rpcRequest{EndGroup: &end, SyncHistory: true})
	return api.GroupEnded{Service: end.Service, Group: end.Group, Pending: response.GroupPending}, err
}
