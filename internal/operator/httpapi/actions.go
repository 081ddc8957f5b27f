package httpapi

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// The longest name and note of an operator, in characters.
const maxOperatorName, maxNote = 200, 2000

func (h handlers) cancel(ctx context.Context, r *http.Request) (api.Cancelled, error) {
	var cancel api.Cancel
	// Unlike the other actions, this one ignores unknown members. Existing clients may rely on that.
	err := readAction(r, json.Unmarshal, &cancel, &cancel)
	if err != nil {
		return api.Cancelled{}, err
	}
	return h.gateway.Cancel(ctx, r.PathValue("id"), cancel)
}

func (h handlers) resend(ctx context.Context, r *http.Request) (api.Acted, error) {
	var resend api.Resend
	err := readAction(r, unmarshalStrictly, &resend, &resend.Action)
	if err != nil {
		return api.Acted{}, err
	}
	if resend.To != "" && resend.Link == "" {
		return api.Acted{}, refuse(http.StatusBadRequest, `"to" needs "link": give both as the alert's leg has them`)
	}
	return h.gateway.Resend(ctx, r.PathValue("id"), resend)
}

func (h handlers) close(ctx context.Context, r *http.Request) (api.Acted, error) {
	var action api.Action
	err := readAction(r, unmarshalStrictly, &action, &action)
	if err != nil {
		return api.Acted{}, err
	}
	return h.gateway.Close(ctx, r.PathValue("id"), action)
}

func (h handlers) dismiss(ctx context.Context, r *http.Request) (api.Acted, error) {
	var action api.Action
	err := readAction(r, unmarshalStrictly, &action, &action)
	if err != nil {
		return api.Acted{}, err
	}
	return h.gateway.Dismiss(ctx, r.PathValue("id"), action)
}

// cancelAll is not bound by requestTimeout, since its work grows with the number of alerts.
func (h handlers) cancelAll(w http.ResponseWriter, r *http.Request) error {
	cancel, err := readBulkCancel(r)
	if err != nil {
		return err
	}
	result, err := h.gateway.CancelAll(r.Context(), cancel)
	extendDeadline(w)
	if err == nil {
		writeJSON(w, http.StatusOK, result)
	}
	return err
}

func readBulkCancel(r *http.Request) (cancel api.BulkCancel, err error) {
	err = readAction(r, unmarshalStrictly, &cancel, &cancel.Action)
	switch {
	case err != nil:
		return cancel, err
	case r.URL.RawQuery != "":
		// A list takes its filter in the URL. To ignore one there would cancel more than was meant.
		return cancel, refuse(http.StatusBadRequest, "the filter of a bulk cancel goes in the body, not in the URL")
	case cancel.Empty() && !cancel.All:
		return cancel, refuse(http.StatusBadRequest, `give a filter, or "all": true to cancel every open alert`)
	}
	return cancel, checkFilter(cancel.Filter)
}

func (h handlers) endGroup(ctx context.Context, r *http.Request) (api.GroupEnded, error) {
	var end api.GroupEnd
	err := readAction(r, unmarshalStrictly, &end, &end.Action)
	if err != nil {
		return api.GroupEnded{}, err
	}
	end.Service, err = alert.ParseService(string(cmp.Or(end.Service, alert.MCPTT)))
	if err != nil {
		return api.GroupEnded{}, refuse(http.StatusBadRequest, `"service": %v`, err)
	}
	end.Group, err = alert.ParseID(string(end.Group))
	if err != nil {
		return api.GroupEnded{}, refuse(http.StatusBadRequest, `"group" must be the group's MC ID: %v`, err)
	}
	return h.gateway.EndGroup(ctx, end)
}

// readAction decodes a request's body, and checks the action that is part of it.
func readAction(r *http.Request, unmarshal func([]byte, any) error, body any, action *api.Action) error {
	text, err := io.ReadAll(r.Body)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return refuse(http.StatusRequestEntityTooLarge, "the body is larger than %d bytes", maxBodyBytes)
	}
	if err == nil {
		err = unmarshal(text, body)
	}
	if err != nil {
		return refuse(http.StatusBadRequest, `the body is not of the form {"by":"NAME","note":"TEXT",…}: %v`, err)
	}
	action.By = strings.TrimSpace(action.By)
	if action.By == "" {
		return refuse(http.StatusBadRequest, `"by" is missing: name the operator who acts`)
	}
	return cmp.Or(checkLength("by", action.By, maxOperatorName), checkLength("note", action.Note, maxNote))
}

// unmarshalStrictly refuses unknown members. A misspelt filter or leg would otherwise
// be ignored, and the action would reach further than the operator meant.
func unmarshalStrictly(text []byte, value any) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(value)
	if err == nil && len(bytes.TrimSpace(text[decoder.InputOffset():])) > 0 {
		return errors.New("more follows the JSON object")
	}
	return err
}
