package scenario

import (
	"context"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/testbed"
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
		"take_calls": {instruction: "take the calls that come", do: infallible(func(r *runner, _ fields) { r.lmr().TakeCalls(lmrsim.LoopbackSDP) })},
		"lose":       {needs: "count", instruction: "lose the next messages", do: infallible(func(r *runner, f fields) { r.lmr().LoseNext(f.number("count")) })},
		"refuse": {
			needs: "reason", instruction: "reject what the gateway sends",
			do: infallible(func(r *runner, f fields) { r.lmr().Reject(alert.Reason(f.text("reason"))) }),
		},
		"deaf": {instruction: "stop answering the gateway", do: infallible(func(r *runner, _ fields) { r.lmr().GoDeaf() })},
		"down": {instruction: "stop the adapter", do: infallible(func(r *runner, _ fields) { r.lmr().Stop() })},
		"up":   {instruction: "go back to normal", do: func(_ context.Context, r *runner, _ fields) error { return r.lmr().Recover() }},
	},
	reply:         "status reason detail alert_id",
	success:       fields{named("status", lmradapter.Accepted)},
	messages:      "alert cancel status call call_end group_state",
	messageFields: lmrAlertFields + " talkgroup request state reason detail priority sdp emergency imminent_peril",
	states: map[string]state{
		"alert": simulatorState(lmrAlertFields, func(r *runner) []fields { return describeAll(r.lmr().Showing(), r.describeDown) }),
		"group_state": simulatorState("emergency imminent_peril", func(r *runner) []fields {
			state := r.lmr().GroupState(r.talkgroup)
			return []fields{r.describeDown(lmradapter.Down{
				Type: lmradapter.TypeGroupState, Talkgroup: r.talkgroup, Emergency: state.Emergency, ImminentPeril: state.ImminentPeril,
			})}
		}),
	},
	checks: map[string]check{
		"by": isUnit, "alert_id": isSaved, "status": oneOf("accepted rejected"),
		"request": oneOf("alert cancel call group_cancel"), "state": oneOf("delivered rejected granted"),
	},
	scope: func(s *Scenario) fields { return fields{{"talkgroup", s.talkgroup}} },
}

// lmr returns the scenario's simulated LMR system, or nil if that side is real.
func (r *runner) lmr() *testbed.LMR { return r.bed.LMR[r.system] }

func (r *runner) natsOptions() []nats.Option {
	return []nats.Option{nats.Name("iwf sim run"), nats.Timeout(r.options.Within)}
}

// sendUp returns the action that sends the gateway a message of one type.
func sendUp(kind lmradapter.Type) func(context.Context, *runner, fields) (fields, error) {
	return func(ctx context.Context, r *runner, f fields) (fields, error) {
		if kind != lmradapter.TypeCancel {
			f = f.or(field{"talkgroup", r.talkgroup})
		}
		message := lmradapter.Up{
			Type: kind, Unit: f.text("unit"), Talkgroup: f.text("talkgroup"), Cause: f.text("cause"), Location: f.location(),
			AlertID: f.text("alert_id"), By: f.text("by"), Priority: lmradapter.Priority(f.text("priority")),
			Emergency: f.flag("emergency"), ImminentPeril: f.flag("imminent_peril"),
		}
		if kind == lmradapter.TypeCall {
			message.SDP = lmrsim.LoopbackSDP
		}
		reply, err := r.lmr().Radio("", "").Send(ctx, message)
		if reply.Status == "" {
			return nil, err
		}
		return fields{named("status", reply.Status), {"alert_id", reply.AlertID}, named("reason", reply.Reason), {"detail", reply.Detail}}, nil
	}
}

// collectDown moves what the LMR system has received into the inbox. The other sides add theirs as it arrives.
func (r *runner) collectDown() {
	if r.lmr() == nil {
		return
	}
	for _, message := range r.lmr().Collect() {
		topic := message.Type
		switch topic {
		case lmradapter.TypeCancel:
			topic = lmradapter.TypeAlert
		case lmradapter.TypeCallEnd:
			topic = lmradapter.TypeCall
		}
		r.inbox.add(alert.LMR, orderKey{string(topic), message.AlertID + " " + message.Unit, message.Talkgroup}, r.describeDown(message))
	}
}

func (r *runner) describeDown(m lmradapter.Down) fields {
	described := fields{
		named("type", m.Type), {"alert_id", m.AlertID}, named("origin", m.Origin), {"unit", m.Unit}, {"talkgroup", m.Talkgroup},
		named("mc_id", m.MCID), {"name", m.Name}, {"organization", m.Organization}, {"cause", m.Cause},
		named("request", m.Request), named("state", m.State), named("reason", m.Reason), {"detail", m.Detail},
		named("priority", m.Priority), r.sdpField(m.SDP),
	}
	switch m.Type {
	case lmradapter.TypeAlert:
		return append(described, locationField(m.Location))
	case lmradapter.TypeGroupState:
		return append(described, flagField("emergency", &m.Emergency), flagField("imminent_peril", &m.ImminentPeril))
	}
	return described
}
