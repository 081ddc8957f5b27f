package core

import (
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// CallState is the state of a user's own call at one priority: MVEGC in TS 24.281
// table G.4-1, MVIGC in table G.8-1.
type CallState int

// The states, under their numbers in the tables.
const (
	CallCapable CallState = iota + 1
	CallRequested
	CallGranted
)

func (s CallState) String() string {
	return [...]string{"unknown", "1:capable", "2:requested", "3:granted"}[s]
}

// callNoticeLife is how long a notice about a call is retried if the LMR side does not answer.
const callNoticeLife = 10 * time.Minute

// Call is one SIP dialog between the MC server and an LMR system's media gateway.
// Its exported fields are what is stored, which is enough to end it after a restart.
type Call struct {
	ID      string        `json:"id"`
	Service alert.Service `json:"service"`
	Group   alert.ID      `json:"group"`
	// User is the caller, who is an MC user if the call is Incoming.
	User     alert.ID `json:"user"`
	Incoming bool     `json:"incoming,omitempty"`
	// Radio is the LMR end. An incoming call has none until a system takes it.
	Radio Party `json:"radio,omitzero"`
	// Dialog is the MC side's name for the call, once there is something to hang up.
	Dialog string `json:"dialog,omitempty"`
	// Over is set once either end has left. The call is kept until the MC server knows.
	Over bool `json:"over,omitempty"`

	// Priority is what has been granted, and SDP what the LMR end last said.
	Priority  Priority `json:"-"`
	SDP       string   `json:"-"`
	recipient alert.ID
	// serverSDP is the MC server's latest answer to a radio's SDP.
	serverSDP string
	// requested is a radio's request that the MC server has not answered yet.
	requested *callRequest
	// offer is the MC server's request that the LMR side has not answered yet.
	offer *offer

	group *Group
	delivery
	durability
}

// callRequest is what a radio asks for in a call.
type callRequest struct {
	priority Priority
	sdp      string
}

const callKeyPrefix = "call/"

func (call *Call) closed() bool { return call.Over && call.Dialog == "" && call.inFlight == nil }

func (call *Call) record() Record {
	if call.closed() {
		return Record{Key: callKeyPrefix + call.ID}
	}
	return encode(callKeyPrefix+call.ID, call)
}

func (c *Core) restoreCall(value []byte) error {
	call := &Call{}
	if err := json.Unmarshal(value, call); err != nil {
		return err
	}
	if call.ID == "" || call.Group == "" {
		return errors.New("the call has no ID or no group")
	}
	c.addCall(call)
	return nil
}

func (c *Core) addCall(call *Call) {
	call.group = c.group(groupKey{call.Service, call.Group})
	call.group.calls = append(call.group.calls, call)
	call.delivery = delivery{task: call, lane: c.links.acquire(MCLink, linkName{})}
	c.calls[call.ID] = call
	c.callsByUser[call.User] = append(c.callsByUser[call.User], call)
}

func (call *Call) established() bool { return !call.Over && call.Dialog != "" && call.Radio.Side != "" }

func (call *Call) state(priority Priority) CallState {
	switch {
	case call.Over || call.Incoming:
	case call.requested != nil && call.requested.priority == priority:
		return CallRequested
	case call.Priority == priority:
		return CallGranted
	}
	return CallCapable
}

// noteCall logs the state of a radio's call at one priority.
func (c *Core) noteCall(call *Call, priority Priority) {
	if !call.Incoming && priority != Ordinary {
		c.note(call.about(Note{
			Kind: CallChanged, Party: call.Radio, Priority: priority,
			CallState: call.state(priority), Emergency: c.inEmergency(call.Service, call.User),
		}))
	}
}

func (call *Call) about(note Note) Note {
	note.CallID, note.Alert = call.ID, Facts{Service: call.Service, Group: call.Group, User: call.User}
	return note
}

func (c *Core) notice(call *Call, kind Kind, to Party) Notice {
	return Notice{
		Kind: kind, Party: to, Service: call.Service, Group: call.Group, User: call.User, ID: call.ID,
		Expires: c.now.Add(callNoticeLife),
	}
}

// hangUp ends a call and tells both sides, apart from the one that has left it. left may be empty.
func (c *Core) hangUp(call *Call, left alert.Side, why string) {
	if left == alert.MC {
		call.Dialog = ""
	}
	if !call.Over {
		call.Over = true
		c.withdrawOffer(call, alert.Refuse(alert.Refused, "the call ended: %s", why))
		if left != alert.LMR && call.Radio.Side != "" {
			c.sendNotice(c.notice(call, KindCallEnd, call.Radio))
		}
		if call.inFlight != nil && call.Dialog == "" {
			c.effects.Aborts = append(c.effects.Aborts, call.inFlight)
		}
		c.note(call.about(Note{Kind: CallEnded, Party: call.Radio, Detail: why}))
		c.noteCall(call, call.Priority)
		if call.requested != nil && call.requested.priority != call.Priority {
			c.noteCall(call, call.requested.priority)
		}
	}
	c.storeBeforeSend(call)
	c.reviewCall(call)
}

// reviewCall follows up any change to a call.
func (c *Core) reviewCall(call *Call) {
	c.schedule(&call.delivery)
	if call.closed() {
		delete(c.calls, call.ID)
		removeFrom(c.callsByUser, call.User, call)
		call.group.calls = slices.DeleteFunc(slices.Clone(call.group.calls), func(other *Call) bool { return other == call })
		c.storeSoon(call)
	}
	c.reviewGroup(call.group)
}

// RadioCallEnd is the event that an LMR system has left a call.
type RadioCallEnd struct {
	System, Unit, Talkgroup string
	Reply                   Replier
}

func (e RadioCallEnd) apply(c *Core) {
	from := Party{Side: alert.LMR, System: e.System, Talkgroup: e.Talkgroup, Unit: e.Unit}
	c.noteTrafficFrom(from)
	unit, refusal := c.table.Unit(e.System, e.Unit)
	if refusal != nil {
		c.reject(e.Reply, KindCallEnd, from, refusal)
		return
	}
	// A call whose talkgroup was left out or has lost its row is found by its unit alone.
	group, unmapped := c.table.GroupOf(e.System, e.Talkgroup)
	for _, call := range sortedValues(c.calls) {
		onGroup := unmapped != nil || call.Service == group.Service && call.Group == group.ID
		if onGroup && call.Radio.System == e.System && call.Radio.Unit == unit {
			c.hangUp(call, alert.LMR, "the LMR side left")
		}
	}
	c.acknowledge(&heldReply{to: e.Reply})
}

// UserCallEnd is the event that the MC side has left a call.
type UserCallEnd struct{ ID string }

func (e UserCallEnd) apply(c *Core) {
	if call := c.calls[e.ID]; call != nil {
		c.hangUp(call, alert.MC, "the MC side left")
	}
}

// Stopping is the event that the gateway is about to stop. Its calls end, since
// their SIP dialogs do not outlast the process.
type Stopping struct{}

func (Stopping) apply(c *Core) {
	c.hangUpAll("the gateway is stopping")
	c.storeHeardTimes()
}

func (c *Core) hangUpAll(why string) {
	for _, call := range sortedValues(c.calls) {
		c.hangUp(call, "", why)
	}
}
