package lmradapter

import (
	"slices"
	"strings"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/rescue"
)

// receiver handles one system's messages. The client calls it for one at a time, in wire order.
func (n *NATS) receiver(system string) nats.MsgHandler {
	reported, shares := 0, newShares(n, system)
	return func(message *nats.Msg) {
		// A drop happens only behind a full queue, so a later call always sees it.
		if dropped, _ := message.Sub.Dropped(); dropped > reported {
			n.gateway.Refused(system, alert.Refuse(alert.Overloaded, "%d messages were dropped unanswered from a full queue", dropped-reported))
			reported = dropped
		}
		failure := rescue.Run(func() { shares.take(message.Data, message.Reply) })
		if failure != nil {
			n.refuse(Up{System: system}, message.Reply, alert.Refuse(alert.Overloaded, "%v", failure))
		}
	}
}

// pass hands a message to the gateway.
func (n *NATS) pass(up Up, inbox string) {
	if up.Type == TypeHello {
		if p := n.presenceOf(up.System); p != nil {
			p.helloHeard()
		}
	}
	failure := rescue.Run(func() { n.gateway.Receive(up, func(reply Reply) { n.reply(inbox, reply) }) })
	if failure != nil {
		n.refuse(up, inbox, alert.Refuse(alert.Overloaded, "%v", failure))
	}
}

// answerUnknown hears every system, and leaves the known ones to their receivers.
func (n *NATS) answerUnknown(message *nats.Msg) {
	system := strings.TrimSuffix(strings.TrimPrefix(message.Subject, "lmr."), ".up")
	if slices.Contains(n.systems(), system) {
		return
	}
	// Whatever else is wrong with the message, the unknown system is the reason given.
	up := Up{System: printableID(system)}
	_ = rescue.Run(func() { up, _ = decodeUp(up.System, message.Data) })
	n.refuse(up, message.Reply, alert.Refuse(alert.UnknownSystem, "the mapping has no system %.40q that uses NATS", system))
}

func (n *NATS) systems() []string {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.config.Systems
}

func (n *NATS) unlessClosed(work func()) {
	n.calls.RLock()
	defer n.calls.RUnlock()
	if !n.isClosed() {
		work()
	}
}

// refuse reports a refusal and tells the sender. up holds as much as could be read.
func (n *NATS) refuse(up Up, inbox string, refusal *alert.Refusal) {
	if !n.turnAway(up, refusal) {
		system := up.System
		if refusal.Reason == alert.UnknownSystem {
			system = ""
		}
		n.gateway.Refused(system, refusal)
	}
	n.reject(inbox, refusal)
}

// turnAway hands a refused alert to the gateway, and reports whether it did. It does not
// if the message is no alert, or the gateway has no TurnedAway, or that panics.
func (n *NATS) turnAway(up Up, refusal *alert.Refusal) bool {
	if !up.isPress() || n.gateway.TurnedAway == nil {
		return false
	}
	failure := rescue.Run(func() { n.gateway.TurnedAway(up, refusal) })
	return failure == nil
}

func (n *NATS) reject(inbox string, refusal *alert.Refusal) {
	n.reply(inbox, Reply{Status: Rejected, Reason: refusal.Reason, Detail: refusal.Detail})
}

// reply answers a request. The sender chooses the subject, so those of the server's
// API and of the gateway's own state are not written to.
func (n *NATS) reply(inbox string, reply Reply) {
	if inbox == "" || strings.HasPrefix(inbox, "$") || strings.HasPrefix(inbox, "iwf.") {
		return
	}
	_ = n.conn.Publish(inbox, reply.encode()) // A sender that gets no reply repeats.
}
