package gateway

import (
	"context"
	"fmt"
	"net/http"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// These methods run on the node that the operator asked. The active node's part is in perform.go.

func (o operator) Cancel(ctx context.Context, id string, cancel api.Cancel) (api.Cancelled, error) {
	found, err := o.consult(ctx, question{AlertID: id, Cancel: &cancel, Record: true})
	if err == nil && found.Alert == nil {
		err = o.checkEndedAs(ctx, id, api.Closed)
	}
	return api.Cancelled{AlertID: id, Already: found.Alert == nil || found.Alert.State != api.Open}, err
}

func (o operator) Resend(ctx context.Context, id string, resend api.Resend) (api.Acted, error) {
	found, err := o.consult(ctx, question{AlertID: id, Resend: &resend, Record: true})
	if err == nil && found.ActedOn == "" {
		err = o.checkEndedAs(ctx, id, "")
	}
	return api.Acted{AlertID: found.ActedOn}, err
}

func (o operator) Close(ctx context.Context, id string, action api.Action) (api.Acted, error) {
	return o.finish(ctx, question{AlertID: id, Close: &action, Record: true}, api.Closed)
}

func (o operator) Dismiss(ctx context.Context, id string, action api.Action) (api.Acted, error) {
	return o.finish(ctx, question{AlertID: id, Dismiss: &action, Record: true}, api.Unrouted)
}

// finish carries out an action that takes an alert off the lists, and leaves it in the history in some state.
func (o operator) finish(ctx context.Context, q question, outcome api.AlertState) (api.Acted, error) {
	found, err := o.consult(ctx, q)
	if err == nil && found.ActedOn == "" {
		return api.Acted{AlertID: q.AlertID, Already: true}, o.checkEndedAs(ctx, q.AlertID, outcome)
	}
	return api.Acted{AlertID: q.AlertID}, err
}

// checkEndedAs is for an action on an alert that the core no longer has. It returns nil if
// the alert ended in the state that the action aims at, so that the action is safe to
// repeat. Otherwise it says why there is nothing to act on.
func (o operator) checkEndedAs(ctx context.Context, id string, aim api.AlertState) error {
	past, err := o.closedAlert(ctx, id)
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

func (o operator) EndGroup(ctx context.Context, end api.GroupEnd) (api.GroupEnded, error) {
	found, err := o.consult(ctx, question{EndGroup: &end, Record: true})
	return api.GroupEnded{Service: end.Service, Group: end.Group, Pending: found.GroupPending}, err
}
