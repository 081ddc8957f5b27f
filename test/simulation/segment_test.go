package simulation

import (
	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/offnet"
)

// device is what the multicast segment keeps for a subject, beside its view.
type device struct {
	// repeating is the raise that the user's device sends every TFE2, or nil.
	repeating *act
	// deaf says which gateways have missed the device's last CANCEL, and deafToRelay the other gateway's.
	deaf, deafToRelay [len(identities)]bool
	// relaying says which gateways' last word at the group's present address was ALERT.
	relaying [len(identities)]bool
	// takenOnNetwork is set once a gateway has heard of the alert from the other, by the server,
	// and not from the device. Both must still settle, but neither knows of the other's rounds.
	takenOnNetwork bool
}

func (s *subject) datagram(kind offnet.MessageType, sender alert.ID, location *alert.Location) offnet.Datagram {
	message := offnet.Message{
		Service: s.w.service, Type: kind, Group: fireID, User: s.user, Sender: sender,
		Organization: "Rescue", Location: offnet.EncodeLocation(location),
	}
	return offnet.Datagram{Address: s.w.mapping.address(), Payload: must(message.Encode())}
}

// multicast takes a datagram to each gateway, or not, or twice.
func (w *world) multicast(datagram offnet.Datagram, answered func(*gateway, core.Answer)) {
	for _, g := range w.gateways {
		arrive := func() {
			for _, p := range [...]*process{g.running, g.cutOff} {
				if p != nil {
					p.hear(datagram, func(answer core.Answer) { answered(g, answer) })
				}
			}
		}
		if w.segment.carry(&w.segment.up[g.index], arrive) && w.fault(w.faults.duplicate) {
			w.segment.carry(&w.segment.up[g.index], arrive)
		}
	}
}

// startRepeating is TS 24.282 16.3.3.1 and 16.3.3.2.
func (s *subject) startRepeating(a *act) {
	w := s.w
	var repeat func()
	repeat = func() {
		if s.repeating != a {
			return
		}
		if s.last != a && s.free(a.by) {
			// Someone else has ended the alert, and a repeat cannot be told from a new one.
			a = s.begin(&act{by: a.by, raises: true, location: a.location})
			s.repeating = a
		}
		sent := a
		if sent.submission == nil {
			sent.submission = &submission{} // Others wait until it has been acknowledged.
		}
		s.lastAlertAt = w.now + usualDelay
		w.multicast(s.datagram(offnet.TypeAlert, "", a.location), func(g *gateway, answer core.Answer) {
			if g.index == 0 {
				s.answered(sent, "", answer)
				sent.submission.withdraw()
			}
		})
		w.after(offnet.DefaultTFE2, repeat)
	}
	s.repeating = a
	repeat()
}

// cancelOffnet sends the one CANCEL of TS 24.282 16.3.3.5.
func (s *subject) cancelOffnet() {
	s.w.say("* %s cancels", s.user)
	a, id := s.begin(&act{by: sender{party: s.home}}), s.id
	s.repeating, a.submission = nil, &submission{}
	s.w.after(usualDelay, a.submission.withdraw)
	for i := range s.w.gateways {
		s.deaf[i] = true
	}
	s.w.multicast(s.datagram(offnet.TypeCancel, s.user, nil), func(g *gateway, answer core.Answer) {
		if a == s.last {
			s.deaf[g.index] = false
		}
		if g.index == 0 {
			s.answered(a, id, answer)
		}
	})
}

// fallSilent takes a device out of range once its alert has been acknowledged, which must not end that.
func (s *subject) fallSilent() {
	if a := s.repeating; a != nil && a == s.last && a.answeredAt != 0 && len(s.w.gateways) == 1 {
		s.w.say("* %s falls silent", s.user)
		s.repeating = nil
	}
}

// forgeCancel is a device that cancels in the name of a user who is not off-network, or in its own.
func (s *subject) forgeCancel() {
	if s.w.service != alert.MCPTT && (s.home == s.w.segment || len(s.w.gateways) > 1) {
		return // Only MCPTT's CANCEL names its sender.
	}
	sender := s.user
	if s.home == s.w.segment || len(s.w.gateways) > 1 {
		sender = "sip:stranger@mc"
	}
	s.w.say("* a device cancels for %s without the right", s.user)
	s.w.multicast(s.datagram(offnet.TypeCancel, sender, nil), func(*gateway, core.Answer) {})
}

// relay puts a gateway's datagram on the segment, where that gateway hears it too.
func (w *world) relay(node *process, datagram offnet.Datagram) {
	message := must(offnet.Decode(datagram.Payload))
	from, s, raises := node.gateway, w.subjectOf(message.User), message.Type == offnet.TypeAlert
	if w.tracing() {
		w.say("%s multicasts %s for %s on %s at %s", node, message.Type, message.User, message.Group, datagram.Address)
	}
	if message.Group != fireID || datagram.Address != w.mapping.address() {
		return // No device listens for that.
	}
	if node != from.cutOff || s.home != w.segment { // The device's own CANCEL ends what a cut-off node has repeated.
		s.relaying[from.index] = raises
	}
	if raises {
		s.view(w.segment).toldAt = w.now
	} else {
		s.deafToRelay[1-from.index] = true
	}
	datagram.Relayed = w.defect != unmarkedRelay
	w.multicast(datagram, func(g *gateway, _ core.Answer) {
		if g != from && !raises {
			s.deafToRelay[g.index] = false
		}
	})
}
