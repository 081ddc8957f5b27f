package lmradapter

import (
	"slices"
	"strings"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/rescue"
)

// receiver handles one system's messages. The client calls it for one at a time, in wire order.
func (l *listener) receiver(system string) nats.MsgHandler {
	limiter := newRadioLimiter(l, system)
	reportedDrops := 0
	return func(message *nats.Msg) {
		// A drop happens only behind a full queue, so a later call always sees it.
		dropped, _ := message.Sub.Dropped()
		if dropped > reportedDrops {
			l.gateway.Refused(system, alert.Refuse(alert.Overloaded, "%d messages were dropped unanswered from a full queue", dropped-reportedDrops))
			reportedDrops = dropped
		}
		failure := rescue.Run(func() { limiter.receive(message.Data, message.Reply) })
		if failure != nil {
			l.refuse(Up{System: system}, message.Reply, alert.Refuse(alert.Overloaded, "%v", failure))
		}
	}
}

// forward hands a message to the gateway.
func (l *listener) forward(up Up, inbox string) {
	if up.Type == TypeHello {
		if p := l.presenceOf(up.System); p != nil {
			p.helloReceived()
		}
	}
	failure := rescue.Run(func() { l.gateway.Receive(up, func(reply Reply) { l.reply(inbox, reply) }) })
	if failure != nil {
		l.refuse(up, inbox, alert.Refuse(alert.Overloaded, "%v", failure))
	}
}

// answerUnknown gets the messages of every system, and rejects those of the systems that are not served.
func (l *listener) answerUnknown(message *nats.Msg) {
	system := strings.TrimSuffix(strings.TrimPrefix(message.Subject, "lmr."), ".up")
	if slices.Contains(l.systems(), system) {
		return
	}
	// Whatever else is wrong with the message, the unknown system is the reason given.
	up := Up{System: printableID(system)}
	_ = rescue.Run(func() { up, _ = decodeUp(up.System, message.Data) })
	l.refuse(up, message.Reply, alert.Refuse(alert.UnknownSystem, "the mapping has no system %.40q that uses NATS", system))
}

// refuse reports a refusal and tells the sender. up holds as much as could be read.
func (l *listener) refuse(up Up, inbox string, refusal *alert.Refusal) {
	handedOver := l.turnAway(up, refusal)
	if !handedOver {
		system := up.System
		if refusal.Reason == alert.UnknownSystem {
			system = ""
		}
		l.gateway.Refused(system, refusal)
	}
	l.reject(inbox, refusal)
}

// turnAway hands a refused alert to the gateway, and reports whether it did. It does not
// if the message is no alert, or the gateway has no TurnedAway, or that panics.
func (l *listener) turnAway(up Up, refusal *alert.Refusal) bool {
	if !up.isPress() || l.gateway.TurnedAway == nil {
		return false
	}
	failure := rescue.Run(func() { l.gateway.TurnedAway(up, refusal) })
	return failure == nil
}

func (l *listener) reject(inbox string, refusal *alert.Refusal) {
	l.reply(inbox, Reply{Status: Rejected, Reason: refusal.Reason, Detail: refusal.Detail})
}

// reply answers a request. The sender chooses the subject, so it could name one of the server's
// API or of the gateway's own state. Those get no reply.
func (l *listener) reply(inbox string, reply Reply) {
	if inbox == "" || strings.HasPrefix(inbox, "$") || strings.HasPrefix(inbox, "iwf.") {
		return
	}
	_ = l.adapter.conn.Publish(inbox, reply.encode()) // A sender that gets no reply repeats.
}
