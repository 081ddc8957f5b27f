package simulation

import (
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/offnet"
)

// judge looks at what every party shows, once all has had time to settle.
func (s *subject) judge() {
	w, raised := s.w, s.raised()
	if !raised && slices.Contains(s.deaf[:], true) && s.takenOnNetwork {
		s.assume(timelyEchoes)
	}
	if !raised && slices.Contains(s.deaf[:], true) && s.shownAsLost() {
		// The one CANCEL was lost. The alert then stands everywhere, and the operator is told why.
		raised, s.cancelLost = true, true
		if len(w.gateways) > 1 && slices.Contains(s.deaf[:], false) {
			s.assume(timelyEchoes)
		}
	}
	for _, p := range s.group.parties {
		v := s.view(p)
		if p == w.segment {
			s.judgeSegment()
			continue
		}
		member := p.address.Member != "" && p != s.home
		absent := member && (!p.joined || w.ours.excuse != "" || s.joinUncertain(p))
		missed := s.owed != nil && v.toldAt < s.owed.roundBegan && !s.takenOnNetwork
		unlinked := p == w.state && w.faults.reload > 0 && !raised
		if missed && (raised || !v.refused) && p != s.home && p != w.city && !absent && !unlinked && (!member || p.joinedAt < s.owed.roundBegan) {
			if w.hadCutOff && s.home == w.server && v.id == s.id {
				s.assume(unbrokenMemory) // A press looked like first-hand news of the cut-off node's rebroadcast.
			}
			s.violate(delivered, "%s never got the alert", p)
		}
		if v.shown && !raised && v.origin == alert.Offnet && s.deafToRelay[p.gateway().index] {
			s.assume(relayedCancelHeard)
		}
		switch {
		case absent && raised:
		case v.shown != raised:
			s.violate(agreement, "it is %t that %s shows an alert", v.shown, p)
		case v.shown && p != s.home && !s.takenOnNetwork && s.last.location != nil && !s.last.location.Equal(v.location):
			s.violate(agreement, "%s shows %s, not %s", p, v.location, s.last.location)
		}
	}
}

// shownAsLost reports whether a gateway that missed the device's CANCEL shows the alert in trouble.
func (s *subject) shownAsLost() bool {
	for _, g := range s.w.gateways {
		for _, a := range g.running.core.Summary().InTrouble {
			if a.User == s.user && a.ContactLost && a.Ending == nil && s.deaf[g.index] {
				return true
			}
		}
	}
	return false
}

// judgeUpgrade restarts a gateway that has settled, which must send the MC server no alert.
func (w *world) judgeUpgrade() {
	g := w.gateways[0]
	g.post(core.Stopping{})
	w.pass(time.Second)
	stoppedAt := w.now
	w.say("%s is upgraded", g)
	g.boot()
	w.pass(settleTime)
	if w.lastSentAt > stoppedAt && len(w.gateways) == 1 {
		w.subjects[0].violate(noFalseAlarm, "%s sent the server an alert", g)
	}
}

// joinUncertain reports whether a member's only affiliation was by an alert that was never acknowledged.
func (s *subject) joinUncertain(p *party) bool {
	own := s.w.subjectOf(p.address.Member)
	return own != nil && (own.owed == nil || own.excuse != "" || !s.raised())
}

func (s *subject) judgeSegment() {
	v, relayed := s.view(s.w.segment), slices.Contains(s.relaying[:], true)
	switch {
	case !s.raised() && !s.cancelLost && relayed:
		s.violate(agreement, "a gateway has not sent its CANCEL")
	case s.home == s.w.segment:
	case s.raised() && (!relayed || s.w.now-v.toldAt > offnet.DefaultTFE2):
		s.violate(agreement, "no gateway repeats the alert")
	case s.owed != nil && !s.owed.pressedAgain && v.toldAt < s.owed.roundBegan && len(s.w.gateways) == 1 && s.w.faults.reload == 0 && !s.w.hadCutOff:
		s.violate(delivered, "the segment never got the alert")
	}
}

// judgeCleared follows the operator's cancel of all that was left, which no party refuses.
func (s *subject) judgeCleared() {
	for _, p := range s.group.parties {
		if v := s.view(p); v.shown && p != s.w.segment {
			s.violate(agreement, "%s still shows an alert after the last cancel", p)
		}
	}
	if slices.Contains(s.relaying[:], true) {
		s.violate(agreement, "a gateway has not sent its last CANCEL")
	}
}

func (g *group) judge(w *world) {
	if g.excuse != "" {
		return
	}
	if g.statuses < g.statusesOwed {
		w.violate(delivered, "county never heard what came of its cancel in %s", g.id)
	}
	for _, p := range g.parties {
		listens := p == w.county || p == w.state || p.joined && !p.hasLeft && w.subjectOf(p.address.Member) == nil
		if listens && g.told[p.index] != g.state {
			w.violate(agreement, "%s was told that %s is in state %q, not %q", p, g.id, g.told[p.index], g.state)
		}
	}
}

// judgeCalls follows the hanging up of all calls at one end.
func (w *world) judgeCalls() {
	if w.fire.excuse != "" || w.hadCutOff { // Calls are not handed over.
		return
	}
	for _, d := range w.dialogs {
		if d.known() {
			w.violate(agreement, "call %.4s has not ended at the server", d.id)
		}
	}
	for _, p := range []*party{w.county, w.state} {
		if slices.ContainsFunc(slices.Collect(maps.Values(p.calls)), func(c *call) bool { return c.state == inCall }) {
			w.violate(agreement, "a call has not ended at %s", p)
		}
	}
}

// judgeEmpty follows the end of every alert, call, state and affiliation.
func (g *gateway) judgeEmpty() {
	w, p := g.w, g.running
	switch {
	case p.unanswered != 0:
		w.violate(answeredOnce, "%s owes %d answers", g, p.unanswered)
	case len(g.disk.records) > 0:
		w.violate(nothingLeaks, "%s still has %q", g, slices.Sorted(maps.Keys(g.disk.records)))
	case !p.quiet:
		w.violate(nothingLeaks, "%s has a timer running", g)
	}
	// Memory cannot be seen from outside. Of the core's maps, only groups is bounded by the mapping.
	state := reflect.ValueOf(p.core).Elem()
	for i := range state.NumField() {
		if field := state.Field(i); field.Kind() == reflect.Map && field.Len() > 0 && state.Type().Field(i).Name != "groups" {
			w.violate(nothingLeaks, "%s still has %s", g, state.Type().Field(i).Name)
		}
	}
}
