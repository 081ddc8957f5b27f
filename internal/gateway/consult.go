package gateway

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/klauspost/compress/s2"
	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/support/sleep"
)

const (
	// consultTimeout outlasts a takeover, and an action's wait for a failing journal.
	consultTimeout = 8 * time.Second
	consultRetry   = 100 * time.Millisecond
	// relayTimeout is how long a node that may have died is given for anything but an action.
	relayTimeout = 2 * time.Second
	// revision counts the additions to question. The first release sends none, which is 0.
	revision = 1
)

// question is what the API needs of the active node: an action, the status, one alert, or
// else a page. Nodes of different releases must be able to read it and its finding.
type question struct {
	Status  bool       `json:"status,omitempty"`
	AlertID string     `json:"alert_id,omitempty"`
	Before  uint64     `json:"before,omitempty"`
	Limit   int        `json:"limit,omitempty"`
	Filter  api.Filter `json:"filter,omitzero"`
	// Record asks that the history be brought up to date.
	Record bool `json:"record,omitempty"`

	// Cancel ends the alert. The finding shows it as it was before.
	Cancel   *api.Cancel   `json:"cancel,omitempty"`
	Resend   *api.Resend   `json:"resend,omitempty"`
	Close    *api.Action   `json:"close,omitempty"`
	Dismiss  *api.Action   `json:"dismiss,omitempty"`
	EndGroup *api.GroupEnd `json:"end_group,omitempty"`
	// CancelBatch ends the alerts that pass Filter in the stride that Before names.
	CancelBatch *api.Action `json:"cancel_batch,omitempty"`
}

func (q question) acts() bool { return q.CancelBatch != nil || q.action(nil) != nil }

// needs returns the lowest revision that understands all of a question.
func (q question) needs() int {
	firstFilters := api.Filter{Search: q.Filter.Search, Trouble: q.Filter.Trouble}
	if q.Filter != firstFilters || q.acts() && q.Cancel == nil {
		return 1
	}
	return 0
}

type finding struct {
	// Revision is that of the node that answered.
	Revision int         `json:"revision,omitempty"`
	Status   *api.Status `json:"status,omitempty"`
	Alert    *api.Alert  `json:"alert,omitempty"`
	Page     api.Page    `json:"page"`
	Next     uint64      `json:"next,omitempty"`

	// ActedOn is the ID of the alert that an action reached, and empty if the core has no such alert.
	ActedOn      string            `json:"acted_on,omitempty"`
	Batch        api.BulkCancelled `json:"batch,omitzero"`
	GroupPending bool              `json:"group_pending,omitempty"`

	// Failure is the active node's last word: asking again would not help. FailureStatus is 503 by default.
	Failure       string `json:"failure,omitempty"`
	FailureStatus int    `json:"failure_status,omitempty"`
	relayed       bool
}

func (f finding) failure() error {
	if f.Failure == "" {
		return nil
	}
	return &api.Error{Status: cmp.Or(f.FailureStatus, http.StatusServiceUnavailable), Message: f.Failure}
}

func (g *Gateway) consultSubject() string { return nodeSubject("api " + g.name()) }

// consult asks the active node, whichever that is or is about to be.
func (g *Gateway) consult(ctx context.Context, q question) (found finding, err error) {
	ctx, cancel := context.WithTimeout(ctx, consultTimeout)
	defer cancel()
	for {
		switch n := g.current.Load(); {
		case n != nil && n.engine.Load() != nil:
			found, err = n.find(ctx, q)
		case g.bus.Embedded():
			return found, errors.New("the gateway is stopping")
		default:
			found, err = g.relay(ctx, q)
		}
		if err == nil {
			return found, found.failure()
		}
		if !sleep.For(ctx, consultRetry) {
			return found, g.unanswered(err)
		}
	}
}

func (g *Gateway) unanswered(cause error) error {
	failure := &api.Error{Status: http.StatusServiceUnavailable, Message: fmt.Sprintf("no active node answers: %v", cause)}
	if n := g.current.Load(); n != nil {
		n.forwarder.mu.Lock()
		failure.ActiveNode, _, _ = strings.Cut(n.forwarder.active, "/")
		n.forwarder.mu.Unlock()
	}
	if failure.ActiveNode != "" {
		failure.Message = fmt.Sprintf("this node is a standby, and cannot reach the active node %s: %v", failure.ActiveNode, cause)
	}
	return failure
}

// inspect runs a function on the core's goroutine. After an error it may still run.
func (n *node) inspect(ctx context.Context, look func(*core.Core)) error {
	done := make(chan struct{})
	n.tell(core.Inspect(func(c *core.Core) {
		look(c)
		close(done)
	}))
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return errors.New("the core does not answer")
	}
}

// find answers a question from this node's core.
func (n *node) find(ctx context.Context, q question) (found finding, err error) {
	switch {
	case q.CancelBatch != nil:
		found, err = n.cancelBatch(ctx, q)
	case q.acts():
		found, err = n.perform(ctx, q)
	case !q.Filter.Empty():
		found, err = n.search(ctx, q)
	default:
		found, err = n.read(ctx, q)
	}
	if err != nil {
		return finding{}, err
	}
	n.annotate(&found)
	if q.Record {
		n.bringHistoryUpToDate(ctx)
	}
	return found, nil
}

// read answers the questions that take one look at the core.
func (n *node) read(ctx context.Context, q question) (finding, error) {
	ctx, cancel := context.WithTimeout(ctx, relayTimeout)
	defer cancel()
	var found finding
	var summary core.Summary
	err := n.inspect(ctx, func(c *core.Core) {
		switch {
		case q.Status:
			summary = c.Summary()
		case q.AlertID != "":
			found.Alert = c.View(q.AlertID)
		default:
			found.Page, found.Next = c.Page(q.Before, min(max(q.Limit, 0), api.MaxLimit))
		}
	})
	if err != nil {
		return finding{}, err
	}
	if q.Status {
		found.Status = n.status(summary)
	}
	return found, nil
}

// bringHistoryUpToDate does its best, but no answer waits long for the history.
func (n *node) bringHistoryUpToDate(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, relayTimeout/2)
	defer cancel()
	// By the core's next turn, the recorder has the notes of the last.
	if n.inspect(ctx, func(*core.Core) {}) == nil {
		n.recorder.catchUp(ctx)
	}
}

func (g *Gateway) relay(ctx context.Context, q question) (finding, error) {
	if !q.acts() {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, relayTimeout)
		defer cancel()
	}
	data, _ := json.Marshal(q) // It holds only text, numbers and a time that was read as RFC 3339.
	reply, err := g.bus.Conn().RequestWithContext(ctx, g.consultSubject(), data)
	if err != nil {
		return finding{}, err
	}
	return unpack(reply.Data, q)
}

// unpack reads another node's answer to a question.
func unpack(packed []byte, q question) (finding, error) {
	found := finding{relayed: true}
	data, err := s2.Decode(nil, packed)
	if err == nil {
		err = json.Unmarshal(data, &found)
	}
	switch {
	case err != nil || found.Failure != "":
	case found.Revision < q.needs():
		// An older node passes over what it does not know, and answers as if all were well.
		found.Failure = "nothing was done, as the active node runs an older release that lacks this action or filter: upgrade it"
		found.FailureStatus = http.StatusNotImplemented
	case q.Status && found.Status == nil:
		err = errors.New("the answer holds no status")
	}
	return found, err
}

// answerStandbys lasts as long as this node is active.
func (n *node) answerStandbys(active *teardown) error {
	if n.bus.Embedded() {
		return nil
	}
	subscription, err := n.bus.Conn().Subscribe(n.consultSubject(), func(message *nats.Msg) { go n.answerStandby(message) })
	if err == nil {
		active.add(subscription.Unsubscribe)
	}
	return err
}

// answerStandby stays silent if this node cannot answer, since its successor may.
func (n *node) answerStandby(message *nats.Msg) {
	var q question
	if json.Unmarshal(message.Data, &q) != nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), consultTimeout)
	defer cancel()
	found, err := n.find(ctx, q)
	if err == nil && errors.Is(message.Respond(found.packed()), nats.ErrMaxPayload) {
		_ = message.Respond(finding{Failure: "the answer is too large to relay: ask for fewer alerts, or ask the active node"}.packed())
	}
}

func (f finding) packed() []byte {
	f.Revision = revision
	data, _ := json.Marshal(f) // Only NaN could fail, and Location.Usable keeps that out.
	return s2.Encode(nil, data)
}
