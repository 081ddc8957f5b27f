package cluster

import (
	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mcside"
)

// The rules of a handover are in the core. This file only takes one there.

// countUnstored counts the raised alerts that never reached the journal.
func countUnstored(handovers []core.Handover) (count int) {
	for _, h := range handovers {
		if h.Alert != nil && h.Alert.Unstored && h.Alert.Ending == nil {
			count++
		}
	}
	return count
}

// takeHandover queues it as a cancel, because those still get in when alerts do not.
func (n *Node) takeHandover(request Request, respond func(Response)) {
	n.engine.Ask(core.Party{}, core.KindCancel, MessageReplier(respond, ""), func(reply core.Replier) core.Event {
		handover := *request.Handover
		handover.Heard, handover.Reply = request.Heard, reply
		return handover
	})
}

// withdraw ends an alert only if it is known from rebroadcasts alone. If another
// gateway does relay it, the next repeat raises it again.
func (n *Node) withdraw(w withdrawal, respond func(Response)) {
	n.engine.Ask(core.OffnetLink, core.KindCancel, MessageReplier(respond, mcside.Cancel), func(reply core.Replier) core.Event {
		return core.UserCancel{Side: alert.Offnet, Relayed: true, Service: w.Service, Group: w.Group, User: w.User, By: w.User, Reply: reply}
	})
}
