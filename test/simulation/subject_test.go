package simulation

import (
	"strconv"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/offnet"
)

// subject is one user on one group: what people have done about their alert, and what
// each party shows. It is kept from what passes on the wire, never from the core's state.
type subject struct {
	w     *world
	user  alert.ID
	unit  string
	home  *party
	group *group

	views [len(addresses)]view
	// last is the latest act that counts. Every party must come to agree with it.
	last *act
	// latest is the latest act, even if it was meant for an earlier alert.
	latest *act
	moves  int

	// id names the alert that the first gateway last acknowledged. It is guarded until someone entitled cancels.
	id      string
	guarded bool
	// owed is the latest raise that was acknowledged, and roundBegan when the first since a cancel was made.
	owed                  *act
	roundBegan            time.Duration
	inRound, pressedAgain bool

	// exposed is the write that each gateway needs to catch up with what it has done while degraded.
	exposed [len(identities)]int
	// excuse is the assumption that this run has broken for the subject, if any. excused is
	// set once a check has failed, and has been forgiven for that.
	// endedWrongly is set if that was a check of what the far sides have been told.
	excuse                assumption
	excused, endedWrongly bool
	// cancelLost is set if the run ends with an alert that stands because its one CANCEL was lost.
	cancelLost bool

	// lastAlertAt is the latest time at which an alert from the user's home can have reached a gateway.
	lastAlertAt time.Duration
	cause       int
	// crossedBy is a cancel that has ended the latest raise at the user's home, before a gateway had answered that.
	crossedBy *exchange
	// needsResend is set once a party has lost the alert, and no gateway could know.
	needsResend bool

	atServer
	device
}

// view is what one party knows of a subject.
type view struct {
	shown    bool
	id       string
	origin   alert.Side
	location *alert.Location
	// toldAt is when an alert last arrived.
	toldAt time.Duration
	// refused is set if the last alert that arrived was not taken.
	refused bool
}

// act is a raise, a move or a cancel by someone who is entitled to it.
type act struct {
	// by is the sender. Its messages keep their order.
	by       sender
	raises   bool
	location *alert.Location
	// roundBegan is, for a raise, the earliest time at which a delivery counts for it.
	roundBegan time.Duration
	// pressedAgain is set if that is the time of a new press, for which the segment has no signal.
	pressedAgain bool

	submission *submission
	// answeredAt is zero until the first gateway has answered.
	answeredAt time.Duration
}

type sender struct {
	party *party
	chief bool
}

func (s *subject) view(p *party) *view { return &s.views[p.index] }

func (s *subject) raised() bool { return s.last != nil && s.last.raises }

// free is the assumption takingTurns.
func (s *subject) free(by sender) bool {
	return s.latest == nil || s.latest.by == by && !by.chief || !s.latest.submission.pending()
}

// begin records an act.
func (s *subject) begin(a *act) *act {
	if s.latest != nil {
		s.latest.submission.withdraw()
	}
	s.last, s.latest, s.crossedBy = a, a, nil
	if !a.raises {
		s.guarded = false
		return a
	}
	if !s.inRound {
		s.inRound, s.roundBegan = true, s.w.now
	}
	a.roundBegan, a.pressedAgain = s.roundBegan, s.pressedAgain
	return a
}

// submit sends an act to the first gateway.
func (s *subject) submit(a *act, event func(core.Replier) core.Event) {
	id := s.id
	arrive := func(to core.Replier) core.Event {
		if a.raises {
			s.lastAlertAt = s.w.now
		}
		if s.crossedBy != nil && s.crossedBy.finished {
			s.assume(noCrossing)
		}
		return event(to)
	}
	a.submission = &submission{from: a.by.party, to: s.w.gateways[0], event: arrive, aboutAlert: true, answered: func(answer core.Answer) {
		if a.answeredAt == 0 && answer.Refusal == nil {
			s.comeAgain(a.submission)
		}
		s.answered(a, id, answer)
	}}
	a.submission.start()
}

// answered takes in the first gateway's answer to an act that was made when the alert had a given ID.
func (s *subject) answered(a *act, id string, answer core.Answer) {
	g := s.w.answering
	if a.answeredAt == 0 {
		a.answeredAt = s.w.now
	}
	switch refusal := answer.Refusal; {
	case refusal != nil && refusal.Reason != alert.Refused:
		s.turnedAway(a, refusal)
	case a.raises:
		s.checkStored(g, core.KindAlert, answer.AlertID)
		if a.pressedAgain && a != s.last && a.submission.viaStandby {
			s.assume(noCrossing) // The cancel that has overtaken it ends the alert, so the press is dropped.
		}
		if s.owed == nil || s.owed.roundBegan <= a.roundBegan {
			s.owed = a
		}
		if len(s.w.gateways) > 1 {
			s.creditRelayed(answer.AlertID)
		}
		// A cut-off node may answer too, with the ID of an earlier round that only it still holds.
		if a == s.last && (g != g.cutOff || !s.guarded) {
			s.id, s.guarded = answer.AlertID, true
			s.view(s.home).id = s.id
		}
	case a == s.last:
		s.checkStored(g, core.KindCancel, id)
		s.inRound, s.pressedAgain = s.repeating != nil, false
		s.view(a.by.party).toldAt = s.w.now // Whoever ends an alert need not be told of it.
	case s.home == s.w.segment && s.repeating == nil && s.raised():
		s.assume(noCrossing) // The device's last repeat came before this cancel.
	}
}

// creditRelayed counts an alert as delivered where the other gateway's rebroadcast has brought it already.
func (s *subject) creditRelayed(id string) {
	for _, p := range s.group.parties {
		if v := s.view(p); v.shown && v.id == id && v.origin == alert.Offnet {
			v.toldAt = s.w.now
		}
	}
}

func (s *subject) turnedAway(a *act, refusal *alert.Refusal) {
	if s.w.answering == s.w.gateways[0].cutOff && s.w.faults.reload > 0 {
		s.assume(unbrokenMemory) // A cut-off node keeps the mapping that it had.
	}
	if !a.raises && a.by.party == s.w.server && refusal.Reason == alert.Echo && s.w.now < s.cancelSentAt+2*timerF {
		s.assume(noCrossing) // It looks like the echo of a cancel that a gateway has just sent.
	}
	if a.by.party != s.w.segment || len(s.w.gateways) == 1 {
		s.violate(delivered, "an act of %s was turned away: %v", a.by.party, refusal)
	}
}

// raise is a press of the button. In an alert it is a repeat, or a move.
func (s *subject) raise() {
	w, by := s.w, sender{party: s.home}
	if !s.free(by) || s.home.address.Member != "" && !s.home.mayAct() {
		return
	}
	var location *alert.Location
	if w.chance(0.6) {
		s.moves++
		location = &alert.Location{Latitude: 50, Longitude: float64(s.moves)}
	}
	w.say("* %s raises at %s", s.user, location)
	newCause := s.home.address.Side == alert.LMR && w.chance(0.3)
	if newCause {
		s.cause++
	}
	if newCause || s.hasBeenSilent() {
		s.pressedAgain, s.inRound = s.inRound, false // Every side must hear of it afresh.
	}
	a := s.begin(&act{by: by, raises: true, location: location})
	s.view(s.home).shown = true
	cause := strconv.Itoa(s.cause)
	switch s.home {
	case w.segment:
		s.startRepeating(a)
	case w.server:
		s.raiseAtServer(a)
	case w.ann:
		s.submit(a, s.userAlert(location))
		s.home.joinBy(a.submission)
	default:
		s.submit(a, func(to core.Replier) core.Event {
			return core.RadioAlert{
				System: s.home.address.System, Unit: s.unit, Talkgroup: talkgroups[s.group.id],
				Cause: cause, Location: location, Heard: w.clock(), Reply: to,
			}
		})
	}
}

// hasBeenSilent reports whether the first gateway must take the user's next alert for a new press.
func (s *subject) hasBeenSilent() bool {
	w, node := s.w, s.w.gateways[0].running
	if s.latest != nil && s.latest.submission.pending() || len(w.gateways) > 1 || w.now-s.lastAlertAt <= newPressAfter+time.Second {
		return false
	}
	// A device's silence counts only while a gateway can hear.
	return s.home != w.segment || node != nil && w.now-node.startedAt > 2*offnet.DefaultTFE2
}

// cancel is the user's own.
func (s *subject) cancel() {
	w, by := s.w, sender{party: s.home}
	switch {
	case s.user == cadetID:
		s.attempt(s.home, s.radioCancel(s.home, s.unit, "", ""))
	case !s.free(by):
	case s.home == w.segment:
		s.cancelOffnet()
	case s.home == w.server:
		s.cancelAtServer(s.user)
	default:
		w.say("* %s cancels", s.user)
		event := s.radioCancel(s.home, s.unit, "", "")
		if s.home == w.ann {
			event = s.userCancel(s.user, "")
		}
		s.view(s.home).shown = false
		s.submit(s.begin(&act{by: by}), event)
	}
}

// cancelForUser is a cancel by a chief, a dispatcher, a member or the operator, of what they can see.
func (s *subject) cancelForUser() {
	w := s.w
	at := pick(w, w.county, w.state, w.console, w.server, w.server)
	if at == w.server && s.group == w.ours {
		at = w.boss
	}
	by, seen := sender{party: at, chief: at != w.server}, s.view(at)
	if !s.free(by) || !seen.shown && at != w.console || s.id == "" {
		return
	}
	if at == w.server {
		s.cancelAtServer(dispatcherID)
		return
	}
	w.say("* %s cancels %.4s of %s", at, seen.id, s.user)
	switch id := s.id; {
	case at == w.console:
		s.submit(s.begin(&act{by: by}), operatorCancel(id))
	case at == w.boss:
		seen.shown = false
		s.submit(s.begin(&act{by: by}), s.userCancel(bossID, ""))
	case seen.id == id:
		s.submit(s.begin(&act{by: by}), s.radioCancel(at, "", id, chiefUnit))
	default:
		// The system is behind, and its cancel must leave the newer alert alone.
		s.latest = &act{by: by}
		s.submit(s.latest, s.radioCancel(at, "", seen.id, chiefUnit))
	}
}

// cancelWithoutRight must change nothing, so it need not wait its turn.
func (s *subject) cancelWithoutRight() {
	w := s.w
	switch at := pick(w, w.county, w.state, w.segment); {
	case s.id == "":
	case at != w.segment:
		unit := rookieUnit
		if w.defect == rookieAsChief {
			unit = chiefUnit
		}
		s.attempt(at, s.radioCancel(at, "", s.id, unit))
	case s.group == w.fire:
		s.forgeCancel()
	case s.home != w.ann:
		s.attempt(w.ann, s.userCancel(annID, ""))
	}
}

func (s *subject) attempt(from *party, event func(core.Replier) core.Event) {
	s.w.say("* someone at %s cancels for %s without the right", from, s.user)
	(&submission{from: from, to: s.w.gateways[0], event: event}).start()
}

func (s *subject) radioCancel(from *party, unit, id, by string) func(core.Replier) core.Event {
	return func(to core.Replier) core.Event {
		return core.RadioCancel{System: from.address.System, Unit: unit, AlertID: id, By: by, Heard: s.w.clock(), Reply: to}
	}
}

func (s *subject) userAlert(location *alert.Location) func(core.Replier) core.Event {
	return func(to core.Replier) core.Event {
		return core.UserAlert{Side: alert.MC, Service: s.w.service, Group: s.group.id, User: s.user, Location: location, Reply: to}
	}
}

func (s *subject) userCancel(by, recipient alert.ID) func(core.Replier) core.Event {
	return func(to core.Replier) core.Event {
		return core.UserCancel{Side: alert.MC, Service: s.w.service, Group: s.group.id, User: s.user, By: by, Recipient: recipient, Reply: to}
	}
}

func operatorCancel(id string) func(core.Replier) core.Event {
	return func(to core.Replier) core.Event {
		return core.OperatorCancel{AlertID: id, Operator: "operator", Reply: to}
	}
}
