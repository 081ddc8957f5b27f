package gateway

import (
	"context"

	"github.com/lmr-iwf/iwf/internal/api"
	"github.com/lmr-iwf/iwf/internal/core"
)

// searchStride is how many alerts a search looks at in one turn of the core, which has alerts to relay in between.
const searchStride = 250

// search finds one page of the open alerts that pass a filter, and counts all that do.
func (n *node) search(ctx context.Context, q question) (finding, error) {
	matches, matching := q.Filter.Matcher(), 0
	found := finding{Page: api.Page{Alerts: []api.Alert{}, Matching: &matching}}
	var before, last uint64
	stride := func(c *core.Core) {
		seen, from := 0, before
		before, found.Page.Open = 0, c.Open()
		for serial, a := range c.Newest(from) {
			if n.markSilentCancels(&a); matches(&a) {
				switch matching++; {
				case q.Before != 0 && serial >= q.Before:
				case len(found.Page.Alerts) < q.Limit:
					found.Page.Alerts, last = append(found.Page.Alerts, a), serial
				default:
					found.Next = last
				}
			}
			if seen++; seen == searchStride {
				before = serial
				return
			}
		}
	}
	for {
		if err := n.inspect(ctx, stride); err != nil {
			return finding{}, err
		}
		if before == 0 {
			return found, nil
		}
	}
}
