package operator

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/engine"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

var errNotStoredYet = errors.New("the action has not been stored yet")

// action returns the core's event for the single action that a request asks for, or nil if it asks for none.
func (q rpcRequest) action(reply core.Replier) core.Event {
	switch {
	case q.Cancel != nil:
		return core.OperatorCancel{AlertID: q.AlertID, Operator: q.Cancel.By, Note: q.Cancel.Note, Reply: reply}
	case q.Resend != nil:
		return core.OperatorResend{AlertID: q.AlertID, Link: q.Resend.Link, To: q.Resend.To, Operator: q.Resend.By, Note: q.Resend.Note, Reply: reply}
	case q.Close != nil:
		return core.OperatorClose{AlertID: q.AlertID, Operator: q.Close.By, Note: q.Close.Note, Reply: reply}
	case q.Dismiss != nil:
		return core.OperatorDismiss{AlertID: q.AlertID, Operator: q.Dismiss.By, Note: q.Dismiss.Note, Reply: reply}
	case q.EndGroup != nil:
		end := q.EndGroup
		return core.OperatorGroupEnd{Service: end.Service, Group: end.Group, Local: end.Local, Operator: end.By, Note: end.Note, Reply: reply}
	}
	return nil
}

// perform gives the core a request's action, and returns once that is stored or refused.
func (r *Responder) perform(ctx context.Context, q rpcRequest) (response rpcResponse, err error) {
	if q.Cancel != nil {
		// The state before the cancel tells whether this one was the first.
		response.Alert, err = r.alert(ctx, q.AlertID)
		if err != nil {
			return response, err
		}
	}
	answers := make(chan core.Answer, 1)
	// Every action queues as a cancel does, so a core that is rebuilt gets it again.
	r.Engine.Ask(core.Party{}, core.KindCancel, func(answer core.Answer) { answers <- answer }, q.action)
	err = awaitAnswer(ctx, answers, &response)
	if err == nil && q.EndGroup != nil && response.Failure == "" {
		response.GroupPending, err = r.stillInProgress(ctx, *q.EndGroup)
	}
	return response, err
}

// awaitAnswer puts one of the core's answers into a response. After an error it is worth asking again.
func awaitAnswer(ctx context.Context, answers <-chan core.Answer, response *rpcResponse) error {
	var answer core.Answer
	select {
	case <-ctx.Done():
		return errNotStoredYet
	case answer = <-answers:
	}
	switch refusal := answer.Refusal; {
	case refusal == nil:
		response.ActedOn = answer.AlertID
	case refusal == engine.ErrStopping:
		return engine.ErrStopping
	case refusal.Reason == alert.Overloaded:
		response.Failure = fmt.Sprintf("the action is not stored, so repeat it: %v", refusal)
	default:
		response.Failure, response.FailureStatus = refusal.Detail, http.StatusConflict
	}
	return nil
}

// stillInProgress errs towards true when there are more groups in emergency than a summary lists.
func (r *Responder) stillInProgress(ctx context.Context, end api.GroupEnd) (bool, error) {
	summary, err := read(ctx, r.Engine, (*core.Core).Summary)
	if err != nil {
		return false, err
	}
	listed := slices.ContainsFunc(summary.Groups, func(g core.GroupSnapshot) bool { return g.Service == end.Service && g.Group == end.Group })
	return listed || !end.Local && len(summary.Groups) < summary.Counts.Groups, nil
}
