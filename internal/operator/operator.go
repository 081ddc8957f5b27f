// Package operator is the gateway as its operator sees it. It has three parts:
//
//   - The Recorder turns the core's notes into log lines, metrics, history and the health of links.
//   - The Service is behind the HTTP API of every node.
//   - The Responder runs on the active node, and answers the Services from the core.
//
// The API's types and client, the HTTP handlers, the console and the metrics are in the packages below.
package operator

import (
	"context"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// History is the stored record of events, which every node can read. Its methods are those of history.History.
type History interface {
	// Add stores an event and shows it to those who watch. Announce only shows it. Neither blocks,
	// and neither keeps the pointer.
	Add(event *api.Event)
	Announce(event *api.Event)
	// CountDropped counts events that never reached Add.
	CountDropped(count int)
	// Sync returns once the events so far are stored, or cannot be for now.
	Sync(ctx context.Context)
	Health() (health api.Store, dropped int)

	Watch() (events <-chan []byte, stop func(), err error)
	EventsOf(ctx context.Context, alertID string) ([]api.Event, error)
	Closed(ctx context.Context, before api.Position, limit int) (alerts []api.Alert, next *api.Position, err error)
	Each(ctx context.Context, period api.Period, visit func(*api.Event) error) error
}
