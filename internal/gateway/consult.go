package gateway

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/klauspost/compress/s2"
	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/internal/api"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/sleep"
)

const (
	// consultTimeout outlasts a takeover, and a cancel's wait for a failing journal.
	consultTimeout = 8 * time.Second
	consultRetry   = 100 * time.Millisecond
	// relayTimeout is how long a node that may have died is given for anything but a cancel.
	relayTimeout = 2 * time.Second
)

// question is what the API needs of the active node: the status, one alert, or else a
// page. Nodes of different releases must be able to read it and its finding.
type question struct {
	Status  bool   `json:"status,omitempty"`
	AlertID string `json:"alert_id,omitempty"`
	// Cancel ends that alert. The finding shows it as it was before.
	Cancel *api.Cancel `json:"cancel,omitempty"`
	Before uint64      `json:"before,omitempty"`
	Limit  int         `json:"limit,omitempty"`
	Filter api.Filter  `json:"filter,omitzero"`
	// Record asks that the history be brought up to date.
	Record bool `json:"record,omitempty"`
}

type finding struct {
	Status *api.Status `json:"status,omitempty"`
	Alert  *api.Alert  `json:"alert,omitempty"`
	Page   api.Page    `json:"page"`
	Next   uint64      `json:"next,omitempty"`
	// Failure is the active node's last word: asking again would not help.
	Failure string `json:"failure,omitempty"`
	relayed bool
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
		if found.Failure != "" {
			return found, errors.New(found.Failure)
		}
		if err == nil {
			return found, nil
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
func (n *node) find(ctx context.Context, q question) (finding, error) {
	if q.Filter != (api.Filter{}) {
		return n.search(ctx, q)
	}
	var found finding
	var summary core.Summary
	looking, cancel := context.WithTimeout(ctx, relayTimeout)
	defer cancel()
	err := n.inspect(looking, func(c *core.Core) {
		switch {
		case q.Status:
			summary = c.Summary()
		case q.AlertID != "":
			found.Alert = c.View(q.AlertID)
		default:
			found.Page, found.Next = c.Page(q.Before, min(max(q.Limit, 0), api.MaxLimit))
		}
	})
	switch {
	case err != nil:
		return finding{}, err
	case q.Status:
		found.Status = n.status(summary)
	case q.Cancel != nil && found.Alert != nil:
		found.Failure, err = n.cancel(ctx, q.AlertID, *q.Cancel)
	}
	n.markSilentCancels(found.Alert)
	for i := range found.Page.Alerts {
		n.markSilentCancels(&found.Page.Alerts[i])
	}
	if q.Record && err == nil {
		n.bringHistoryUpToDate(ctx)
	}
	return found, err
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

func (n *node) cancel(ctx context.Context, id string, cancel api.Cancel) (failure string, err error) {
	answers := make(chan core.Answer, 1)
	n.ask(core.Place{}, core.KindCancel, func(answer core.Answer) { answers <- answer }, func(to core.Replier) core.Event {
		return core.OperatorCancel{AlertID: id, Operator: cancel.By, Note: cancel.Note, Reply: to}
	})
	select {
	case <-ctx.Done():
		return "", errors.New("the cancel has not been stored yet")
	case answer := <-answers:
		switch answer.Refusal {
		case nil:
			return "", nil
		case errStopping:
			return "", errStopping
		}
		return fmt.Sprintf("the cancel is not stored, so repeat it: %v", answer.Refusal), nil
	}
}

func (g *Gateway) relay(ctx context.Context, q question) (finding, error) {
	if q.Cancel == nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, relayTimeout)
		defer cancel()
	}
	data, _ := json.Marshal(q) // It holds only text and numbers.
	reply, err := g.bus.Conn().RequestWithContext(ctx, g.consultSubject(), data)
	if err == nil {
		data, err = s2.Decode(nil, reply.Data)
	}
	found := finding{relayed: true}
	if err == nil {
		err = json.Unmarshal(data, &found)
	}
	if err == nil && q.Status && found.Status == nil {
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
	data, _ := json.Marshal(f) // Only NaN could fail, and Location.Usable keeps that out.
	return s2.Encode(nil, data)
}
