package cluster

import (
	"encoding/json"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/support/golden"
	"github.com/lmr-iwf/iwf/mcside"
)

func TestMessagesBetweenNodesKeepTheirForm(t *testing.T) {
	const user, group alert.ID = "sip:medic@mc", "sip:fire@mc"
	at := time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)
	location := &alert.Location{Latitude: 51.5, Longitude: -0.12, Altitude: new(30.0), Accuracy: new(5.0), Time: at}
	radio := core.Party{Side: alert.LMR, System: "county", Talkgroup: "101", Unit: "1001"}

	golden.Pin(t, "requests", message{From: "b/X", Requests: []numberedRequest{{Number: 7, Age: time.Second, Request: json.RawMessage(`{}`)}}})
	golden.Pin(t, "response", message{From: "a/X", ResponseTo: 7, Response: &Response{
		SIP: mcside.Response{Status: 503, Phrase: "Busy", Warning: "why", RetryAfter: time.Second}, Groups: []alert.ID{group}, SDP: "v=0",
	}})
	golden.Pin(t, "hang_up", message{From: "a/X", HangUp: "dialog"})
	golden.Pin(t, "systems", message{From: "a/X", Systems: []string{"county"}})
	golden.Pin(t, "member", message{From: "a/X", Member: &core.MemberChange{Service: alert.MCPTT, User: user, Group: group, Affiliated: true}})

	golden.Pin(t, "request_message", Request{RequestID: "id", Message: &mcside.Message{
		Kind: mcside.Alert, Service: alert.MCPTT, Target: "sip:psi@mc", Recipient: "sip:iwf@lmr", Group: group, User: user, OriginatedBy: "sip:other@mc",
		ClientID: "urn:uuid:1", Organization: "Fire", Location: location, Raised: true, Emergency: new(true), ImminentPeril: new(false),
	}})
	golden.Pin(t, "request_affiliation", Request{Affiliation: &mcside.AffiliationRequest{
		Service: alert.MCPTT, User: user, Change: "join", Groups: []alert.ID{group}, Refresh: true,
	}})
	golden.Pin(t, "request_call", Request{Call: &mcside.Call{
		ID: "call", Dialog: "dialog", Service: alert.MCPTT, Group: group, User: user, Recipient: "sip:iwf@lmr", Priority: "emergency", SDP: "v=0",
	}})
	golden.Pin(t, "request_call_ended", Request{CallEnded: "call"})
	golden.Pin(t, "request_turned_away", Request{TurnedAway: &core.UnusableAlert{
		Incoming: core.Incoming{From: core.Party{Side: alert.MC}, Service: alert.MCPTT, Group: group, User: user, Organization: "Fire", Location: location},
		Refusal:  alert.Refuse(alert.Unsupported, "encrypted"),
	}})
	golden.Pin(t, "request_withdrawal", Request{Withdrawal: &withdrawal{alert.MCPTT, group, user}})
	golden.Pin(t, "request_alert_handover", Request{Handover: &core.Handover{Alert: &core.AlertHandover{
		Facts: core.Facts{
			ID: "1", Service: alert.MCPTT, Group: group, User: user, Name: "Medic", Organization: "Fire", Cause: "man_down", Origin: alert.LMR,
			Location: location, RaisedAt: at, Press: 2,
		},
		From: radio, Talkgroup: "7", Ending: &core.Ending{By: user, From: radio, At: at, Operator: "Sam", Note: "drill"}, Unstored: true, New: true,
		Sent: []core.SentTo{
			{Party: core.Party{Side: alert.MC, Member: user, PSI: "sip:psi@mc"}, Alert: true, Cancel: true, MayStillArrive: true},
			{Party: core.Party{Side: alert.Offnet, Multicast: netip.MustParseAddr("239.255.88.1")}, Alert: true},
		},
	}}})
	golden.Pin(t, "request_group_handover", Request{Handover: &core.Handover{Group: &core.GroupHandover{
		Service: alert.MCPTT, ID: group, InProgress: core.ImminentPeril, By: user, Unstored: true, Ended: []core.Priority{core.Emergency},
	}}})

	assert.Equal(t, "iwf.node.ca978112ca1bbdca", subjectOf("a"))
}
