package gateway

import (
	"cmp"
	"sync"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mcside"
)

// hindsightSize is the least number of alerts whose last word is remembered.
const hindsightSize = 4096

// hindsight keeps order between nodes. An alert or cancel may have waited at another node,
// while the server gave up on that one and went on at this. Taken as it arrives, such a
// latecomer would revive a cancelled alert, or end a newer one.
type hindsight struct {
	mu            sync.Mutex
	recent, older map[alertKey]lastWord
}

type alertKey struct {
	service     alert.Service
	group, user alert.ID
}

// lastWord is the newest alert or cancel about one user in one group.
type lastWord struct {
	// heard is when it reached the node via, which is empty for this one.
	heard time.Time
	via   string
	// cancelledBy is empty for an alert.
	cancelledBy alert.ID
	// ended is when the core last ended the user's alert.
	ended time.Time
}

// inOrder gives take what a message comes to in view of what has overtaken it. That is
// the message itself, nothing, or an alert followed by the cancel that came too early.
func (h *hindsight) inOrder(key alertKey, m mcside.Message, heard time.Time, via string, take func(...mcside.Message)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	last := h.lastWordOn(key)
	switch isCancel := m.Kind == mcside.Cancel; {
	case last.via == via || !heard.Before(last.heard): // Each node keeps its own order.
		if last.heard, last.via, last.cancelledBy = heard, via, ""; isCancel {
			last.cancelledBy = m.User
		}
		h.remember(key, last)
		take(m)
	case isCancel == (last.cancelledBy != ""):
		take(m)
	case isCancel || last.ended.After(heard):
		take()
	default:
		take(m, mcside.Message{Kind: mcside.Cancel, Service: m.Service, Group: m.Group, User: last.cancelledBy, OriginatedBy: m.User})
	}
}

// note takes in what the core did at the word of radios and operators. Off-network input
// is unauthenticated, so it overrules nothing.
func (h *hindsight) note(note *core.Note) {
	if note.Kind != core.Raised && note.Kind != core.Cancelled || note.Place.Side == alert.Offnet {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	key := alertKey{note.Alert.Service, note.Alert.Group, note.Alert.User}
	last := h.lastWordOn(key)
	if note.Place.Side != alert.MC {
		last.heard, last.via, last.cancelledBy = note.Time, "", note.By
	}
	if note.Kind == core.Cancelled {
		last.ended = note.Time
	}
	h.remember(key, last)
}

func (h *hindsight) lastWordOn(key alertKey) lastWord {
	return cmp.Or(h.recent[key], h.older[key])
}

func (h *hindsight) remember(key alertKey, word lastWord) {
	if h.recent == nil || len(h.recent) >= hindsightSize {
		h.older, h.recent = h.recent, map[alertKey]lastWord{}
	}
	h.recent[key] = word
}
