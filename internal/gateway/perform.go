package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

var errNotStoredYet = errors.New("the action has not been stored yet")

// action returns the core's event for the single action that a question asks for, or nil if it asks for none.
func (q question) action(reply core.Replier) core.Event {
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

// perform gives the core a question's action, and returns once that is stored or refused.
func (n *node) perform(ctx context.Context, q question) (found finding, err error) {
	if q.Cancel != nil {
		// The state before the cancel tells whether this one was the first.
		found, err = n.read(ctx, question{AlertID: q.AlertID})
		if err != nil {
			return found, err
		}
	}
	answers := make(chan core.Answer, 1)
	// Every action queues as a cancel does, so a core that is rebuilt gets it again.
	n.ask(core.Place{}, core.KindCancel, func(answer core.Answer) { answers <- answer }, q.action)
	err = awaitAnswer(ctx, answers, &found)
	if err == nil && q.EndGroup != nil && found.Failure == "" {
		found.GroupPending, err = n.stillInProgress(ctx, *q.EndGroup)
	}
	return found, err
}

// awaitAnswer puts one of the core's answers into a finding. After an error it is worth asking again.
func awaitAnswer(ctx context.Context, answers <-chan core.Answer, found *finding) error {
	var answer core.Answer
	select {
	case <-ctx.Done():
		return errNotStoredYet
	case answer = <-answers:
	}
	switch refusal := answer.Refusal; {
	case refusal == nil:
		found.ActedOn = answer.AlertID
	case refusal == errStopping:
		return errStopping
	case refusal.Reason == alert.Overloaded:
		found.Failure = fmt.Sprintf("the action is not stored, so repeat it: %v", refusal)
	default:
		found.Failure, found.FailureStatus = refusal.Detail, http.StatusConflict
	}
	return nil
}

// stillInProgress errs towards true when there are more groups in emergency than a summary lists.
func (n *node) stillInProgress(ctx context.Context, end api.GroupEnd) (bool, error) {
	var summary core.Summary
	err := n.inspect(ctx, func(c *core.Core) { summary = c.Summary() })
	if err != nil {
		return false, err
	}
	listed := slices.ContainsFunc(summary.Groups, func(g api.Group) bool { return g.Service == end.Service && g.Group == end.Group })
	return listed || !end.Local && len(summary.Groups) < summary.Counts.Groups, nil
}
