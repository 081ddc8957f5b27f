package operator

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// CancelAll goes through the open alerts in batches, newest first. Each batch is a request
// of its own, so each has its own time limit, and a takeover between two loses nothing.
func (s *Service) CancelAll(ctx context.Context, cancel api.BulkCancel) (total api.BulkCancelled, err error) {
	// Alerts are timed by the active node's clock, so that says when the request began.
	status, err := s.Status(ctx)
	if err != nil {
		return total, err
	}
	batch := rpcRequest{CancelBatch: &cancel.Action, Filter: cancel.Filter, SyncHistory: true}
	if cancel.RaisedBefore.IsZero() || cancel.RaisedBefore.After(status.Time) {
		batch.Filter.RaisedBefore = status.Time
	}
	for {
		response, err := s.call(ctx, batch)
		if err != nil {
			return total, bulkCancelError(total, err)
		}
		total.Cancelled += response.Batch.Cancelled
		total.Already += response.Batch.Already
		if response.Next == 0 {
			return total, nil
		}
		batch.Before = response.Next
	}
}

// bulkCancelError adds to an error how far a bulk cancel had come.
func bulkCancelError(done api.BulkCancelled, err error) error {
	failure := api.Error{Status: http.StatusServiceUnavailable}
	if named, ok := errors.AsType[*api.Error](err); ok {
		failure = *named
	}
	failure.Message = fmt.Sprintf("the bulk cancel stopped with %d cancels confirmed: %v", done.Cancelled, err)
	return &failure
}

// cancelBatch cancels the matching alerts of one batch. They share one write to the journal.
func (r *Responder) cancelBatch(ctx context.Context, q rpcRequest) (rpcResponse, error) {
	var response rpcResponse
	answers := make(chan core.Answer, batchSize)
	reply := func(answer core.Answer) { answers <- answer }
	// Choosing and cancelling are one step of the core, so that no new press can come between them.
	err := r.Engine.Inspect(ctx, func(c *core.Core) {
		var ids []string
		response.Next = r.visitBatch(c, q.Before, q.Filter.Matcher(), func(_ uint64, a *api.Alert) {
			ids = append(ids, a.ID)
			if a.State == api.Open {
				response.Batch.Cancelled++
			} else {
				response.Batch.Already++ // It is cancelled again, in case an earlier attempt was never stored.
			}
		})
		now := time.Now()
		for _, id := range ids {
			c.Step(now, core.OperatorCancel{AlertID: id, Operator: q.CancelBatch.By, Note: q.CancelBatch.Note, Bulk: true, Reply: reply})
		}
	})
	if err != nil {
		return rpcResponse{}, err
	}
	for range response.Batch.Cancelled + response.Batch.Already {
		err = awaitAnswer(ctx, answers, &response)
		if err != nil || response.Failure != "" {
			break
		}
	}
	return response, err
}
