package operator

import (
	"context"

	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// batchSize is how many alerts a search or a bulk cancel looks at in one turn of the core,
// which has alerts to relay in between.
const batchSize = 250

// visitBatch looks at one batch of the alerts whose serial numbers are below before, or
// of the newest if that is 0, and visits those that match. It returns the before of the
// following batch, or 0 if there is none.
func (r *Responder) visitBatch(c *core.Core, before uint64, matches func(*api.Alert) bool, visit func(serial uint64, a *api.Alert)) (next uint64) {
	seen := 0
	for snapshot := range c.Newest(before) {
		a := r.Recorder.view.alert(&snapshot)
		if matches(a) {
			visit(snapshot.Serial, a)
		}
		seen++
		if seen == batchSize {
			return snapshot.Serial
		}
	}
	return 0
}

// search finds one page of the open alerts that pass a filter, and counts all that do.
func (r *Responder) search(ctx context.Context, q rpcRequest) (rpcResponse, error) {
	var matching, cancellable int
	var before, lastListed uint64
	response := rpcResponse{Page: api.Page{Alerts: []api.Alert{}, Matching: &matching, Cancellable: &cancellable}}
	collect := func(serial uint64, a *api.Alert) {
		matching++
		if a.State == api.Open {
			cancellable++
		}
		switch {
		case q.Before != 0 && serial >= q.Before:
		case len(response.Page.Alerts) < q.Limit:
			response.Page.Alerts, lastListed = append(response.Page.Alerts, *a), serial
		default:
			response.Next = lastListed
		}
	}
	matches := q.Filter.Matcher()
	for {
		err := r.Engine.Inspect(ctx, func(c *core.Core) {
			response.Page.Open = c.Open()
			before = r.visitBatch(c, before, matches, collect)
		})
		if err != nil {
			return rpcResponse{}, err
		}
		if before == 0 {
			return response, nil
		}
	}
}
