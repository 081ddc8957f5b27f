package gateway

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
)

func TestAStandbyNoticesWhatAnOlderNodePassesOver(t *testing.T) {
	// The first release gives this answer to any question about an open alert, whatever else is in it.
	older := s2.Encode(nil, []byte(`{"alert":{"alert_id":"a1","state":"open"},"page":{"alerts":null,"open":0}}`))
	action := &api.Action{By: "Ann"}
	for name, q := range map[string]question{
		"resend":        {AlertID: "a1", Resend: &api.Resend{}},
		"close":         {AlertID: "a1", Close: action},
		"dismiss":       {AlertID: "a1", Dismiss: action},
		"end a group's": {EndGroup: &api.GroupEnd{}},
		"bulk cancel":   {CancelBatch: action},
		"origin":        {Filter: api.Filter{Origin: alert.MC}},
		"raised before": {Filter: api.Filter{Search: "a", RaisedBefore: time.Unix(1, 0)}},
	} {
		found, err := unpack(older, q)
		require.NoError(t, err, name)
		failure, _ := errors.AsType[*api.Error](found.failure())
		require.NotNil(t, failure, name)
		assert.Equal(t, http.StatusNotImplemented, failure.Status, name)

		found, err = unpack(finding{}.packed(), q)
		assert.NoError(t, errors.Join(err, found.failure()), name)
	}
	for name, q := range map[string]question{
		"alert":  {AlertID: "a1"},
		"cancel": {AlertID: "a1", Cancel: action},
		"search": {Filter: api.Filter{Search: "a", Trouble: true}},
	} {
		found, err := unpack(older, q)
		assert.NoError(t, errors.Join(err, found.failure()), name)
	}
}
