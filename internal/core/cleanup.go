package core

// An alert closes once every party has confirmed its end. If a copy of it then turns out
// to have arrived later, a cleanup alert is opened, which only sends the cancel once more.

// endedAlert is what it takes to cancel an alert that has closed.
type endedAlert struct {
	Facts  Facts  `json:"facts"`
	From   Party  `json:"from"`
	Ending Ending `json:"ending"`
}

// cancelAgain sees to it that a cancel goes to a party where no open alert of that user has a
// leg. The caller reviews the alert that it returns.
func (c *Core) cancelAgain(ended endedAlert, party Party, cause Doubt) *Alert {
	key := ended.Facts.key()
	a := c.alerts.raised(key)
	if a != nil {
		c.oweCancel(a, party)
		c.storeBeforeSend(a)
		return a
	}
	rounds := c.alerts.rounds(key)
	if len(rounds) > 0 {
		a = rounds[len(rounds)-1]
	} else {
		a = c.openCleanup(ended, cause)
	}
	l := c.ensureLeg(a, party)
	l.State, l.Doubt = legWithdrawn, cause
	c.storeBeforeSend(a)
	return a
}

func (c *Core) openCleanup(ended endedAlert, cause Doubt) *Alert {
	a := &Alert{
		Facts: ended.Facts, Serial: c.alerts.lastSerial + 1, PressedAt: ended.Facts.RaisedAt, Cleanup: true, from: ended.From.origin(),
		Ending: &ended.Ending,
	}
	a.Ending.At = c.now
	if c.alerts.byID[a.ID] != nil {
		a.ID = c.newID()
	}
	source := c.ensureLeg(a, ended.From)
	source.Source, source.State = true, legCancelled
	c.alerts.add(a)
	c.note(Note{Kind: Repaired, Alert: a.Facts, Detail: string(cause)})
	return a
}
