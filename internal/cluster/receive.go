package cluster

import (
	"encoding/json"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
)

// publish is for a message that may be lost. A request then expires, or a call's session runs out.
func (n *Node) publish(to string, m message) {
	m.From = n.id
	data, _ := json.Marshal(m) // It holds only text and numbers.
	n.cluster.Publish(to, data)
}

// decode reports false for a message that is unreadable, or that this node should pass over.
func (n *Node) decode(data []byte) (m message, relevant bool) {
	if err := json.Unmarshal(data, &m); err != nil {
		n.engine.Reject(core.MCLink, alert.Refuse(alert.Malformed, "a message from another node is unreadable: %v", err))
		return m, false
	}
	return m, m.From != n.id && n.listening.Load()
}

// receiveDirect takes a message for this node alone.
func (n *Node) receiveDirect(data []byte, respond func([]byte) error) {
	m, relevant := n.decode(data)
	switch {
	case !relevant:
	case m.Response != nil:
		n.forwarder.handleResponse(m.ResponseTo, *m.Response)
	case m.HangUp != "":
		n.host.ForgetDialog(m.HangUp)
	case n.server.accepts():
		n.server.serve(m.From, m.Requests)
		_ = respond([]byte(batchQueued)) // If it is lost, the batch comes again.
	default:
		_ = respond(nil) // Likewise.
	}
}

// receiveBroadcast takes a message from the active node to all its standbys.
func (n *Node) receiveBroadcast(data []byte, _ func([]byte) error) {
	m, relevant := n.decode(data)
	switch {
	case !relevant:
	case m.Systems != nil:
		n.forwarder.compareSystems(m.From, m.Systems)
	case m.Member != nil:
		n.host.MemberChanged(*m.Member)
	}
}

// handle puts a request to this node's engine. standby is the node that took it, if not this one.
func (n *Node) handle(request Request, standby string, respond func(Response)) {
	switch {
	case request.Handover != nil:
		n.takeHandover(request, respond)
	case request.Withdrawal != nil:
		n.withdraw(*request.Withdrawal, respond)
	default:
		n.host.Handle(request, standby, respond)
	}
}

// refuse tells a request's sender to try another node.
func (n *Node) refuse(respond func(Response), format string, args ...any) {
	refusal := alert.Refuse(alert.Unavailable, format, args...)
	n.engine.Reject(core.MCLink, refusal)
	respond(Response{SIP: tryElsewhere(refusal)})
}
