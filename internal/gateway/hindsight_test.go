package gateway

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mcside"
)

func TestHindsight(t *testing.T) {
	key := alertKey{alert.MCPTT, "sip:group@example.org", "sip:user@example.org"}
	at := func(second int64) time.Time { return time.Unix(second, 0) }
	hears := func(h *hindsight, kind mcside.Kind, second int64, via string) (taken []mcside.Kind) {
		h.inOrder(key, mcside.Message{Kind: kind, User: key.user}, at(second), via, func(messages ...mcside.Message) {
			for _, m := range messages {
				taken = append(taken, m.Kind)
			}
		})
		return taken
	}
	notes := func(h *hindsight, kind core.NoteKind, side alert.Side, by alert.ID) {
		h.note(&core.Note{
			Time: at(5), Kind: kind, Place: core.Place{Side: side}, By: by, Alert: core.Facts{Service: key.service, Group: key.group, User: key.user},
		})
	}
	alerted := func(h *hindsight) { hears(h, mcside.Alert, 5, "") }
	cancelled := func(h *hindsight) { hears(h, mcside.Cancel, 5, "") }
	const raise, cancel = mcside.Alert, mcside.Cancel

	// What went before was at second 5. The request comes from node b.
	for name, test := range map[string]struct {
		before func(*hindsight)
		kind   mcside.Kind
		second int64
		want   []mcside.Kind
	}{
		"a new alert after a cancel":       {cancelled, raise, 6, []mcside.Kind{raise}},
		"a cancel after its alert":         {alerted, cancel, 6, []mcside.Kind{cancel}},
		"a late copy of an alert":          {alerted, raise, 4, []mcside.Kind{raise}},
		"a cancel older than the alert":    {alerted, cancel, 4, nil},
		"an alert behind its cancel":       {cancelled, raise, 4, []mcside.Kind{raise, cancel}},
		"an alert that has come and gone":  {func(h *hindsight) { cancelled(h); notes(h, core.Cancelled, alert.MC, key.user) }, raise, 4, nil},
		"an alert that a radio has ended":  {func(h *hindsight) { notes(h, core.Cancelled, alert.LMR, "sip:chief@example.org") }, raise, 4, nil},
		"a cancel older than a radio's":    {func(h *hindsight) { notes(h, core.Raised, alert.LMR, "") }, cancel, 4, nil},
		"off-network input overrules none": {func(h *hindsight) { notes(h, core.Raised, alert.Offnet, "") }, cancel, 4, []mcside.Kind{cancel}},
		"one node's own order holds":       {func(h *hindsight) { hears(h, raise, 5, "b") }, cancel, 4, []mcside.Kind{cancel}},
	} {
		t.Run(name, func(t *testing.T) {
			h := &hindsight{}
			test.before(h)
			assert.Equal(t, test.want, hears(h, test.kind, test.second, "b"))
		})
	}

	t.Run("its memory is bounded", func(t *testing.T) {
		h := &hindsight{}
		for i := range 5 * hindsightSize {
			if i == 4*hindsightSize {
				alerted(h)
			}
			h.remember(alertKey{user: alert.ID(fmt.Sprint(i))}, lastWord{heard: at(1)})
		}
		assert.LessOrEqual(t, len(h.recent)+len(h.older), 2*hindsightSize)
		assert.Empty(t, hears(h, cancel, 4, "b"))
	})
}
