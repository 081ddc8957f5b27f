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
// alertrecord1.go reads layout 1.
const (
	alertKeyPrefix = "alert/"
	alertLayout    = 2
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
	if len(value) == 0 || value[0] < 1 || value[0] > alertLayout {
		return nil, fmt.Errorf("the alert is in none of the layouts 1 to %d", alertLayout)
	}
	a, c := &Alert{}, coder{reading: true, data: value[1:], seen: seen}
	if value[0] == 1 {
		a.readLayout1(&c)
	} else {
		a.code(&c)
	}
	if c.broken || len(c.data) > 0 {
		return nil, errors.New("the alert's record is cut short or garbled")
	}
	if a.ID == "" || a.source() == nil {
		return nil, errors.New("the alert has no ID or no origin")
	}
	return a, nil
}

func (a *Alert) code(c *coder) {
	a.codeNames(c)
	codeFix(c, &a.Location)
	c.time(&a.RaisedAt)
	number(c, &a.Serial)
	number(c, &a.Press)
	c.time(&a.PressedAt)
	common(c, &a.SelectedTalkgroup)
	c.flags(&a.Relayed, &a.ContactLost, &a.Cleanup, &a.Reported.Refused, &a.CancelledInBulk)
	common(c, &a.Reported.Request)
	text(c, &a.Clash)
	codeRefusal(c, &a.CancelRefused)
	a.codeEnding(c)
	for i := range length(c, &a.Legs) {
		if c.reading {
			a.Legs[i] = &Leg{}
		}
		a.Legs[i].code(c, a)
	}
}

func (a *Alert) codeNames(c *coder) {
	text(c, &a.ID)
	common(c, &a.Service)
	common(c, &a.Group)
	text(c, &a.User)
	text(c, &a.Name)
	common(c, &a.Organization)
	common(c, &a.Cause)
	common(c, &a.Origin)
}

func (a *Alert) codeEnding(c *coder) {
	if present(c, &a.Ending) {
		text(c, &a.Ending.By)
		a.Ending.From.code(c)
		c.time(&a.Ending.At)
		text(c, &a.Ending.Operator)
		text(c, &a.Ending.Note)
	}
}

func (l *Leg) code(c *coder, a *Alert) {
	l.Party.code(c)
	upToDate := l.Location.Equal(a.Location)
	l.codeFlags(c, &upToDate)
	if !upToDate {
		codeFix(c, &l.Location)
	} else if c.reading {
		l.Location = a.Location
	}
	number(c, &l.State)
	c.broken = c.broken || l.State < legUnsent || int(l.State) >= len(legStates)
	common(c, &l.Doubt)
	c.time(&l.HeardAt)
	number(c, &l.Settings)
	l.codeAnswers(c)
}

func (l *Leg) codeFlags(c *coder, upToDate *bool) {
	inFlight := func(kind Kind) bool { return l.Party.Side == alert.MC && l.inFlight != nil && l.inFlight.Kind == kind }
	alertInFlight, cancelInFlight := inFlight(KindAlert), inFlight(KindCancel)
	c.flags(&l.Source, upToDate, &alertInFlight, &cancelInFlight)
	switch {
	case c.reading && alertInFlight:
		l.storedInFlight = KindAlert
	case c.reading && cancelInFlight:
		l.storedInFlight = KindCancel
	}
}

// codeAnswers codes what the party has said, and what it is still to be told of the MC server's answers.
func (l *Leg) codeAnswers(c *coder) {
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

func (p *Party) code(c *coder) {
	common(c, &p.Side)
	common(c, &p.System)
	common(c, &p.Talkgroup)
	text(c, &p.Unit)
	common(c, &p.Member)
	common(c, &p.PSI)
	c.address(&p.Multicast)
}

func codeFix(c *coder, location **alert.Location) {
	codePosition(c, location)
	if *location != nil {
		c.time(&(*location).Time)
	}
}

func codePosition(c *coder, location **alert.Location) {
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
