package gateway

import (
	"cmp"
	"context"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mcside"
)

var mcLink = core.Place{Side: alert.MC}

// handoff is what a node has heard, in a form that can cross to the active node.
// One field of the first group is set.
type handoff struct {
	Message     *mcside.Message            `json:"message,omitempty"`
	Affiliation *mcside.AffiliationRequest `json:"affiliation,omitempty"`
	Call        *mcside.Call               `json:"call,omitempty"`
	CallEnded   string                     `json:"call_ended,omitempty"`
	TurnedAway  *core.UnusableAlert        `json:"turned_away,omitempty"`
	Handover    *core.Handover             `json:"handover,omitempty"`
	Withdrawal  *withdrawal                `json:"withdrawal,omitempty"`

	// RequestID goes with Message.
	RequestID string `json:"request_id,omitempty"`
	// heard is when it first reached a node.
	heard time.Time
}

type alertKey struct {
	service     alert.Service
	group, user alert.ID
}

// about names the alert that an alert or a cancel concerns.
func (h handoff) about() (key alertKey, ok bool) {
	m := h.Message
	if m == nil || m.Kind != mcside.Alert && m.Kind != mcside.Cancel {
		return key, false
	}
	return alertKey{m.Service, m.Group, cmp.Or(m.OriginatedBy, m.User)}, true
}

// handback is the answer to a handoff.
type handback struct {
	Response mcside.Response `json:"response"`
	Groups   []alert.ID      `json:"groups,omitempty"`
	SDP      string          `json:"sdp,omitempty"`
	// gaveUp is set if the node stopped before it could say yes or no.
	gaveUp bool
}

func (n *node) startMC(context.Context) error {
	settings, err := mcConfig(n.config.MC, n.log)
	if err != nil {
		return err
	}
	// A standby sends only within the dialogs and subscriptions that came to it.
	settings.MaySend = func() bool { return n.engine.Load() == nil || n.maySend() }
	take := n.forwarder.take
	n.mc, err = mcside.Listen(settings, mcside.Handlers{
		MessageWithID: func(m mcside.Message, requestID string, respond func(mcside.Response)) {
			take(handoff{Message: &m, RequestID: requestID}, func(b handback) { respond(b.Response) })
		},
		Affiliation: func(request mcside.AffiliationRequest, respond func(mcside.Response, []alert.ID)) {
			take(handoff{Affiliation: &request}, func(b handback) { respond(b.Response, b.Groups) })
		},
		Call: func(call mcside.Call, answer func(mcside.Response, string)) {
			take(handoff{Call: &call}, func(b handback) { answer(b.Response, b.SDP) })
		},
		CallEnded:         func(id string) { take(handoff{CallEnded: id}, func(handback) {}) },
		MembershipChanged: n.membershipChanged,
		Refused:           func(refusal *alert.Refusal) { n.rejected(mcLink, refusal) },
		TurnedAway: func(m mcside.Message, refusal *alert.Refusal) {
			in := core.Incoming{From: mcLink, Service: m.Service, Group: m.Group, User: m.User, Organization: m.Organization, Location: m.Location}
			if !n.forwarder.local.Load() {
				n.rejected(mcLink, refusal) // The active node may be out of reach, or of a release that lists nothing.
			}
			take(handoff{TurnedAway: &core.UnusableAlert{Incoming: in, Refusal: refusal}}, func(handback) {})
		},
		LinkChanged: n.mcLinkChanged,
	})
	if err == nil {
		n.opened.add(n.mc.Close)
		n.forwarder.listening.Store(true)
	}
	return err
}

// handle puts a request to this node's core. standby is the node that took it, if not this one.
func (n *node) handle(h handoff, standby string, done func(handback)) {
	switch {
	case h.Message != nil:
		n.handleMessage(*h.Message, core.Arrival{RequestID: h.RequestID, Heard: h.heard, Via: standby}, done)
	case h.TurnedAway != nil:
		n.tell(*h.TurnedAway)
		done(handback{})
	case h.Handover != nil:
		n.takeHandover(h, done)
	case h.Affiliation != nil:
		request := h.Affiliation
		n.ask(mcLink, core.KindAffiliation, answering(done, mcside.AffiliationResponseTo), func(to core.Replier) core.Event {
			return core.Affiliation{
				Service: request.Service, User: request.User, Change: core.AffiliationChange(request.Change), Groups: request.Groups,
				Refresh: request.Refresh, Reply: to,
			}
		})
	case h.Withdrawal != nil:
		n.withdraw(*h.Withdrawal, done)
	case h.Call != nil:
		call := h.Call
		n.ask(mcLink, core.KindCall, answeringKind(done, ""), func(to core.Replier) core.Event {
			return core.UserCall{
				ID: call.ID, Dialog: joinDialog(standby, call.Dialog), Service: call.Service, Group: call.Group, User: call.User,
				Recipient: call.Recipient, Priority: core.Priority(call.Priority), SDP: call.SDP, Reply: to,
			}
		})
	default:
		n.tell(core.UserCallEnd{ID: h.CallEnded})
		done(handback{})
	}
}

func (n *node) handleMessage(m mcside.Message, arrival core.Arrival, done func(handback)) {
	answer := answeringKind(done, m.Kind)
	switch m.Kind {
	case mcside.Alert:
		n.ask(mcLink, core.KindAlert, answer, func(to core.Replier) core.Event {
			return core.UserAlert{
				Side: alert.MC, Service: m.Service, Group: m.Group, User: m.User, ClientID: m.ClientID,
				Organization: m.Organization, Location: m.Location, Arrival: arrival, Reply: to,
			}
		})
	case mcside.Cancel:
		n.ask(mcLink, core.KindCancel, answer, func(to core.Replier) core.Event {
			return core.UserCancel{
				Side: alert.MC, Service: m.Service, Group: m.Group, User: cmp.Or(m.OriginatedBy, m.User), By: m.User,
				Recipient: m.Recipient, ClientID: m.ClientID, Arrival: arrival, Reply: to,
			}
		})
	case mcside.GroupState:
		n.ask(mcLink, core.KindGroupState, answer, func(to core.Replier) core.Event {
			return core.GroupIndication{
				Service: m.Service, Group: m.Group, User: m.User, ClientID: m.ClientID,
				Emergency: m.Emergency, ImminentPeril: m.ImminentPeril, Arrival: arrival, Reply: to,
			}
		})
	case mcside.Receipt:
		n.tell(core.Receipt{Service: m.Service, ClientID: m.ClientID, Recipient: m.Recipient, Group: m.Group, Raised: m.Raised})
		answer(core.Answer{})
	case mcside.GroupReceipt:
		n.tell(core.GroupReceipt{ClientID: m.ClientID, Recipient: m.Recipient, Stands: m.Emergency != nil && *m.Emergency})
		answer(core.Answer{})
	default:
		answer(core.Answer{Refusal: alert.Refuse(alert.Unsupported, "the active node knows no message of kind %q", m.Kind)})
	}
}

func answeringKind(done func(handback), kind mcside.Kind) core.Replier {
	return answering(done, func(refusal *alert.Refusal) mcside.Response { return mcside.ResponseTo(refusal, kind) })
}

func answering(done func(handback), responseTo func(*alert.Refusal) mcside.Response) core.Replier {
	return func(answer core.Answer) {
		if answer.Refusal == errStopping {
			done(handback{Response: tryElsewhere(answer.Refusal), gaveUp: true})
		} else {
			done(handback{Response: responseTo(answer.Refusal), Groups: answer.Groups, SDP: answer.SDP})
		}
	}
}

// tryElsewhere is the response that makes a server go on to another node (RFC 3263 4.3).
func tryElsewhere(refusal *alert.Refusal) mcside.Response {
	return mcside.Response{Status: 503, Warning: refusal.Error(), RetryAfter: time.Second}
}
