package gateway

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/operator/httpapi"
	"github.com/lmr-iwf/iwf/internal/store/history"
)

// operator is the gateway as the HTTP API sees it. What is open comes from the active
// node, and what is over from the history, which every node can read.
type operator struct{ *Gateway }

// openToOperator is the last step of a node's activation, once it has all its sides.
func (n *node) openToOperator(active *teardown) error {
	if err := n.followReloads(active); err != nil {
		return err
	}
	n.history.Add(&api.Event{Time: time.Now(), Kind: api.KindActive, Detail: n.config.NATS.Node})
	return n.answerStandbys(active)
}

func (o operator) Started() bool {
	select {
	case <-o.ready:
		return true
	default:
		return false
	}
}

func (o operator) Readiness() httpapi.Readiness { return o.readiness() }

func (o operator) Watch() (<-chan []byte, func(), error) { return o.history.Watch() }

func (o operator) Export(ctx context.Context, period api.Period, visit func(*api.Event) error) error {
	o.recorder.catchUp(ctx)
	return unreadableHistory(o.history.Each(ctx, period, visit))
}

func unreadableHistory(err error) error {
	if err != nil {
		return fmt.Errorf("the history cannot be read: %w", err)
	}
	return nil
}

func (o operator) Status(ctx context.Context) (api.Status, error) {
	found, err := o.consult(ctx, question{Status: true})
	if err != nil {
		return api.Status{}, err
	}
	status := *found.Status
	status.Node, status.Version, status.StartedAt, status.Reload = o.config.NATS.Node, Version(), o.startedAt, o.reloads.last.Load()
	status.Demo = o.demoRoutes != nil
	status.Role = api.Active
	if found.relayed {
		status.Role = api.Standby
	}
	if found.relayed && found.Revision == 0 {
		err = o.completeOlderStatus(ctx, &status)
	}
	return status, err
}

// completeOlderStatus is for an active node of the first release. Its status says nothing
// of trouble, which would read as "all is well", but it can search for such alerts.
func (o operator) completeOlderStatus(ctx context.Context, status *api.Status) error {
	const listed = 20
	found, err := o.consult(ctx, question{Limit: listed, Filter: api.Filter{Trouble: true}})
	if err != nil {
		return err
	}
	status.TurnedAway, status.InTrouble = []api.TurnedAway{}, found.Page.Alerts
	if matching := found.Page.Matching; matching != nil {
		status.Counts.InTrouble = *matching
	}
	return nil
}

// cursor is a place in the open alerts, by serial number, or in the closed ones.
type cursor struct {
	serial uint64
	closed *history.Position
}

func (c cursor) String() string {
	if c.closed != nil {
		return fmt.Sprint("c", c.closed.Batch, "-", c.closed.Line)
	}
	return strconv.FormatUint(c.serial, 10)
}

func parseCursor(query api.Query) (c cursor, err error) {
	if query.State == api.SelectClosed || strings.HasPrefix(query.Cursor, "c") && query.State == api.SelectAll {
		c.closed = &history.Position{}
		_, err = fmt.Sscanf(query.Cursor, "c%d-%d", &c.closed.Batch, &c.closed.Line)
	} else {
		c.serial, err = strconv.ParseUint(query.Cursor, 10, 64)
	}
	if query.Cursor != "" && (err != nil || c.String() != query.Cursor) {
		return c, &api.Error{Status: http.StatusBadRequest, Message: fmt.Sprintf("cursor %.40q is not the \"next\" of a page of this list", query.Cursor)}
	}
	return c, nil
}

func (o operator) Alerts(ctx context.Context, query api.Query) (api.Page, error) {
	at, err := parseCursor(query)
	if err != nil {
		return api.Page{}, err
	}
	open := question{Before: at.serial, Limit: query.Limit, Filter: query.Filter, Record: query.State != api.SelectOpen}
	if at.closed != nil {
		open.Limit = 0
	}
	found, err := o.consult(ctx, open)
	if err != nil {
		return api.Page{}, err
	}
	page := found.Page
	switch {
	case found.Next != 0:
		page.Next = cursor{serial: found.Next}.String()
		return page, nil
	case query.State == api.SelectOpen:
		return page, nil
	case at.closed == nil:
		at.closed = &history.Position{}
	}
	closed, next, err := o.history.Closed(ctx, *at.closed, query.Limit-len(page.Alerts))
	if page.Alerts = append(page.Alerts, closed...); next != nil {
		page.Next = cursor{closed: next}.String()
	}
	return page, unreadableHistory(err)
}

func (o operator) Alert(ctx context.Context, id string) (api.AlertDetail, error) {
	found, err := o.consult(ctx, question{AlertID: id, Record: true})
	if err != nil {
		return api.AlertDetail{}, err
	}
	if found.Alert == nil {
		return o.closedAlert(ctx, id)
	}
	detail := api.AlertDetail{Alert: *found.Alert}
	if detail.Events, err = o.history.Story(ctx, id); err != nil {
		detail.Events, detail.HistoryProblem = []api.Event{}, unreadableHistory(err).Error()
	}
	return detail, nil
}

func (o operator) closedAlert(ctx context.Context, id string) (api.AlertDetail, error) {
	events, err := o.history.Story(ctx, id)
	if err != nil {
		return api.AlertDetail{}, fmt.Errorf("alert %.40q is not open, and %w", id, unreadableHistory(err))
	}
	for _, event := range slices.Backward(events) {
		if event.Alert != nil {
			return api.AlertDetail{Alert: *event.Alert, Events: events}, nil
		}
	}
	return api.AlertDetail{}, &api.Error{Status: http.StatusNotFound, Message: fmt.Sprintf("there is no alert %.40q, open or in the history", id)}
}
