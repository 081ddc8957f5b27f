package scenario

import (
	"cmp"
	"context"
	"math"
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
		"affiliate":   {needs: "user", takes: "group", instruction: "affiliate to the group", request: membership((*mcsim.Server).Affiliate)},
		"deaffiliate": {needs: "user", takes: "group", instruction: "leave the group", request: membership((*mcsim.Server).Deaffiliate)},

		"lose": {needs: "count", instruction: "lose the next messages", do: always(func(s *stage, f fields) { s.mc.LoseNext(f.number("count")) })},
		"refuse": {
			needs: "status", takes: "warning", instruction: "refuse what the gateway sends",
			do: always(func(s *stage, f fields) { s.mc.Refuse(f.number("status"), f.text("warning")) }),
		},
		"refuse_calls": {needs: "status", instruction: "refuse calls", do: always(func(s *stage, f fields) { s.mc.AnswerCalls(f.number("status")) })},
		"refuse_group_cancels": {
			instruction: "forbid radios to end the group's state", do: always(func(s *stage, _ fields) { s.mc.RefuseGroupCancels(true) }),
		},
		"ring":        {instruction: "leave calls ringing", do: always(func(s *stage, _ fields) { s.mc.AnswerCalls(mcsim.Unreachable) })},
		"no_receipts": {instruction: "send no receipts", do: always(func(s *stage, _ fields) { s.mc.SetReceipts(mcsim.NoReceipts) })},
		"deaf":        {takes: "user", instruction: "stop answering the gateway", do: always(func(s *stage, f fields) { s.mc.deafen(f.id("user")) })},
		"down":        {instruction: "stop the server", do: func(_ context.Context, s *stage, _ fields) error { return s.mc.stop() }},
		"up":          {instruction: "go back to normal", do: func(_ context.Context, s *stage, _ fields) error { return s.mc.up() }},
	},
	reply:         "status phrase warning raised emergency imminent_peril sdp",
	success:       fields{{"status", "200"}},
	messages:      "alert cancel receipt group_state group_receipt call call_end",
	messageFields: "user by to group psi client_id organization location raised emergency imminent_peril priority sdp",
	states: map[string]state{
		"alert": held("user organization location", func(s *stage) []fields {
			return describeAll(s.mc.Open(), func(a mcsim.Alert) fields {
				return inGroup(a.Service, a.Group).or(named("user", a.User), field{"organization", a.Organization}, locationField(a.Location))
			})
		}),
		"call": held("user priority", func(s *stage) []fields { return describeAll(s.mc.Calls(), s.describeCall) }),
		"group_state": held("emergency imminent_peril", func(s *stage) []fields {
			state := s.mc.InProgress(s.group.Service, s.group.ID)
			return []fields{mcScope(s.Scenario).or(
				flagField("emergency", new(state == mcside.Emergency)), flagField("imminent_peril", new(state == mcside.ImminentPeril)),
			)}
		}),
		"affiliated": held("users", func(s *stage) []fields {
			users := s.mc.Affiliated(s.group.Service, s.group.ID)
			if len(users) == 0 {
				return nil
			}
			return []fields{mcScope(s.Scenario).or(field{"users", joinSorted(users)})}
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

// mcSide is the simulated MC server.
type mcSide struct {
	*mcsim.Server
	config  mcsim.Config
	running bool
	// deaf are the members who have been told not to answer.
	deaf []alert.ID
}

func (s *stage) startMC(config mcsim.Config) error {
	config.GatewayID, config.Timeout = s.settings.MC.Identity, s.options.Within
	config.Received, config.Called = s.atServer, s.callAtServer
	s.mc.config = config
	if err := s.mc.up(); err != nil {
		return err
	}
	s.onClose(func() { _ = s.mc.stop() })
	return nil
}

// up ends every fault. A server that was down comes back at the same address, and remembers nothing.
func (m *mcSide) up() error {
	if !m.running {
		server, err := mcsim.Start(m.config)
		if err != nil {
			return err
		}
		m.Server, m.running, m.config.Listen = server, true, server.Addr().String()
	}
	m.Refuse(0, "")
	m.AnswerCalls(0)
	m.RefuseGroupCancels(false)
	m.SetReceipts(mcsim.AllReceipts)
	m.LoseNext(0)
	for _, member := range m.deaf {
		m.SetAnswer(member, 0)
	}
	return nil
}

func (m *mcSide) stop() error {
	m.running = false
	return m.Close()
}

// deafen takes a member, or nobody for the whole server.
func (m *mcSide) deafen(member alert.ID) {
	if member == "" {
		m.LoseNext(math.MaxInt)
		return
	}
	m.deaf = append(m.deaf, member)
	m.SetAnswer(member, mcsim.Unreachable)
}

func (s *stage) atServer(event mcsim.Event) {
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
		m.Group = cmp.Or(m.Group, s.group.ID) // The standard's receipts name no group.
		described = append(described, flagField("raised", &m.Raised))
	}
	s.inbox.add(alert.MC, thread{string(topic), string(owner + " " + m.Recipient), string(m.Group)}, described.or(inGroup(m.Service, m.Group)...).or(
		named("psi", m.Target), field{"client_id", m.ClientID}, field{"organization", m.Organization},
		flagField("emergency", m.Emergency), flagField("imminent_peril", m.ImminentPeril),
	))
}

func (s *stage) callAtServer(event mcsim.CallEvent) {
	described := fields{{"type", "call"}}
	if event.Ended {
		described = fields{{"type", "call_end"}}
	}
	s.inbox.add(alert.MC, thread{"call", string(event.Call.User), string(event.Call.Group)}, described.or(s.describeCall(event.Call)...))
}

func (s *stage) describeCall(c mcside.Call) fields {
	return inGroup(c.Service, c.Group).or(
		named("user", c.User), named("to", c.Recipient), named("psi", c.Target), field{"client_id", c.ClientID}, field{"organization", c.Organization},
		named("priority", c.Priority), s.sdpField(c.SDP),
	)
}
