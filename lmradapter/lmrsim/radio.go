package lmrsim

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/lmradapter"
)

const defaultRepeatEvery = time.Second

// Radio is a simulated radio. Like a real one it repeats a request until the gateway
// answers, or ctx ends; "overloaded" is not taken for an answer. A rejection is
// returned both as the reply and as an error of type *alert.Refusal.
//
// Get one from [System.Radio], or fill one in to send without hearing what comes down.
type Radio struct {
	Conn   *nats.Conn
	System string
	Unit   string
	// Talkgroup is the selected talkgroup, if there is one.
	Talkgroup string
	// Cause goes with each alert, such as "man_down".
	Cause string
	// RepeatEvery is the time between repeats. Zero means one second.
	RepeatEvery time.Duration
}

// Alert presses the emergency button. A radio with no fix passes nil, and calls
// [Radio.Update] when it gets a position or moves.
func (r Radio) Alert(ctx context.Context, location *alert.Location) (lmradapter.Reply, error) {
	return r.Send(ctx, lmradapter.Up{Type: lmradapter.TypeAlert, Unit: r.Unit, Talkgroup: r.Talkgroup, Cause: r.Cause, Location: location})
}

// Update gives the radio's open alerts a new position, without pressing the button.
// The location's Time, if it is set, says when the fix was taken.
func (r Radio) Update(ctx context.Context, location *alert.Location) (lmradapter.Reply, error) {
	return r.Send(ctx, lmradapter.Up{Type: lmradapter.TypeAlert, Update: true, Unit: r.Unit, Location: location})
}

// Cancel ends the radio's own alerts.
func (r Radio) Cancel(ctx context.Context) (lmradapter.Reply, error) {
	return r.Send(ctx, lmradapter.Up{Type: lmradapter.TypeCancel, Unit: r.Unit})
}

// CancelFor ends another unit's alerts.
func (r Radio) CancelFor(ctx context.Context, unit string) (lmradapter.Reply, error) {
	return r.Send(ctx, lmradapter.Up{Type: lmradapter.TypeCancel, Unit: unit, By: r.Unit})
}

// CancelAlert ends one alert, whoever raised it.
func (r Radio) CancelAlert(ctx context.Context, alertID string) (lmradapter.Reply, error) {
	return r.Send(ctx, lmradapter.Up{Type: lmradapter.TypeCancel, AlertID: alertID, By: r.Unit})
}

// Send sends any message, as it is, on the radio's system.
func (r Radio) Send(ctx context.Context, message lmradapter.Up) (lmradapter.Reply, error) {
	subject, _, err := lmradapter.Subjects(r.System)
	if err != nil {
		return lmradapter.Reply{}, err
	}
	data, err := json.Marshal(message)
	if err != nil {
		return lmradapter.Reply{}, err
	}
	// All repeats share an inbox, so a slow answer to an earlier one still counts.
	inbox, err := r.Conn.SubscribeSync(r.Conn.NewInbox())
	if err != nil {
		return lmradapter.Reply{}, err
	}
	defer func() { _ = inbox.Unsubscribe() }()

	var lastErr error
	for ctx.Err() == nil {
		attempt, cancel := context.WithTimeout(ctx, cmp.Or(r.RepeatEvery, defaultRepeatEvery))
		reply, err := r.sendOnce(attempt, subject, data, inbox)
		if reply.Status != "" && reply.Reason != alert.Overloaded {
			cancel()
			return reply, err
		}
		if attempt.Err() == nil {
			lastErr = err
		}
		<-attempt.Done()
		cancel()
	}
	if lastErr == nil {
		return lmradapter.Reply{}, fmt.Errorf("no answer on %s: %w", subject, ctx.Err())
	}
	return lmradapter.Reply{}, fmt.Errorf("no answer on %s: %w (%w)", subject, ctx.Err(), lastErr)
}

// sendOnce sends data once. The reply has no status if there was none.
func (r Radio) sendOnce(ctx context.Context, subject string, data []byte, inbox *nats.Subscription) (lmradapter.Reply, error) {
	if err := r.Conn.PublishRequest(subject, inbox.Subject, data); err != nil {
		return lmradapter.Reply{}, err
	}
	answer, err := inbox.NextMsgWithContext(ctx)
	if err != nil {
		return lmradapter.Reply{}, err
	}
	var reply lmradapter.Reply
	err = json.Unmarshal(answer.Data, &reply)
	switch {
	case err == nil && reply.Status == lmradapter.Accepted:
		return reply, nil
	case err == nil && reply.Status == lmradapter.Rejected:
		return reply, &alert.Refusal{Reason: reply.Reason, Detail: reply.Detail}
	default:
		return lmradapter.Reply{}, fmt.Errorf("%.80q is not a gateway's reply", answer.Data)
	}
}
