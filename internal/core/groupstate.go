package core

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// Priority is the urgency of a call, or a state that a group can be in.
type Priority string

// The priorities. An emergency overrides imminent peril.
const (
	Ordinary      Priority = ""
	Emergency     Priority = "emergency"
	ImminentPeril Priority = "imminent_peril"
)

// InProgress is the pair of in-progress group states of TS 24.281 tables G.2-1 and
// G.6-1. At most one of the two is true, and this names it.
type InProgress = Priority

// GroupState is a client's view of one of the two: MVEG in table G.3-1, MVIG in table G.7-1.
type GroupState int

// The states, under their numbers in the tables.
const (
	GroupClear GroupState = iota + 1
	GroupInProgress
	GroupCancelPending
	GroupConfirmPending
)

func (s GroupState) String() string {
	return [...]string{"unknown", "1:none", "2:in-progress", "3:cancel-pending", "4:confirm-pending"}[s]
}

// Group is what the gateway knows of a group that has had an emergency, an imminent peril or a call.
// Its exported fields are what is stored.
type Group struct {
	Service    alert.Service `json:"service"`
	ID         alert.ID      `json:"id"`
	InProgress InProgress    `json:"in_progress,omitempty"`
	// By is who began what is in progress.
	By alert.ID `json:"by,omitempty"`
	// Cancel is a radio's request to end it, until the MC server has answered.
	Cancel *GroupCancel `json:"cancel,omitempty"`
	// Told are the talkgroups that have been told of what is in progress, and the members
	// who have left since. It ends there too, whatever has become of their rows.
	Told []Party `json:"told,omitempty"`

	// changedAt is when the state last changed, and changedIn the write that holds that.
	// heardAt is when the news of it reached this node.
	changedAt, heardAt time.Time
	changedIn          uint64
	// endedIn is the write that holds the latest end of each state.
	endedIn map[Priority]uint64
	// toldInIsolation is set once an isolated node has sent a notice of the state.
	toldInIsolation bool
	// statedAt is when we last heard of the state, even if that changed nothing. emergencyStatedAt
	// leaves out the news of an imminent peril, which says nothing about an emergency.
	statedAt, emergencyStatedAt time.Time
	calls                       []*Call
	// noted is what the log last said of the emergency and the imminent peril state.
	noted [2]GroupState
	delivery
	durability
}

const groupKeyPrefix = "group/"

func (g *Group) key() groupKey { return groupKey{g.Service, g.ID} }

func (g *Group) record() Record {
	key := fmt.Sprint(groupKeyPrefix, g.Service, " ", g.ID)
	if g.InProgress == Ordinary && g.Cancel == nil {
		return Record{Key: key}
	}
	return encode(key, g)
}

func (c *Core) restoreGroup(value []byte) error {
	var stored Group
	if err := json.Unmarshal(value, &stored); err != nil {
		return err
	}
	if stored.ID == "" {
		return errors.New("the group has no ID")
	}
	g := c.group(stored.key())
	g.By, g.Cancel, g.Told = stored.By, stored.Cancel, stored.Told
	c.setInProgress(g, stored.InProgress)
	if g.InProgress != Ordinary && g.Told == nil {
		g.Told = c.talkgroupsOf(g) // Format 1 did not store them.
	}
	return nil
}

// correctStateNotices runs after a restore. A crash may have kept a notice but lost the change
// of state that it announces, and then a notice of the true state must follow it.
func (c *Core) correctStateNotices() {
	for _, box := range sortedValues(c.mailboxes) {
		last := *box.Notices[len(box.Notices)-1]
		if last.Kind != KindGroupState {
			continue
		}
		group, member := groupKey{last.Service, last.Group}, last.Party.Member
		switch state := c.group(group).InProgress; {
		case state != Ordinary && member != "" && c.members.byGroup[group][member] == nil && !slices.ContainsFunc(c.group(group).Told, last.Party.is):
			// The affiliation was not stored, so the user would never hear that the state has ended.
			box.Notices[len(box.Notices)-1].Expires = c.now
		case state != last.State:
			last.State, last.Priority = state, cmp.Or(state, last.State)
			c.sendNotice(last)
		}
		if member == "" && c.group(group).InProgress != Ordinary {
			c.rememberTold(c.group(group), last.Party)
		}
	}
}

func (c *Core) group(key groupKey) *Group {
	g := c.groups[key]
	if g == nil {
		g = &Group{Service: key.service, ID: key.id, noted: [2]GroupState{GroupClear, GroupClear}, endedIn: map[Priority]uint64{}}
		g.delivery = delivery{task: g, lane: c.links.acquire(MCLink, linkName{})}
		c.groups[key] = g
	}
	return g
}

// state is worked out each time and not kept, so a refused request cannot leave it out of date.
func (g *Group) state(priority Priority) GroupState {
	requested := func(call *Call) bool { return call.state(priority) == CallRequested }
	switch {
	case g.InProgress == priority && g.Cancel != nil && g.Cancel.Priority == priority:
		return GroupCancelPending
	case g.InProgress == priority:
		return GroupInProgress
	case slices.ContainsFunc(g.calls, requested):
		return GroupConfirmPending
	}
	return GroupClear
}

// reviewGroup follows up any change to a group or its calls.
func (c *Core) reviewGroup(g *Group) {
	c.settleNeedlessCancel(g)
	c.schedule(&g.delivery)
	for i, priority := range []Priority{Emergency, ImminentPeril} {
		if state := g.state(priority); state != g.noted[i] {
			g.noted[i] = state
			c.note(Note{Kind: GroupChanged, Alert: Facts{Service: g.Service, Group: g.ID}, Priority: priority, GroupState: state})
		}
	}
}

func (g *Group) noteStated(now time.Time, about Priority) {
	g.statedAt = now
	if about == Emergency {
		g.emergencyStatedAt = now
	}
}

// enterState puts a group in a state, unless it is in that one or a graver one.
func (c *Core) enterState(g *Group, priority Priority, by alert.ID) {
	g.noteStated(c.now, priority)
	c.overtakeCancel(g, priority)
	if g.InProgress != Emergency && g.InProgress != priority {
		c.announce(g, priority, priority, by)
	}
}

// leaveState takes a group out of a state, if it is in it.
func (c *Core) leaveState(g *Group, priority Priority, by alert.ID) {
	g.noteStated(c.now, priority)
	if g.InProgress == priority {
		c.announce(g, Ordinary, priority, by)
	}
}

// GroupIndication is emergency-ind or imminentperil-ind in any request from the MC side.
type GroupIndication struct {
	Service     alert.Service
	Group, User alert.ID
	ClientID    string
	// Emergency and ImminentPeril are nil if they were absent.
	Emergency, ImminentPeril *bool
	Arrival
	Reply Replier
}

func (e GroupIndication) apply(c *Core) {
	from := c.partyOf(alert.MC, e.Service, e.Group, e.User)
	c.noteTrafficFrom(from)
	key := groupKey{e.Service, e.Group}
	request := requestKey{e.RequestID, KindGroupState, roundKey{group: key}}
	if c.repeatsRequest(request, e.Reply) {
		return
	}
	// A group whose row is gone can still leave the state that it is in.
	_, known := c.table.Group(e.Service, e.Group)
	if !known && (c.groups[key] == nil || c.groups[key].InProgress == Ordinary) {
		c.reject(e.Reply, KindGroupState, from, unknownGroup(e.Service, e.Group))
		return
	}
	g := c.group(key)
	if e.Service == alert.MCData {
		e.ImminentPeril = nil // MCData has no imminent peril.
	}
	if refusal := c.mayIndicate(e, g); from.Member != "" && refusal != nil {
		c.reject(e.Reply, KindGroupState, from, refusal)
		return
	}
	c.rememberRequest(request)
	reply, before := &heldReply{to: e.Reply}, g.changedAt
	for i, priority := range []Priority{Emergency, ImminentPeril} {
		switch flag := [...]*bool{e.Emergency, e.ImminentPeril}[i]; {
		case flag == nil:
		case *flag:
			c.enterState(g, priority, e.User)
		default:
			c.leaveState(g, priority, e.User)
			if priority == Emergency {
				reply.receipt = receiptFor(from, KindGroupCancel, g.key(), e.ClientID)
			}
		}
	}
	if g.changedAt.After(before) && !e.Heard.IsZero() {
		g.heardAt = e.Heard
	}
	c.reviewGroup(g)
	c.acknowledge(reply)
}

// mayIndicate is the controlling function's check on a member who changes a group's state.
func (c *Core) mayIndicate(e GroupIndication, g *Group) *alert.Refusal {
	if user := c.table.UserByID(e.User); user.Home == alert.LMR || user.Source == mapping.SourceGateway {
		return alert.Refuse(alert.Echo, "%s acts only through this gateway", e.User)
	}
	if refusal := c.table.Admit(e.Service, e.User, e.Group); refusal != nil {
		return refusal
	}
	flag := e.Emergency
	if g.InProgress == ImminentPeril {
		flag = e.ImminentPeril
	}
	if g.InProgress != Ordinary && flag != nil && !*flag {
		return mayCancel(c.table.UserByID(e.User), g.By)
	}
	return nil
}

func unknownGroup(service alert.Service, group alert.ID) *alert.Refusal {
	return alert.Refuse(alert.UnknownGroup, "%s group %s has no row", service, group)
}

// RadioGroupState is an LMR system's report of the state of a group that is homed in it.
type RadioGroupState struct {
	System, Unit, Talkgroup string
	State                   InProgress
	Reply                   Replier
}

func (e RadioGroupState) apply(c *Core) {
	from := Party{Side: alert.LMR, System: e.System, Talkgroup: e.Talkgroup, Unit: e.Unit}
	c.noteTrafficFrom(from)
	row, refusal := c.table.GroupOf(e.System, e.Talkgroup)
	if refusal != nil && e.State == Ordinary {
		row, refusal = c.groupToldAt(from, refusal)
	}
	by := mapping.User{ID: c.settings.Identity}
	if refusal == nil && e.Unit != "" {
		by, refusal = c.table.UserByUnit(e.System, e.Unit)
	}
	switch {
	case refusal != nil:
	case row.Home != alert.LMR:
		refusal = alert.Refuse(alert.NotAuthorized, "the MC system owns the state of %s: use call and group_cancel", row.ID)
	default:
		refusal = checkPriority(row, e.State)
	}
	if refusal != nil {
		c.reject(e.Reply, KindGroupState, from, refusal)
		return
	}
	g := c.group(groupKey{row.Service, row.ID})
	g.noteStated(c.now, Emergency) // The message gives the whole state.
	if e.State != Emergency && g.InProgress != e.State && g.InProgress != Ordinary {
		c.leaveState(g, g.InProgress, by.ID)
	}
	if e.State != Ordinary {
		c.enterState(g, e.State, by.ID)
	}
	c.reviewGroup(g)
	c.acknowledge(&heldReply{to: e.Reply})
}

func checkPriority(group mapping.Group, priority Priority) *alert.Refusal {
	if group.Service == alert.MCData && priority == ImminentPeril {
		return alert.Refuse(alert.Refused, "%s is an MCData group, and MCData has no imminent peril", group.ID)
	}
	return nil
}
