package httpapi

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

type handlers struct{ gateway Gateway }

// refuse returns an error that writeError sends with the given HTTP status.
func refuse(status int, format string, args ...any) error {
	return &api.Error{Status: status, Message: fmt.Sprintf(format, args...)}
}

func writeError(w http.ResponseWriter, err error) {
	failure, isAPIError := errors.AsType[*api.Error](err)
	if !isAPIError {
		failure = &api.Error{Status: http.StatusServiceUnavailable, Message: err.Error()}
	}
	if failure.Status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	writeJSON(w, failure.Status, failure)
}

func writeJSON[T any](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // It fails only if the client has left.
}

// jsonHandler turns a function that returns one value into a handler that sends it as JSON, within
// requestTimeout.
func jsonHandler[T any](find func(context.Context, *http.Request) (T, error)) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		ctx, cancel := context.WithTimeout(r.Context(), requestTimeout)
		defer cancel()
		body, err := find(ctx, r)
		if err == nil {
			writeJSON(w, http.StatusOK, body)
		}
		return err
	}
}

func (h handlers) ready(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	state := h.gateway.Readiness()
	switch {
	case !state.Ready:
		http.Error(w, "not ready", http.StatusServiceUnavailable)
	case state.Degraded != nil:
		fmt.Fprintln(w, "degraded: journal", state.Degraded)
	case state.Standby:
		fmt.Fprintln(w, "standby")
	default:
		fmt.Fprintln(w, "ready")
	}
}

func (h handlers) alerts(ctx context.Context, r *http.Request) (api.Page, error) {
	values := r.URL.Query()
	query := api.Query{State: cmp.Or(api.Selection(values.Get("state")), api.SelectOpen), Limit: api.DefaultLimit, Cursor: values.Get("cursor")}
	if !slices.Contains([]api.Selection{api.SelectOpen, api.SelectClosed, api.SelectAll}, query.State) {
		return api.Page{}, refuse(http.StatusBadRequest, "state %.40q is not open, closed or all", query.State)
	}
	if text := values.Get("limit"); text != "" {
		query.Limit, _ = strconv.Atoi(text) // What is no number becomes 0, which is refused below.
		if query.Limit < 1 || query.Limit > api.MaxLimit {
			return api.Page{}, refuse(http.StatusBadRequest, "limit %.40q is not a number from 1 to %d", text, api.MaxLimit)
		}
	}
	filter, err := readFilter(values)
	if err != nil {
		return api.Page{}, err
	}
	if !filter.Empty() && query.State != api.SelectOpen {
		return api.Page{}, refuse(http.StatusBadRequest, "filters go only with the state open")
	}
	query.Filter = filter
	return h.gateway.Alerts(ctx, query)
}

func (h handlers) alert(ctx context.Context, r *http.Request) (api.AlertDetail, error) {
	return h.gateway.Alert(ctx, r.PathValue("id"))
}

func (h handlers) status(ctx context.Context, _ *http.Request) (api.Status, error) {
	return h.gateway.Status(ctx)
}

func (h handlers) reload(w http.ResponseWriter, _ *http.Request) error {
	result, status := h.gateway.Reload(), http.StatusOK
	if !result.OK {
		status = http.StatusUnprocessableEntity
	}
	extendDeadline(w) // Loading a large fleet may have used up the time limit.
	writeJSON(w, status, result)
	return nil
}
