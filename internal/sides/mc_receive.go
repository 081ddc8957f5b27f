package sides

import (
	"cmp"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/cluster"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mcside"
)

// Handle puts a request to this node's core. standby is the node that took it, if not this one.
func (s *MC) Handle(request cluster.Request, standby string, respond func(cluster.Response)) {
	switch {
	case request.Message != nil:
		s.handleMessage(*request.Message, core.Arrival{RequestID: request.RequestID, Heard: request.Heard, Via: standby}, respond)
	case request.TurnedAway != nil:
		s.Engine.Tell(alert.MC, *request.TurnedAway)
		respond(cluster.Response{})
	case request.Affiliation != nil:
		a := request.Affiliation
		s.Engine.Ask(core.MCLink, core.KindAffiliation, cluster.Replier(respond, mcside.AffiliationResponseTo), func(to core.Replier) core.Event {
			return core.Affiliation{
				Service: a.Service, User: a.User, Change: affiliationChanges.toCore(a.Change), Groups: a.Groups, Refresh: a.Refresh, Reply: to,
			}
		})
	case request.Call != nil:
		call := request.Call
		s.Engine.Ask(core.MCLink, core.KindCall, cluster.MessageReplier(respond, ""), func(to core.Replier) core.Event {
			return core.UserCall{
				ID: call.ID, Dialog: joinDialog(standby, call.Dialog), Service: call.Service, Group: call.Group, User: call.User,
				Recipient: call.Recipient, Priority: mcPriorities.toCore(call.Priority), SDP: call.SDP, Reply: to,
			}
		})
	default:
		s.Engine.Tell(alert.MC, core.UserCallEnd{ID: request.CallEnded})
		respond(cluster.Response{})
	}
}

func (s *MC) handleMessage(m mcside.Message, arrival core.Arrival, respond func(cluster.Response)) {
	answer := cluster.MessageReplier(respond, m.Kind)
	switch m.Kind {
	case mcside.Alert:
		s.Engine.Ask(core.MCLink, core.KindAlert, answer, func(to core.Replier) core.Event {
			return core.UserAlert{
				Side: alert.MC, Service: m.Service, Group: m.Group, User: m.User, ClientID: m.ClientID,
				Organization: m.Organization, Location: m.Location, Arrival: arrival, Reply: to,
			}
		})
	case mcside.Cancel:
		s.Engine.Ask(core.MCLink, core.KindCancel, answer, func(to core.Replier) core.Event {
			return core.UserCancel{
				Side: alert.MC, Service: m.Service, Group: m.Group, User: cmp.Or(m.OriginatedBy, m.User), By: m.User,
				Recipient: m.Recipient, ClientID: m.ClientID, Arrival: arrival, Reply: to,
			}
		})
	case mcside.GroupState:
		s.Engine.Ask(core.MCLink, core.KindGroupState, answer, func(to core.Replier) core.Event {
			return core.GroupIndication{
				Service: m.Service, Group: m.Group, User: m.User, ClientID: m.ClientID,
				Emergency: m.Emergency, ImminentPeril: m.ImminentPeril, Arrival: arrival, Reply: to,
			}
		})
	case mcside.Receipt:
		s.Engine.Tell(alert.MC, core.Receipt{Service: m.Service, ClientID: m.ClientID, Recipient: m.Recipient, Group: m.Group, Raised: m.Raised})
		answer(core.Answer{})
	case mcside.GroupReceipt:
		s.Engine.Tell(alert.MC, core.GroupReceipt{ClientID: m.ClientID, Recipient: m.Recipient, Stands: m.Emergency != nil && *m.Emergency})
		answer(core.Answer{})
	default:
		answer(core.Answer{Refusal: alert.Refuse(alert.Unsupported, "the active node knows no message of kind %q", m.Kind)})
	}
}
