package operator

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/lmr-iwf/iwf/internal/cluster"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/engine"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/mcside"
)

// Responder answers the operator's requests from one node's core, once that node is active.
type Responder struct {
	// Node is the node's name.
	Node     string
	Engine   *engine.Engine
	Recorder *Recorder
	// CountAffiliations counts the gateway's own affiliations that are in some state.
	CountAffiliations func(mcside.MembershipState) int
	// ActiveNode names the node that this one forwards to while it stands by.
	ActiveNode func() string
}

// isActive is false for nil.
func (r *Responder) isActive() bool { return r != nil && r.Engine.Restored() }

// ServeStandbys answers the Services of the gateway's other nodes, until stop is called.
func (r *Responder) ServeStandbys(transport cluster.Transport, gateway string) (stop func() error, err error) {
	return transport.Subscribe(rpcAddress(gateway), func(request []byte, send func([]byte) error) { go r.serveStandby(request, send) })
}

// serveStandby sends nothing if this node cannot answer. The standby then asks again, and may reach a successor.
func (r *Responder) serveStandby(request []byte, send func([]byte) error) {
	var q rpcRequest
	if err := json.Unmarshal(request, &q); err != nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), rpcTimeout)
	defer cancel()
	response, err := r.respond(ctx, q)
	if err != nil {
		return
	}
	err = send(response.encode())
	if errors.Is(err, cluster.ErrTooLarge) {
		_ = send(rpcResponse{Failure: "the answer is too large to relay: ask for fewer alerts, or ask the active node"}.encode())
	}
}

// respond returns an error if it is worth asking again.
func (r *Responder) respond(ctx context.Context, q rpcRequest) (response rpcResponse, err error) {
	switch {
	case q.CancelBatch != nil:
		response, err = r.cancelBatch(ctx, q)
	case q.isAction():
		response, err = r.perform(ctx, q)
	case !q.Filter.Empty():
		response, err = r.search(ctx, q)
	case q.Status:
		response.Status, err = r.status(ctx)
	case q.AlertID != "":
		response.Alert, err = r.alert(ctx, q.AlertID)
	default:
		response, err = r.page(ctx, q.Before, min(max(q.Limit, 0), api.MaxLimit))
	}
	if err != nil {
		return rpcResponse{}, err
	}
	if q.SyncHistory {
		r.syncHistory(ctx)
	}
	return response, nil
}

// read returns what a function finds in one look at the core.
func read[T any](ctx context.Context, e *engine.Engine, look func(*core.Core) T) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	// After a timeout the function may still run, so it must not write to a result of this one.
	var found, nothing T
	if err := e.Inspect(ctx, func(c *core.Core) { found = look(c) }); err != nil {
		return nothing, err
	}
	return found, nil
}

// alert returns nil if the core does not hold the alert.
func (r *Responder) alert(ctx context.Context, id string) (*api.Alert, error) {
	snapshot, err := read(ctx, r.Engine, func(c *core.Core) *core.AlertSnapshot { return c.Snapshot(id) })
	return r.Recorder.view.alert(snapshot), err
}

// page lists the newest alerts whose serial numbers are below before, or the newest of all if that is 0.
func (r *Responder) page(ctx context.Context, before uint64, limit int) (rpcResponse, error) {
	return read(ctx, r.Engine, func(c *core.Core) rpcResponse {
		response := rpcResponse{Page: api.Page{Open: c.Open(), Alerts: make([]api.Alert, 0, min(limit, c.Open()))}}
		var lastListed uint64
		for a := range c.Newest(before) {
			if len(response.Page.Alerts) == limit {
				response.Next = lastListed
				break
			}
			response.Page.Alerts, lastListed = append(response.Page.Alerts, *r.Recorder.view.alert(&a)), a.Serial
		}
		return response
	})
}

// syncHistory does its best, but no response waits long for the history.
func (r *Responder) syncHistory(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout/2)
	defer cancel()
	// By the core's next turn, the recorder has the notes of the last.
	err := r.Engine.Inspect(ctx, func(*core.Core) {})
	if err == nil {
		r.Recorder.sync(ctx)
	}
}
