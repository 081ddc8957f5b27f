package operator

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"

	"github.com/klauspost/compress/s2"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// Nodes are upgraded one at a time, so the JSON of the types in this file may gain fields,
// but must never change otherwise. The files in testdata pin it.

// revision counts the additions to rpcRequest. The first release sends none, which is 0.
const revision = 1

// rpcAddress is where the active node of a gateway takes its standbys' requests.
func rpcAddress(gateway string) string { return "api " + gateway }

// rpcRequest is what a Service needs of the active node: an action, the status, one alert, or else a page.
type rpcRequest struct {
	Status  bool       `json:"status,omitempty"`
	AlertID string     `json:"alert_id,omitempty"`
	Before  uint64     `json:"before,omitempty"`
	Limit   int        `json:"limit,omitempty"`
	Filter  api.Filter `json:"filter,omitzero"`
	// SyncHistory asks that the history be brought up to date before the response.
	SyncHistory bool `json:"record,omitempty"`

	// Cancel ends the alert. The response shows the alert as it was before.
	Cancel   *api.Cancel   `json:"cancel,omitempty"`
	Resend   *api.Resend   `json:"resend,omitempty"`
	Close    *api.Action   `json:"close,omitempty"`
	Dismiss  *api.Action   `json:"dismiss,omitempty"`
	EndGroup *api.GroupEnd `json:"end_group,omitempty"`
	// CancelBatch ends the alerts that pass Filter, in the batch that begins below Before.
	CancelBatch *api.Action `json:"cancel_batch,omitempty"`
}

func (q rpcRequest) isAction() bool { return q.CancelBatch != nil || q.action(nil) != nil }

// minRevision returns the lowest revision that understands all of a request.
func (q rpcRequest) minRevision() int {
	firstFilters := api.Filter{Search: q.Filter.Search, Trouble: q.Filter.Trouble}
	if q.Filter != firstFilters || q.isAction() && q.Cancel == nil {
		return 1
	}
	return 0
}

type rpcResponse struct {
	// Revision is that of the node that responded.
	Revision int         `json:"revision,omitempty"`
	Status   *api.Status `json:"status,omitempty"`
	Alert    *api.Alert  `json:"alert,omitempty"`
	Page     api.Page    `json:"page"`
	// Next is the Before of the following page or batch, and 0 if there is none.
	Next uint64 `json:"next,omitempty"`

	// ActedOn is the ID of the alert that an action reached, and empty if the core has no such alert.
	ActedOn      string            `json:"acted_on,omitempty"`
	Batch        api.BulkCancelled `json:"batch,omitzero"`
	GroupPending bool              `json:"group_pending,omitempty"`

	// Failure is final: asking again would not help. FailureStatus is 503 by default.
	Failure       string `json:"failure,omitempty"`
	FailureStatus int    `json:"failure_status,omitempty"`
	// remote is set if the response came from another node.
	remote bool
}

func (r rpcResponse) failure() error {
	if r.Failure == "" {
		return nil
	}
	return &api.Error{Status: cmp.Or(r.FailureStatus, http.StatusServiceUnavailable), Message: r.Failure}
}

// encode compresses the response, so that a full page fits in one NATS message.
func (r rpcResponse) encode() []byte {
	r.Revision = revision
	data, _ := json.Marshal(r) // Only NaN could fail, and Location.Usable keeps that out.
	return s2.Encode(nil, data)
}

// decodeResponse reads another node's response to a request.
func decodeResponse(encoded []byte, q rpcRequest) (rpcResponse, error) {
	response := rpcResponse{remote: true}
	data, err := s2.Decode(nil, encoded)
	if err == nil {
		err = json.Unmarshal(data, &response)
	}
	switch {
	case err != nil || response.Failure != "":
	case response.Revision < q.minRevision():
		// An older node ignores the fields that it does not know, and responds as if all were well.
		response.Failure = "nothing was done, as the active node runs an older release that lacks this action or filter: upgrade it"
		response.FailureStatus = http.StatusNotImplemented
	case q.Status && response.Status == nil:
		err = errors.New("the answer holds no status")
	}
	return response, err
}
