package gateway

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
)

// queued is the active node's reply to a parcel of requests that it has taken.
const queued = "queued"

// parcel is what one node sends another. Nodes of different releases must be able to read it.
type parcel struct {
	From     string          `json:"from"`
	Requests []packedRequest `json:"requests,omitempty"`
	// Answer is that to the request with the number Answers.
	Answers uint64    `json:"answers,omitempty"`
	Answer  *handback `json:"answer,omitempty"`
	// HangUp is a dialog of the receiver's that the active node has ended.
	HangUp string `json:"hang_up,omitempty"`

	// These go from the active node to all its standbys.
	Systems []string      `json:"systems,omitempty"`
	Member  *memberChange `json:"member,omitempty"`
}

type packedRequest struct {
	// Number grows with each request that a standby takes.
	Number uint64 `json:"number"`
	// Age is how long the request has waited there. Nodes' clocks need not agree.
	Age     time.Duration   `json:"age"`
	Handoff json.RawMessage `json:"handoff"`
}

// memberChange is for the subscriptions that came to a standby.
type memberChange struct {
	Service    alert.Service `json:"service"`
	User       alert.ID      `json:"user"`
	Group      alert.ID      `json:"group"`
	Affiliated bool          `json:"affiliated"`
}

// nodeSubject returns the subject of one node, or of all those with a gateway's name.
func nodeSubject(id string) string { return fmt.Sprintf("iwf.node.%.8x", sha256.Sum256([]byte(id))) }

// publish is for what can be lost: a request then expires, and a session runs out.
func (f *forwarder) publish(to string, p parcel) {
	p.From = f.node.id
	f.node.outbox.post(func() {
		data, _ := json.Marshal(p)
		_ = f.conn.Publish(nodeSubject(to), data)
	})
}

func (f *forwarder) receive(message *nats.Msg) {
	var p parcel
	if err := json.Unmarshal(message.Data, &p); err != nil {
		f.node.rejected(mcLink, alert.Refuse(alert.Malformed, "a message from another node is unreadable: %v", err))
		return
	}
	switch {
	case p.From == f.node.id || !f.listening.Load():
	case p.Answer != nil:
		f.answered(p.Answers, *p.Answer)
	case p.HangUp != "":
		f.node.forgetDialog(p.HangUp)
	case p.Systems != nil:
		f.compareSystems(p.From, p.Systems)
	case p.Member != nil:
		f.node.mc.AffiliationChanged(p.Member.Service, p.Member.User, p.Member.Group, p.Member.Affiliated)
	case message.Subject == nodeSubject(f.node.id) && f.serving.Load() && f.node.maySend() && !f.node.election.Offline():
		for _, request := range p.Requests {
			f.serve(p.From, request)
		}
		_ = message.Respond([]byte(queued)) // If it is lost the parcel comes again.
	default:
		_ = message.Respond(nil)
	}
}

func (f *forwarder) serve(from string, request packedRequest) {
	if request.Number <= f.served[from] {
		return // An alert that was taken twice could come after its cancel.
	}
	f.served[from] = request.Number
	answer := func(answer handback) {
		// What this node gives up on is left for the standby to take to the next.
		if !answer.gaveUp {
			f.publish(from, parcel{Answers: request.Number, Answer: &answer})
		}
	}
	h := handoff{heard: time.Now().Add(-request.Age)}
	if err := json.Unmarshal(request.Handoff, &h); err != nil {
		f.refuse(answer, fmt.Sprintf("the active node cannot read what %s handed over: %v", from, err))
		return
	}
	f.node.handle(h, from, answer)
}

// share tells the standbys of the affiliations that the core has made or ended.
func (f *forwarder) share(note *core.Note) {
	if a := note.Alert; note.Kind == core.Affiliated || note.Kind == core.Deaffiliated {
		f.publish(f.node.name(), parcel{Member: &memberChange{a.Service, a.User, a.Group, note.Kind == core.Affiliated}})
	}
}

// compareSystems complains of a standby that was meant to be a gateway of its own, or
// whose mapping is out of date.
func (f *forwarder) compareSystems(active string, theirs []string) {
	ours := f.node.systems()
	unserved, toBeUnserved := without(ours, theirs), without(theirs, ours)
	if len(unserved)+len(toBeUnserved) == 0 {
		return
	}
	f.complaints.Do(func() {
		f.node.log.Error().Str("active", active).Strs("unserved", unserved).Strs("unserved_after_takeover", toBeUnserved).
			Msg("ALERTS WILL BE MISSED: the active node has this node's mc.identity but other LMR systems; " +
				"give the nodes the same mapping, or give separate gateways each their own mc.identity")
	})
}

func without(names, others []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return slices.Contains(others, name) })
}
