package gateway

import (
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mcside"
)

// handOver queues, for the active node, what this node's deposed predecessor has left.
// Nobody would repeat those, so they wait for as long as it takes.
func (f *forwarder) handOver(handovers []core.Handover) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, h := range handovers {
		f.enqueue(handoff{heard: h.Heard, Handover: &h}, func(handback) {}, time.Time{})
	}
}

// countUnstored counts the raised alerts that never reached the journal.
func countUnstored(handovers []core.Handover) (count int) {
	for _, h := range handovers {
		if h.Alert != nil && h.Alert.Unstored && h.Alert.Ending == nil {
			count++
		}
	}
	return count
}

func (n *node) takeHandover(h handoff, done func(handback)) {
	// Like a cancel, it must get in when alerts do not.
	n.ask(core.Place{}, core.KindCancel, answeringKind(done, ""), func(to core.Replier) core.Event {
		handover := *h.Handover
		handover.Heard, handover.Reply = h.heard, to
		return handover
	})
}

// withdrawal is what a deposed node of stored format 1 sends in place of a handover,
// for each alert that it has stopped rebroadcasting.
type withdrawal struct {
	Service alert.Service `json:"service"`
	Group   alert.ID      `json:"group"`
	User    alert.ID      `json:"user"`
}

// withdraw ends an alert only if it is known from rebroadcasts alone. If another
// gateway does relay it, the next repeat raises it again.
func (n *node) withdraw(w withdrawal, done func(handback)) {
	n.ask(offnetLink, core.KindCancel, answeringKind(done, mcside.Cancel), func(to core.Replier) core.Event {
		return core.UserCancel{Side: alert.Offnet, Relayed: true, Service: w.Service, Group: w.Group, User: w.User, By: w.User, Reply: to}
	})
}
