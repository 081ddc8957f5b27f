package scenario

import (
	"context"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
)

const lmrAlertFields = "alert_id origin unit mc_id name organization cause location"

var lmrVocabulary = vocabulary{
	actions: map[string]action{
		"alert": {
			needs: "unit", takes: "location cause talkgroup", effect: raisesAlert,
			instruction: "press the radio's emergency button", request: sendUp(lmradapter.TypeAlert),
		},
		"cancel":   {takes: "unit by alert_id", effect: cancelsAlert, instruction: "cancel the alert", request: sendUp(lmradapter.TypeCancel)},
		"call":     {needs: "unit priority", effect: changesGroup, instruction: "make a call", request: sendUp(lmradapter.TypeCall)},
		"call_end": {needs: "unit", instruction: "end the call", request: sendUp(lmradapter.TypeCallEnd)},
		"group_cancel": {
			needs: "unit", takes: "priority", effect: changesGroup,
			instruction: "end the group's emergency or imminent peril", request: sendUp(lmradapter.TypeGroupCancel),
		},
		"group_state": {
			needs: "emergency", takes: "imminent_peril unit", effect: changesGroup,
			instruction: "set the group's state", request: sendUp(lmradapter.TypeGroupState),
		},
		"take_calls": {instruction: "take the calls that come", do: always(func(s *stage, _ fields) { s.lmr.TakeCalls(lmrsim.LoopbackSDP) })},
		"lose":       {needs: "count", instruction: "lose the next messages", do: always(func(s *stage, f fields) { s.lmr.LoseNext(f.number("count")) })},
		"refuse": {
			needs: "reason", instruction: "reject what the gateway sends",
			do: always(func(s *stage, f fields) { s.lmr.Reject(alert.Reason(f.text("reason"))) }),
		},
		"deaf": {instruction: "stop answering the gateway", do: always(func(s *stage, _ fields) { s.lmr.GoDeaf() })},
		"down": {instruction: "stop the adapter", do: always(func(s *stage, _ fields) { s.lmr.stop() })},
		"up":   {instruction: "go back to normal", do: func(_ context.Context, s *stage, _ fields) error { return s.lmrUp() }},
	},
	reply:         "status reason detail alert_id",
	success:       fields{named("status", lmradapter.Accepted)},
	messages:      "alert cancel status call call_end group_state",
	messageFields: lmrAlertFields + " talkgroup request state reason detail priority sdp emergency imminent_peril",
	states: map[string]state{
		"alert": held(lmrAlertFields, func(s *stage) []fields { return describeAll(s.lmr.Showing(), s.describeDown) }),
		"group_state": held("emergency imminent_peril", func(s *stage) []fields {
			state := s.lmr.GroupState(s.talkgroup)
			return []fields{s.describeDown(lmradapter.Down{
				Type: lmradapter.TypeGroupState, Talkgroup: s.talkgroup, Emergency: state.Emergency, ImminentPeril: state.ImminentPeril,
			})}
		}),
	},
	checks: map[string]check{
		"by": isUnit, "alert_id": isSaved, "status": oneOf("accepted rejected"),
		"request": oneOf("alert cancel call group_cancel"), "state": oneOf("delivered rejected granted"),
	},
	scope: func(s *Scenario) fields { return fields{{"talkgroup", s.talkgroup}} },
}

// lmrSide is the simulated LMR system.
type lmrSide struct {
	*lmrsim.System
	conn    *nats.Conn
	running bool
	// collected counts the messages that are in the inbox already.
	collected int
}

// lmrUp ends every fault. A system that was down comes back with nothing showing.
func (s *stage) lmrUp() error {
	if s.lmr.running {
		s.lmr.Accept()
		s.lmr.LoseNext(0)
		return nil
	}
	system, err := lmrsim.Start(s.lmr.conn, s.system)
	if err == nil {
		s.collectDown()
		s.lmr.System, s.lmr.running, s.lmr.collected = system, true, 0
	}
	return err
}

func (l *lmrSide) stop() {
	l.Close()
	l.running = false
}

func sendUp(kind lmradapter.Type) func(context.Context, *stage, fields) (fields, error) {
	return func(ctx context.Context, s *stage, f fields) (fields, error) {
		if kind != lmradapter.TypeCancel {
			f = f.or(field{"talkgroup", s.talkgroup})
		}
		message := lmradapter.Up{
			Type: kind, Unit: f.text("unit"), Talkgroup: f.text("talkgroup"), Cause: f.text("cause"), Location: f.location(),
			AlertID: f.text("alert_id"), By: f.text("by"), Priority: lmradapter.Priority(f.text("priority")),
			Emergency: f.flag("emergency"), ImminentPeril: f.flag("imminent_peril"),
		}
		if kind == lmradapter.TypeCall {
			message.SDP = lmrsim.LoopbackSDP
		}
		reply, err := s.lmr.Radio("", "").Send(ctx, message)
		if reply.Status == "" {
			return nil, err
		}
		return fields{named("status", reply.Status), {"alert_id", reply.AlertID}, named("reason", reply.Reason), {"detail", reply.Detail}}, nil
	}
}

// collectDown moves what has come down into the inbox.
func (s *stage) collectDown() {
	if s.lmr.System == nil {
		return
	}
	for _, message := range s.lmr.Received()[s.lmr.collected:] {
		topic := message.Type
		switch topic {
		case lmradapter.TypeCancel:
			topic = lmradapter.TypeAlert
		case lmradapter.TypeCallEnd:
			topic = lmradapter.TypeCall
		}
		s.inbox.add(alert.LMR, thread{string(topic), message.AlertID + " " + message.Unit, message.Talkgroup}, s.describeDown(message))
		s.lmr.collected++
	}
}

func (s *stage) describeDown(m lmradapter.Down) fields {
	described := fields{
		named("type", m.Type), {"alert_id", m.AlertID}, named("origin", m.Origin), {"unit", m.Unit}, {"talkgroup", m.Talkgroup},
		named("mc_id", m.MCID), {"name", m.Name}, {"organization", m.Organization}, {"cause", m.Cause},
		named("request", m.Request), named("state", m.State), named("reason", m.Reason), {"detail", m.Detail},
		named("priority", m.Priority), s.sdpField(m.SDP),
	}
	switch m.Type {
	case lmradapter.TypeAlert:
		return append(described, locationField(m.Location))
	case lmradapter.TypeGroupState:
		return append(described, flagField("emergency", &m.Emergency), flagField("imminent_peril", &m.ImminentPeril))
	}
	return described
}
