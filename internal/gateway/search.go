package gateway

import (
	"context"

	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// stride is how many alerts a search or a bulk cancel looks at in one turn of the core,
// which has alerts to relay in between.
const stride = 250

// visitStride looks at one stride of the alerts whose serial numbers are below before, or
// of the newest if that is 0, and visits those that match. It returns the before of the
// following stride, or 0 if there is none.
func visitStride(c *core.Core, before uint64, matches func(*api.Alert) bool, visit func(serial uint64, a *api.Alert)) (next uint64) {
	seen := 0
	for serial, a := range c.Newest(before) {
		if matches(&a) {
			visit(serial, &a)
		}
		seen++
		if seen == stride {
			return serial
		}
	}
	return 0
}

// search finds one page of the open alerts that pass a filter, and counts all that do.
func (n *node) search(ctx context.Context, q question) (finding, error) {
	var matching, cancellable int
	var before, lastListed uint64
	found := finding{Page: api.Page{Alerts: []api.Alert{}, Matching: &matching, Cancellable: &cancellable}}
	collect := func(serial uint64, a *api.Alert) {
		matching++
		if a.State == api.Open {
			cancellable++
		}
		switch {
		case q.Before != 0 && serial >= q.Before:
		case len(found.Page.Alerts) < q.Limit:
			found.Page.Alerts, lastListed = append(found.Page.Alerts, *a), serial
		default:
			found.Next = lastListed
		}
	}
	matches := q.Filter.Matcher()
	for {
		err := n.inspect(ctx, func(c *core.Core) {
			found.Page.Open = c.Open()
			before = visitStride(c, before, matches, collect)
		})
		if err != nil {
			return finding{}, err
		}
		if before == 0 {
			return found, nil
		}
	}
}
