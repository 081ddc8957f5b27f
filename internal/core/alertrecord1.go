package core

// readLayout1 reads an alert of stored format 1, which knew neither presses nor doubt.
func (a *Alert) readLayout1(c *coder) {
	a.codeNames(c)
	codePosition(c, &a.Location)
	c.time(&a.RaisedAt)
	number(c, &a.Serial)
	c.flags(&a.Relayed, &a.ContactLost)
	common(c, &a.Reported.Request)
	a.codeEnding(c)
	a.Press, a.PressedAt = 1, a.RaisedAt
	for i := range length(c, &a.Legs) {
		l := &Leg{}
		a.Legs[i] = l
		l.readLayout1(c, a)
		// Layout 1 noted what the radio had been told only in groups that the gateway controls.
		switch {
		case !l.toServer() || l.Source:
		case l.State == legCancelRefused:
			a.Reported = Report{KindCancel, true}
		case l.Refusal != nil:
			a.Reported = Report{KindAlert, true}
		case l.State.confirmed():
			a.Reported = Report{Request: KindAlert}
		}
	}
}

func (l *Leg) readLayout1(c *coder, a *Alert) {
	l.Party.code(c)
	var shown, onlyCancel, done, cancelAccepted, upToDate bool
	c.flags(&l.Source, &shown, &onlyCancel, &done, &cancelAccepted, &upToDate)
	if upToDate {
		l.Location = a.Location
	} else {
		codePosition(c, &l.Location)
	}
	var sender SenderState
	number(c, &sender)
	c.broken = c.broken || sender < NoAlert || sender > CancelPending
	l.codeAnswers(c)
	if l.Source {
		l.HeardAt = a.RaisedAt
	}
	switch {
	case done:
		l.State = legCancelled
	case cancelAccepted:
		l.State = legCancelAccepted
	case l.Refusal != nil && sender == Initiated:
		l.State = legCancelRefused
	case l.Refusal != nil && shown:
		l.State = legRefusedAgain
	case l.Refusal != nil:
		l.State = legRefused
	case onlyCancel:
		l.State = legWithdrawn
	case sender == CancelPending:
		l.State = legCancelSent
	case sender == Initiated:
		l.State = legShown
	default:
		l.State = legSent
	}
}
