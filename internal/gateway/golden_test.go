package gateway

import (
	"encoding/json"
	"flag"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/mcside"
)

var addGolden = flag.Bool("add", false, "write the files in testdata that are missing")

// pin requires that a message is written as its file has it, and is read back from there.
// Nodes are upgraded one at a time, so a file may gain fields but must never change otherwise.
func pin[T any](t *testing.T, name string, message T) {
	t.Helper()
	path := filepath.Join("testdata", name+".json")
	written, err := json.MarshalIndent(message, "", "  ")
	require.NoError(t, err)
	_, err = os.Stat(path)
	if *addGolden && err != nil {
		require.NoError(t, os.WriteFile(path, append(written, '\n'), 0o600))
	}
	golden, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.JSONEq(t, string(golden), string(written), name)
	var read T
	require.NoError(t, json.Unmarshal(golden, &read))
	assert.Equal(t, message, read, name)
}

func TestMessagesBetweenNodesKeepTheirForm(t *testing.T) {
	const user, group alert.ID = "sip:medic@mc", "sip:fire@mc"
	at := time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)
	location := &alert.Location{Latitude: 51.5, Longitude: -0.12, Altitude: new(30.0), Accuracy: new(5.0), Time: at}
	radio := core.Place{Side: alert.LMR, System: "county", Talkgroup: "101", Unit: "1001"}

	pin(t, "cluster/requests", parcel{From: "b/X", Requests: []packedRequest{{Number: 7, Age: time.Second, Handoff: json.RawMessage(`{}`)}}})
	pin(t, "cluster/response", parcel{From: "a/X", Answers: 7, Answer: &handback{
		Response: mcside.Response{Status: 503, Phrase: "Busy", Warning: "why", RetryAfter: time.Second}, Groups: []alert.ID{group}, SDP: "v=0",
	}})
	pin(t, "cluster/hang_up", parcel{From: "a/X", HangUp: "dialog"})
	pin(t, "cluster/systems", parcel{From: "a/X", Systems: []string{"county"}})
	pin(t, "cluster/member", parcel{From: "a/X", Member: &memberChange{alert.MCPTT, user, group, true}})

	pin(t, "cluster/request_message", handoff{RequestID: "id", Message: &mcside.Message{
		Kind: mcside.Alert, Service: alert.MCPTT, Target: "sip:psi@mc", Recipient: "sip:iwf@lmr", Group: group, User: user, OriginatedBy: "sip:other@mc",
		ClientID: "urn:uuid:1", Organization: "Fire", Location: location, Raised: true, Emergency: new(true), ImminentPeril: new(false),
	}})
	pin(t, "cluster/request_affiliation", handoff{Affiliation: &mcside.AffiliationRequest{
		Service: alert.MCPTT, User: user, Change: "join", Groups: []alert.ID{group}, Refresh: true,
	}})
	pin(t, "cluster/request_call", handoff{Call: &mcside.Call{
		ID: "call", Dialog: "dialog", Service: alert.MCPTT, Group: group, User: user, Recipient: "sip:iwf@lmr", Priority: "emergency", SDP: "v=0",
	}})
	pin(t, "cluster/request_call_ended", handoff{CallEnded: "call"})
	pin(t, "cluster/request_turned_away", handoff{TurnedAway: &core.UnusableAlert{
		Incoming: core.Incoming{From: core.Place{Side: alert.MC}, Service: alert.MCPTT, Group: group, User: user, Organization: "Fire", Location: location},
		Refusal:  alert.Refuse(alert.Unsupported, "encrypted"),
	}})
	pin(t, "cluster/request_withdrawal", handoff{Withdrawal: &withdrawal{alert.MCPTT, group, user}})
	pin(t, "cluster/request_alert_handover", handoff{Handover: &core.Handover{Alert: &core.AlertHandover{
		Facts: core.Facts{
			ID: "1", Service: alert.MCPTT, Group: group, User: user, Name: "Medic", Organization: "Fire", Cause: "man_down", Origin: alert.LMR,
			Location: location, RaisedAt: at, Press: 2,
		},
		From: radio, Talkgroup: "7", Ending: &core.Ending{By: user, From: radio, At: at, Operator: "Sam", Note: "drill"}, Unstored: true, New: true,
		Sent: []core.SentTo{
			{Place: core.Place{Side: alert.MC, Member: user, PSI: "sip:psi@mc"}, Alert: true, Cancel: true, MayStillArrive: true},
			{Place: core.Place{Side: alert.Offnet, Multicast: netip.MustParseAddr("239.255.88.1")}, Alert: true},
		},
	}}})
	pin(t, "cluster/request_group_handover", handoff{Handover: &core.Handover{Group: &core.GroupHandover{
		Service: alert.MCPTT, ID: group, InProgress: core.ImminentPeril, By: user, Unstored: true, Ended: []core.Priority{core.Emergency},
	}}})

	action := api.Action{By: "Sam", Note: "drill"}
	pin(t, "operator/request", question{
		Status: true, AlertID: "1", Before: 5, Limit: 10, Record: true, Filter: api.Filter{Search: "medic", Trouble: true, System: "county", RaisedBefore: at},
		Cancel: &api.Cancel{By: "Sam", Note: "drill"}, Resend: &api.Resend{Action: action, Link: "lmr/county", To: "101"}, Close: &action, Dismiss: &action,
		EndGroup: &api.GroupEnd{Action: action, Service: alert.MCPTT, Group: group, Local: true}, CancelBatch: &action,
	})
	listed := api.Alert{ID: "1", Origin: alert.MC, State: api.Open, RaisedAt: at, Legs: []api.Leg{{Link: "mc", State: api.LegOrigin}}}
	pin(t, "operator/response", finding{
		Revision: 1, Status: &api.Status{Time: at, ActiveNode: "a"}, Alert: &listed, Page: api.Page{Alerts: []api.Alert{listed}, Open: 1}, Next: 4,
		ActedOn: "1", Batch: api.BulkCancelled{Cancelled: 2, Already: 1}, GroupPending: true, Failure: "why", FailureStatus: 409,
	})
	assert.Equal(t, "iwf.node.ca978112ca1bbdca", nodeSubject("a"))
}
