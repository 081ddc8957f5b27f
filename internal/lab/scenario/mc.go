package scenario

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/mcside"
)

var mcVocabulary = vocabulary{
	actions: map[string]action{
		"alert":  {needs: "user", takes: "location organization", effect: raisesAlert, instruction: "raise an emergency alert", request: mcAlert},
		"cancel": {needs: "user", takes: "by", effect: cancelsAlert, instruction: "cancel the alert", request: mcCancel},
		"group_state": {
			needs: "user", takes: "emergency imminent_peril", effect: changesGroup, instruction: "set the group's state", request: mcGroupState,
		},
		"call":        {needs: "user", takes: "priority alert location organization", effect: changesGroup, instruction: "call the group", request: mcCall},
		"call_end":    {needs: "user", instruction: "end the user's call", request: mcCallEnd},
		"affiliate":   {needs: "user", takes: "group", instruction: "affiliate to the group", request: changeAffiliation((*mcsim.Server).Affiliate)},
		"deaffiliate": {needs: "user", takes: "group", instruction: "leave the group", request: changeAffiliation((*mcsim.Server).Deaffiliate)},

		"lose": {needs: "count", instruction: "lose the next messages", do: infallible(func(r *runner, f fields) { r.bed.MC.LoseNext(f.number("count")) })},
		"refuse": {
			needs: "status", takes: "warning", instruction: "refuse what the gateway sends",
			do: infallible(func(r *runner, f fields) { r.bed.MC.Refuse(f.number("status"), f.text("warning")) }),
		},
		"refuse_calls": {needs: "status", instruction: "refuse calls", do: infallible(func(r *runner, f fields) { r.bed.MC.AnswerCalls(f.number("status")) })},
		"refuse_group_cancels": {
			instruction: "forbid radios to end the group's state", do: infallible(func(r *runner, _ fields) { r.bed.MC.RefuseGroupCancels(true) }),
		},
		"ring":        {instruction: "leave calls ringing", do: infallible(func(r *runner, _ fields) { r.bed.MC.AnswerCalls(mcsim.Unreachable) })},
		"no_receipts": {instruction: "send no receipts", do: infallible(func(r *runner, _ fields) { r.bed.MC.SetReceipts(mcsim.NoReceipts) })},
		"deaf":        {takes: "user", instruction: "stop answering the gateway", do: infallible(mcDeaf)},
		"down":        {instruction: "stop the server", do: func(_ context.Context, r *runner, _ fields) error { return r.bed.MC.Stop() }},
		"up":          {instruction: "go back to normal", do: func(_ context.Context, r *runner, _ fields) error { return r.bed.MC.Recover() }},
	},
	reply:         "status phrase warning raised emergency imminent_peril sdp",
	success:       fields{{"status", "200"}},
	messages:      "alert cancel receipt group_state group_receipt call call_end",
	messageFields: "user by to group psi client_id organization location raised emergency imminent_peril priority sdp",
	states: map[string]state{
		"alert": simulatorState("user organization location", func(r *runner) []fields {
			return describeAll(r.bed.MC.Open(), func(a mcsim.Alert) fields {
				return inGroup(a.Service, a.Group).or(named("user", a.User), field{"organization", a.Organization}, locationField(a.Location))
			})
		}),
		"call": simulatorState("user priority", func(r *runner) []fields { return describeAll(r.bed.MC.Calls(), r.describeCall) }),
		"group_state": simulatorState("emergency imminent_peril", func(r *runner) []fields {
			state := r.bed.MC.InProgress(r.group.Service, r.group.ID)
			return []fields{mcScope(r.Scenario).or(
				flagField("emergency", new(state == mcside.Emergency)), flagField("imminent_peril", new(state == mcside.ImminentPeril)),
			)}
		}),
		"affiliated": simulatorState("users", func(r *runner) []fields {
			users := r.bed.MC.Affiliated(r.group.Service, r.group.ID)
			if len(users) == 0 {
				return nil
			}
			return []fields{mcScope(r.Scenario).or(field{"users", joinSorted(users)})}
		}),
	},
	checks: map[string]check{"status": between(200, 699), "users": areIDs},
	scope:  mcScope,
}

func mcScope(s *Scenario) fields { return inGroup(s.group.Service, s.group.ID) }

func inGroup(service alert.Service, group alert.ID) fields {
	return fields{named("service", service), named("group", group)}
}

func areIDs(_ *Scenario, text string) (string, error) {
	var ids []alert.ID
	for part := range strings.SplitSeq(text, ",") {
		id, err := alert.ParseID(part)
		if err != nil {
			return "", err
		}
		ids = append(ids, id)
	}
	return joinSorted(ids), nil
}

func joinSorted(ids []alert.ID) string {
	texts := make([]string, len(ids))
	for i, id := range ids {
		texts[i] = string(id)
	}
	slices.Sort(texts)
	return strings.Join(texts, ",")
}

// mcConfig describes the simulated MC server, apart from its addresses.
func (r *runner) mcConfig() mcsim.Config {
	return mcsim.Config{GatewayID: r.settings.MC.Identity, Timeout: r.options.Within, Received: r.onServerMessage, Called: r.onServerCall}
}

// mcDeaf makes the user stop answering or, if the step names none, the whole server.
func mcDeaf(r *runner, f fields) {
	if f.id("user") == "" {
		r.bed.MC.GoDeaf()
		return
	}
	r.bed.MC.DeafenMember(f.id("user"))
}

func (r *runner) onServerMessage(event mcsim.Event) {
	m := event.Message
	topic, owner := m.Kind, cmp.Or(m.OriginatedBy, m.User)
	described := fields{named("type", m.Kind), named("user", owner), named("to", m.Recipient)}
	if m.OriginatedBy != "" {
		described = append(described, named("by", m.User))
	}
	switch m.Kind {
	case mcside.Alert:
		described = append(described, locationField(m.Location))
	case mcside.Cancel:
		topic = mcside.Alert
	case mcside.Receipt, mcside.GroupReceipt:
		m.Group = cmp.Or(m.Group, r.group.ID) // The standard's receipts name no group.
		described = append(described, flagField("raised", &m.Raised))
	}
	r.inbox.add(alert.MC, orderKey{string(topic), string(owner + " " + m.Recipient), string(m.Group)}, described.or(inGroup(m.Service, m.Group)...).or(
		named("psi", m.Target), field{"client_id", m.ClientID}, field{"organization", m.Organization},
		flagField("emergency", m.Emergency), flagField("imminent_peril", m.ImminentPeril),
	))
}

func (r *runner) onServerCall(event mcsim.CallEvent) {
	described := fields{{"type", "call"}}
	if event.Ended {
		described = fields{{"type", "call_end"}}
	}
	r.inbox.add(alert.MC, orderKey{"call", string(event.Call.User), string(event.Call.Group)}, described.or(r.describeCall(event.Call)...))
}

func (r *runner) describeCall(c mcside.Call) fields {
	return inGroup(c.Service, c.Group).or(
		named("user", c.User), named("to", c.Recipient), named("psi", c.Target), field{"client_id", c.ClientID}, field{"organization", c.Organization},
		named("priority", c.Priority), r.sdpField(c.SDP),
	)
}
