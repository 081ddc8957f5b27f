package core

import (
	"slices"

	"github.com/lmr-iwf/iwf/alert"
)

// maxAcknowledgers bounds what unauthenticated input can add to an alert's record.
const maxAcknowledgers = 256

// Acknowledgement is an off-network user's answer to an alert.
type Acknowledgement struct {
	Service         alert.Service
	Group, User, By alert.ID
}

func (e Acknowledgement) apply(c *Core) {
	a := c.alerts.raised(roundKey{groupKey{e.Service, e.Group}, e.User})
	if a == nil {
		return
	}
	l := a.legOn(OffnetLink)
	if l == nil || len(l.Acknowledgers) >= maxAcknowledgers || slices.Contains(l.Acknowledgers, e.By) {
		return
	}
	l.Acknowledgers = append(l.Acknowledgers, e.By)
	c.storeSoon(a)
	c.recount(a)
	c.noteLeg(l, Note{Kind: Acknowledged, Request: KindAlert, By: e.By})
}

// Silence is the expiry of TFE1 for an off-network user. TS 24.282 16.3.3.7 takes
// that for a cancel, but a user who has fallen silent may need help more, not less.
type Silence struct {
	Service     alert.Service
	Group, User alert.ID
}

func (e Silence) apply(c *Core) {
	a := c.alerts.raised(roundKey{groupKey{e.Service, e.Group}, e.User})
	if a == nil || a.Origin != alert.Offnet || a.ContactLost {
		return
	}
	a.ContactLost = true
	c.storeSoon(a)
	c.note(Note{Kind: ContactLost, Alert: a.Facts, Party: a.source().Party})
	if c.settings.CancelOnSilence {
		c.cancel(a, Ending{By: a.User, From: a.source().Party, Note: "TFE1 expired and offnet.on_silence is cancel"})
	}
	c.review(a)
}

func (c *Core) regainContact(a *Alert) {
	a.ContactLost = false
	c.storeSoon(a)
	c.note(Note{Kind: ContactRegained, Alert: a.Facts, Party: a.source().Party})
}

// Hearing is the event that the off-network bridge can hear again, after a time in which
// its interface was down or the process was paused.
type Hearing struct{}

func (Hearing) apply(c *Core) { c.hearingSince = c.now }

// Contact is an off-network user whose repeats should be arriving at a party.
type Contact struct {
	Alert   Facts
	Party   Party
	Relayed bool
}

// Contacts lists the users whose TFE1 must be started again after Restore.
func (c *Core) Contacts() []Contact { return contactsOf(c.alerts.all()) }

func contactsOf(alerts []*Alert) (contacts []Contact) {
	for _, a := range alerts {
		if a.raised() && a.Origin == alert.Offnet && !a.ContactLost {
			contacts = append(contacts, Contact{a.Facts, a.source().Party, a.Relayed})
		}
	}
	return contacts
}
