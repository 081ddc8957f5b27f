package operator

import (
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/klauspost/compress/s2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/support/golden"
)

func TestAStandbyNoticesWhatAnOlderNodeIgnores(t *testing.T) {
	// The first release gives this answer to any request about an open alert, whatever else is in it.
	older := s2.Encode(nil, []byte(`{"alert":{"alert_id":"a1","state":"open"},"page":{"alerts":null,"open":0}}`))
	action := &api.Action{By: "Ann"}
	for name, q := range map[string]rpcRequest{
		"resend":        {AlertID: "a1", Resend: &api.Resend{}},
		"close":         {AlertID: "a1", Close: action},
		"dismiss":       {AlertID: "a1", Dismiss: action},
		"end a group's": {EndGroup: &api.GroupEnd{}},
		"bulk cancel":   {CancelBatch: action},
		"origin":        {Filter: api.Filter{Origin: alert.MC}},
		"raised before": {Filter: api.Filter{Search: "a", RaisedBefore: time.Unix(1, 0)}},
	} {
		response, err := decodeResponse(older, q)
		require.NoError(t, err, name)
		failure, _ := errors.AsType[*api.Error](response.failure())
		require.NotNil(t, failure, name)
		assert.Equal(t, http.StatusNotImplemented, failure.Status, name)

		response, err = decodeResponse(rpcResponse{}.encode(), q)
		assert.NoError(t, errors.Join(err, response.failure()), name)
	}
	for name, q := range map[string]rpcRequest{
		"alert":  {AlertID: "a1"},
		"cancel": {AlertID: "a1", Cancel: action},
		"search": {Filter: api.Filter{Search: "a", Trouble: true}},
	} {
		response, err := decodeResponse(older, q)
		assert.NoError(t, errors.Join(err, response.failure()), name)
	}
}

func TestRequestsBetweenNodesKeepTheirForm(t *testing.T) {
	const group alert.ID = "sip:fire@mc"
	at := time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)
	action := api.Action{By: "Sam", Note: "drill"}
	golden.Pin(t, "request", rpcRequest{
		Status: true, AlertID: "1", Before: 5, Limit: 10, SyncHistory: true, Filter: api.Filter{Search: "medic", Trouble: true, System: "county", RaisedBefore: at},
		Cancel: &api.Cancel{By: "Sam", Note: "drill"}, Resend: &api.Resend{Action: action, Link: "lmr/county", To: "101"}, Close: &action, Dismiss: &action,
		EndGroup: &api.GroupEnd{Action: action, Service: alert.MCPTT, Group: group, Local: true}, CancelBatch: &action,
	})
	listed := api.Alert{ID: "1", Origin: alert.MC, State: api.Open, RaisedAt: at, Legs: []api.Leg{{Link: "mc", State: api.LegOrigin}}}
	golden.Pin(t, "response", rpcResponse{
		Revision: 1, Status: &api.Status{Time: at, ActiveNode: "a"}, Alert: &listed, Page: api.Page{Alerts: []api.Alert{listed}, Open: 1}, Next: 4,
		ActedOn: "1", Batch: api.BulkCancelled{Cancelled: 2, Already: 1}, GroupPending: true, Failure: "why", FailureStatus: 409,
	})
	assert.Equal(t, "api sip:iwf@lmr", rpcAddress("sip:iwf@lmr"))
}
