package lmradapter

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/alert"
)

// receiver handles one system's messages. The client calls it for one at a time, in wire order.
func (n *NATS) receiver(system string) nats.MsgHandler {
	reported := 0
	return func(message *nats.Msg) {
		// A drop happens only behind a full queue, so a later call always sees it.
		if dropped, _ := message.Sub.Dropped(); dropped > reported {
			n.gateway.Refused(system, alert.Refuse(alert.Overloaded, "%d messages were dropped unanswered from a full queue", dropped-reported))
			reported = dropped
		}
		up, refusal := decodeUp(system, message.Data)
		if refusal != nil {
			n.refuse(system, message, refusal)
			return
		}
		inbox := message.Reply // Not the message, which would be kept until the reply.
		n.gateway.Receive(up, func(reply Reply) { n.reply(inbox, reply) })
	}
}

// answerUnknown hears every system, and leaves the known ones to their receivers.
func (n *NATS) answerUnknown(message *nats.Msg) {
	system := strings.TrimSuffix(strings.TrimPrefix(message.Subject, "lmr."), ".up")
	if !slices.Contains(n.systems(), system) {
		n.refuse("", message, alert.Refuse(alert.UnknownSystem, "the mapping has no system %.40q", system))
	}
}

func (n *NATS) systems() []string {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.config.Systems
}

func (n *NATS) untilClosed(handler nats.MsgHandler) nats.MsgHandler {
	return func(message *nats.Msg) {
		n.calls.RLock()
		defer n.calls.RUnlock()
		if !n.isClosed() {
			handler(message)
		}
	}
}

func (n *NATS) refuse(system string, message *nats.Msg, refusal *alert.Refusal) {
	n.gateway.Refused(system, refusal)
	n.reply(message.Reply, Reply{Status: Rejected, Reason: refusal.Reason, Detail: refusal.Detail})
}

// reply answers a request. The sender chooses the subject, so those of the server's
// API and of the gateway's own state are not written to.
func (n *NATS) reply(inbox string, reply Reply) {
	if inbox == "" || strings.HasPrefix(inbox, "$") || strings.HasPrefix(inbox, "iwf.") {
		return
	}
	if data, err := json.Marshal(reply); err == nil {
		_ = n.conn.Publish(inbox, data) // A sender that gets no reply repeats.
	}
}
