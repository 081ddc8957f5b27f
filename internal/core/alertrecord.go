package core

import (
	"errors"
	"fmt"

	"github.com/lmr-iwf/iwf/alert"
)

// An alert is stored several times in its life and there may be very many, so unlike
// other state its record is binary. The functions below both write and read it.
//
// A release that stores more must raise alertLayout, and go on reading the older ones.
const (
	alertKeyPrefix = "alert/"
	alertLayout    = 1
)

func (a *Alert) record() Record {
	if a.closed {
		return Record{Key: alertKeyPrefix + a.ID}
	}
	c := coder{data: append(make([]byte, 0, 192+64*len(a.Legs)), alertLayout)}
	a.code(&c)
	return Record{alertKeyPrefix + a.ID, c.data}
}

// HoldsRaisedAlert reports whether this is the record of an alert that has not been cancelled.
func (r Record) HoldsRaisedAlert() bool {
	a, err := decodeAlert(r.Value, map[string]string{})
	return err == nil && a.raised()
}

// decodeAlert shares, through seen, the text that many alerts have in common.
func decodeAlert(value []byte, seen map[string]string) (*Alert, error) {
	if len(value) == 0 || value[0] != alertLayout {
		return nil, fmt.Errorf("the alert is not in layout %d", alertLayout)
	}
	a, c := &Alert{}, coder{reading: true, data: value[1:], seen: seen}
	if a.code(&c); c.broken || len(c.data) > 0 {
		return nil, errors.New("the alert's record is cut short or garbled")
	}
	if a.ID == "" || a.source() == nil {
		return nil, errors.New("the alert has no ID or no origin")
	}
	return a, nil
}

func (a *Alert) code(c *coder) {
	text(c, &a.ID)
	common(c, &a.Service)
	common(c, &a.Group)
	text(c, &a.User)
	text(c, &a.Name)
	common(c, &a.Organization)
	common(c, &a.Cause)
	common(c, &a.Origin)
	codeLocation(c, &a.Location)
	c.time(&a.RaisedAt)
	number(c, &a.Serial)
	c.flags(&a.Relayed, &a.ContactLost)
	common(c, &a.Reported)
	if present(c, &a.Ending) {
		text(c, &a.Ending.By)
		a.Ending.From.code(c)
		c.time(&a.Ending.At)
		text(c, &a.Ending.Operator)
		text(c, &a.Ending.Note)
	}
	for i := range length(c, &a.Legs) {
		if c.reading {
			a.Legs[i] = &Leg{}
		}
		a.Legs[i].code(c, a)
	}
}

func (l *Leg) code(c *coder, a *Alert) {
	l.Place.code(c)
	upToDate := l.Location.Equal(a.Location)
	c.flags(&l.Source, &l.Shown, &l.OnlyCancel, &l.Done, &l.CancelAccepted, &upToDate)
	if !upToDate {
		codeLocation(c, &l.Location)
	} else if c.reading {
		l.Location = a.Location
	}
	number(c, &l.State)
	c.broken = c.broken || l.State < NoAlert || l.State > CancelPending
	codeRefusal(c, &l.Refusal)
	c.time(&l.ConfirmedAt)
	common(c, &l.Receipt)
	number(c, &l.Latency)
	for i := range length(c, &l.Acknowledgers) {
		common(c, &l.Acknowledgers[i])
	}
	for i := range length(c, &l.Statuses) {
		common(c, &l.Statuses[i].Request)
		codeRefusal(c, &l.Statuses[i].Refusal)
	}
}

func (p *Place) code(c *coder) {
	common(c, &p.Side)
	common(c, &p.System)
	common(c, &p.Talkgroup)
	text(c, &p.Unit)
	common(c, &p.Member)
	common(c, &p.PSI)
	c.address(&p.Multicast)
}

func codeLocation(c *coder, location **alert.Location) {
	if !present(c, location) {
		return
	}
	c.float(&(*location).Latitude)
	c.float(&(*location).Longitude)
	if present(c, &(*location).Altitude) {
		c.float((*location).Altitude)
	}
	if present(c, &(*location).Accuracy) {
		c.float((*location).Accuracy)
	}
}

func codeRefusal(c *coder, refusal **alert.Refusal) {
	if present(c, refusal) {
		common(c, &(*refusal).Reason)
		common(c, &(*refusal).Detail)
	}
}
