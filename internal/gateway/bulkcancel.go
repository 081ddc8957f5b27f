package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// CancelAll goes through the open alerts in batches, newest first. Each batch is a question
// of its own, so each has its own time limit, and a takeover between two loses nothing.
func (o operator) CancelAll(ctx context.Context, cancel api.BulkCancel) (total api.BulkCancelled, err error) {
	// Alerts are timed by the active node's clock, so that says when the request began.
	status, err := o.Status(ctx)
	if err != nil {
		return total, err
	}
	batch := question{CancelBatch: &cancel.Action, Filter: cancel.Filter, Record: true}
	if cancel.RaisedBefore.IsZero() || cancel.RaisedBefore.After(status.Time) {
		batch.Filter.RaisedBefore = status.Time
	}
	for {
		found, err := o.consult(ctx, batch)
		if err != nil {
			return total, interrupted(total, err)
		}
		total.Cancelled += found.Batch.Cancelled
		total.Already += found.Batch.Already
		if found.Next == 0 {
			return total, nil
		}
		batch.Before = found.Next
	}
}

// interrupted adds to an error how far a bulk cancel had come.
func interrupted(done api.BulkCancelled, err error) error {
	failure := api.Error{Status: http.StatusServiceUnavailable}
	if named, ok := errors.AsType[*api.Error](err); ok {
		failure = *named
	}
	failure.Message = fmt.Sprintf("the bulk cancel stopped with %d cancels confirmed: %v", done.Cancelled, err)
	return &failure
}

// cancelBatch cancels the matching alerts of one stride. They share one write to the journal.
func (n *node) cancelBatch(ctx context.Context, q question) (finding, error) {
	var found finding
	answers := make(chan core.Answer, stride)
	reply := func(answer core.Answer) { answers <- answer }
	// Choosing and cancelling are one step of the core, so that no new press can come between them.
	err := n.inspect(ctx, func(c *core.Core) {
		var ids []string
		found.Next = visitStride(c, q.Before, q.Filter.Matcher(), func(_ uint64, a *api.Alert) {
			ids = append(ids, a.ID)
			if a.State == api.Open {
				found.Batch.Cancelled++
			} else {
				found.Batch.Already++ // It is cancelled again, in case an earlier attempt was never stored.
			}
		})
		now := time.Now()
		for _, id := range ids {
			c.Step(now, core.OperatorCancel{AlertID: id, Operator: q.CancelBatch.By, Note: q.CancelBatch.Note, Bulk: true, Reply: reply})
		}
	})
	if err != nil {
		return finding{}, err
	}
	for range found.Batch.Cancelled + found.Batch.Already {
		err = awaitAnswer(ctx, answers, &found)
		if err != nil || found.Failure != "" {
			break
		}
	}
	return found, err
}
