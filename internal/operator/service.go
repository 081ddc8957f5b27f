package operator

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/internal/cluster"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// Service is behind a node's HTTP API. It gets what is open from the active node, and what
// is over from the history. httpapi.Gateway describes its methods.
type Service struct {
	// Gateway is the name that all the nodes share, and Node is this one's.
	Gateway, Node string
	Version       string
	StartedAt     time.Time
	Demo          bool

	Recorder  *Recorder
	Transport cluster.Transport
	// Local returns this node's Responder, or nil while the node takes no alerts.
	Local func() *Responder
}

// Watch returns the events from now on.
func (s *Service) Watch() (<-chan []byte, func(), error) { return s.Recorder.history.Watch() }

// Export visits the stored events of a period.
func (s *Service) Export(ctx context.Context, period api.Period, visit func(*api.Event) error) error {
	s.Recorder.sync(ctx)
	return unreadableHistory(s.Recorder.history.Each(ctx, period, visit))
}

func unreadableHistory(err error) error {
	if err != nil {
		return fmt.Errorf("the history cannot be read: %w", err)
	}
	return nil
}

// cursor is where a page begins: among the open alerts, by serial number, or among the closed ones.
type cursor struct {
	serial uint64
	closed *api.Position
}

func (c cursor) String() string {
	if c.closed != nil {
		return fmt.Sprint("c", c.closed.Batch, "-", c.closed.Line)
	}
	return strconv.FormatUint(c.serial, 10)
}

func parseCursor(query api.Query) (c cursor, err error) {
	if query.State == api.SelectClosed || strings.HasPrefix(query.Cursor, "c") && query.State == api.SelectAll {
		c.closed = &api.Position{}
		_, err = fmt.Sscanf(query.Cursor, "c%d-%d", &c.closed.Batch, &c.closed.Line)
	} else {
		c.serial, err = strconv.ParseUint(query.Cursor, 10, 64)
	}
	if query.Cursor != "" && (err != nil || c.String() != query.Cursor) {
		return c, &api.Error{Status: http.StatusBadRequest, Message: fmt.Sprintf("cursor %.40q is not the \"next\" of a page of this list", query.Cursor)}
	}
	return c, nil
}

// Alerts returns a page of the open alerts, of the closed ones, or of the first and then the second.
func (s *Service) Alerts(ctx context.Context, query api.Query) (api.Page, error) {
	at, err := parseCursor(query)
	if err != nil {
		return api.Page{}, err
	}
	open := rpcRequest{Before: at.serial, Limit: query.Limit, Filter: query.Filter, SyncHistory: query.State != api.SelectOpen}
	if at.closed != nil {
		open.Limit = 0
	}
	response, err := s.call(ctx, open)
	if err != nil {
		return api.Page{}, err
	}
	page := response.Page
	switch {
	case response.Next != 0:
		page.Next = cursor{serial: response.Next}.String()
		return page, nil
	case query.State == api.SelectOpen:
		return page, nil
	case at.closed == nil:
		at.closed = &api.Position{}
	}
	closed, next, err := s.Recorder.history.Closed(ctx, *at.closed, query.Limit-len(page.Alerts))
	page.Alerts = append(page.Alerts, closed...)
	if next != nil {
		page.Next = cursor{closed: next}.String()
	}
	return page, unreadableHistory(err)
}

// Alert returns one alert, open or closed, with its events.
func (s *Service) Alert(ctx context.Context, id string) (api.AlertDetail, error) {
	response, err := s.call(ctx, rpcRequest{AlertID: id, SyncHistory: true})
	if err != nil {
		return api.AlertDetail{}, err
	}
	if response.Alert == nil {
		return s.closedAlert(ctx, id)
	}
	detail := api.AlertDetail{Alert: *response.Alert}
	detail.Events, err = s.Recorder.history.EventsOf(ctx, id)
	if err != nil {
		detail.Events, detail.HistoryProblem = []api.Event{}, unreadableHistory(err).Error()
	}
	return detail, nil
}

func (s *Service) closedAlert(ctx context.Context, id string) (api.AlertDetail, error) {
	events, err := s.Recorder.history.EventsOf(ctx, id)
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
