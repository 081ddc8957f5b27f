package cluster

import (
	"cmp"
	"encoding/json"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/engine"
	"github.com/lmr-iwf/iwf/mcside"
)

// Nodes are upgraded one at a time, so the JSON of the types in this file may gain fields,
// but must never change otherwise. The files in testdata pin it.

// message is what one node sends another. Apart from From, it has one thing to say.
type message struct {
	From string `json:"from"`
	// Requests go from a standby to the active node, which responds with batchQueued.
	Requests []numberedRequest `json:"requests,omitempty"`
	// Response is the active node's response to the request whose number is ResponseTo.
	ResponseTo uint64    `json:"answers,omitempty"`
	Response   *Response `json:"answer,omitempty"`
	// HangUp is a dialog of the receiver's that the active node has ended.
	HangUp string `json:"hang_up,omitempty"`

	// These go from the active node to all its standbys.
	Systems []string           `json:"systems,omitempty"`
	Member  *core.MemberChange `json:"member,omitempty"`
}

// batchQueued says that the active node has queued all the requests of a message.
const batchQueued = "queued"

type numberedRequest struct {
	// Number grows with each request that a standby takes.
	Number uint64 `json:"number"`
	// Age is how long the request has waited there. It is not a time, as nodes' clocks need not agree.
	Age time.Duration `json:"age"`
	// Request is read apart, so that one which is unreadable does not cost the others.
	Request json.RawMessage `json:"handoff"`
}

// Request is something that a node has received, in a form that can cross to the active node.
// One field of the first group is set.
type Request struct {
	Message     *mcside.Message            `json:"message,omitempty"`
	Affiliation *mcside.AffiliationRequest `json:"affiliation,omitempty"`
	Call        *mcside.Call               `json:"call,omitempty"`
	CallEnded   string                     `json:"call_ended,omitempty"`
	TurnedAway  *core.UnusableAlert        `json:"turned_away,omitempty"`
	// These two come from a deposed node, and never reach a Host.
	Handover   *core.Handover `json:"handover,omitempty"`
	Withdrawal *withdrawal    `json:"withdrawal,omitempty"`

	// RequestID goes with Message.
	RequestID string `json:"request_id,omitempty"`
	// Heard is when it first reached a node.
	Heard time.Time `json:"-"`
}

// withdrawal is what a deposed node of stored format 1 sends in place of a handover,
// for each alert that it has stopped rebroadcasting.
type withdrawal struct {
	Service alert.Service `json:"service"`
	Group   alert.ID      `json:"group"`
	User    alert.ID      `json:"user"`
}

// Response is the answer to a Request.
type Response struct {
	SIP    mcside.Response `json:"response"`
	Groups []alert.ID      `json:"groups,omitempty"`
	SDP    string          `json:"sdp,omitempty"`
	// undecided is set if the node stopped before it could say yes or no.
	undecided bool
}

type alertKey struct {
	service     alert.Service
	group, user alert.ID
}

// alertKey names the alert that a request raises or cancels, if it does either.
func (r Request) alertKey() (key alertKey, found bool) {
	m := r.Message
	if m == nil || m.Kind != mcside.Alert && m.Kind != mcside.Cancel {
		return key, false
	}
	return alertKey{m.Service, m.Group, cmp.Or(m.OriginatedBy, m.User)}, true
}

// Replier turns the core's answer into a Response. sipResponse words an acceptance or a refusal.
func Replier(respond func(Response), sipResponse func(*alert.Refusal) mcside.Response) core.Replier {
	return func(answer core.Answer) {
		if answer.Refusal == engine.ErrStopping {
			respond(Response{SIP: tryElsewhere(answer.Refusal), undecided: true})
		} else {
			respond(Response{SIP: sipResponse(answer.Refusal), Groups: answer.Groups, SDP: answer.SDP})
		}
	}
}

// MessageReplier is a Replier for a message of some kind, or for a call if that is empty.
func MessageReplier(respond func(Response), kind mcside.Kind) core.Replier {
	return Replier(respond, func(refusal *alert.Refusal) mcside.Response { return mcside.ResponseTo(refusal, kind) })
}

// tryElsewhere is the response that makes a server go on to another node (RFC 3263 4.3).
func tryElsewhere(refusal *alert.Refusal) mcside.Response {
	return mcside.Response{Status: 503, Warning: refusal.Error(), RetryAfter: time.Second}
}
