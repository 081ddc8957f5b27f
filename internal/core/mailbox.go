package core

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// maxNotices is how many notices wait in one mailbox. Beyond it the latest replaces
// the one before, since the latest says how things stand.
const maxNotices = 16

// Notice is a message that is not about whether an alert is raised, and so has no leg.
type Notice struct {
	Kind    Kind          `json:"kind"`
	Party   Party         `json:"place"`
	Service alert.Service `json:"service"`
	Group   alert.ID      `json:"group"`
	// User is the caller, or who changed the group's state.
	User     alert.ID `json:"user,omitempty"`
	ClientID string   `json:"client_id,omitempty"`
	// ID is that of the alert or call that the notice is about, if any.
	ID       string     `json:"id,omitempty"`
	Priority Priority   `json:"priority,omitempty"`
	State    InProgress `json:"state,omitempty"`
	Status   Status     `json:"status,omitzero"`
	SDP      string     `json:"sdp,omitempty"`
	// Expires is when the notice is no longer worth sending. Zero is never.
	Expires time.Time `json:"expires,omitzero"`
}

// mailboxKey gives notices the same mailbox only if their order matters, so that no others wait for each other.
func (n *Notice) mailboxKey() string {
	topic := "calls " + n.Party.Talkgroup + " " + n.Party.Unit
	switch n.Kind {
	case KindReceipt:
		topic = "receipts"
	case KindGroupState:
		topic = fmt.Sprint("state ", n.Service, " ", n.Group, " ", n.Party.Talkgroup)
	}
	return fmt.Sprint(mailboxKeyPrefix, n.Party, " ", n.Party.Member, " ", topic)
}

// mailbox delivers notices to one party, in order and each until it is answered.
type mailbox struct {
	Notices []*Notice `json:"notices"`

	key string
	// all is the core's mailboxes. This one leaves it once it is empty, and another may take its key.
	all map[string]*mailbox
	delivery
	durability
}

const mailboxKeyPrefix = "mailbox/"

func (b *mailbox) record() Record {
	if current := b.all[b.key]; current != nil {
		return encode(b.key, current)
	}
	return Record{Key: b.key}
}

func (c *Core) restoreMailbox(value []byte) error {
	var stored mailbox
	if err := json.Unmarshal(value, &stored); err != nil {
		return err
	}
	if slices.Contains(stored.Notices, nil) {
		return errors.New("a notice is empty")
	}
	for _, notice := range stored.Notices {
		if notice.Kind == KindCall {
			// A restart ends every call, and the LMR side may have taken this one.
			notice.Kind, notice.Priority, notice.SDP = KindCallEnd, Ordinary, ""
			notice.Expires = c.now.Add(callNoticeLife)
		}
		c.enqueueNotice(notice)
	}
	return nil
}

// sendNotice sends a notice once all that led to it is stored.
func (c *Core) sendNotice(notice Notice) { c.storeBeforeSend(c.enqueueNotice(&notice)) }

func (c *Core) enqueueNotice(notice *Notice) *mailbox {
	key := notice.mailboxKey()
	box := c.mailboxes[key]
	if box == nil {
		box = &mailbox{key: key, all: c.mailboxes}
		box.delivery = delivery{task: box, lane: c.links.acquire(notice.Party, linkName{})}
		c.mailboxes[key] = box
	}
	box.Notices = append(box.Notices[:min(len(box.Notices), maxNotices-1)], notice)
	c.schedule(&box.delivery)
	return box
}

func (b *mailbox) due(c *Core) Kind {
	for len(b.Notices) > 0 {
		notice := b.Notices[0]
		if notice.Expires.IsZero() || c.now.Before(notice.Expires) {
			return notice.Kind
		}
		c.note(notice.about(Note{Kind: Abandoned, Request: notice.Kind, Refusal: b.lastFailure}))
		b.pop(c)
	}
	return nothing
}

func (b *mailbox) pop(c *Core) {
	b.Notices = b.Notices[1:]
	if len(b.Notices) == 0 {
		delete(c.mailboxes, b.key)
		c.links.release(b.lane)
	}
	c.storeSoon(b)
}

func (b *mailbox) gate() uint64 { return b.sendGate }

func (b *mailbox) fillRequest(c *Core, request *Request) {
	notice := b.Notices[0]
	request.Notice, request.Party = notice, notice.Party
	if c.store.isolated && notice.Kind == KindGroupState {
		c.group(groupKey{notice.Service, notice.Group}).toldInIsolation = true
	}
}

func (b *mailbox) handleResult(c *Core, o Outcome) {
	notice := o.Request.Notice
	c.note(notice.about(o.note()))
	if !o.temporary() {
		b.pop(c)
	}
	if notice.Kind == KindCall {
		c.offerAnswered(notice, o)
	}
}

func (n *Notice) about(note Note) Note {
	note.Party, note.Alert = n.Party, Facts{Service: n.Service, Group: n.Group, User: n.User}
	if n.Kind == KindReceipt {
		note.Alert.ID = n.ID
	} else {
		note.CallID = n.ID
	}
	return note
}
