package api

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const (
	// HeartbeatInterval is the longest that a working event stream is silent.
	HeartbeatInterval = 5 * time.Second
	// responseTimeout is longer than the gateway's own time limit for a request, because the gateway's
	// error message says more.
	responseTimeout = 40 * time.Second
)

// ErrNoGateway is wrapped in the error when the connection cannot be opened.
var ErrNoGateway = errors.New("no gateway answers")

// Client talks to one gateway. A refusal is an *Error.
type Client struct {
	// URL has no path, as in "http://127.0.0.1:8080".
	URL   string
	Token string
}

// LocalURL returns the URL of a gateway that runs on this host and has the given http.listen setting.
func LocalURL(listen string) string {
	host, port, _ := net.SplitHostPort(listen)
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	return "http://" + net.JoinHostPort(host, port)
}

// Ready returns the answer of /readyz, or an error unless the gateway takes alerts.
func (c Client) Ready(ctx context.Context) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	body, err := c.open(ctx, http.MethodGet, "/readyz", nil)
	if err != nil {
		return "", err
	}
	defer func() { _ = body.Close() }()
	text, err := io.ReadAll(io.LimitReader(body, 1024))
	return strings.TrimSpace(string(text)), err
}

// Status returns the gateway's health.
func (c Client) Status(ctx context.Context) (Status, error) {
	return call[Status](ctx, c, http.MethodGet, "/api/v1/status", nil)
}

// Page returns one page of alerts.
func (c Client) Page(ctx context.Context, query Query) (Page, error) {
	values := query.parameters()
	values.Set("state", string(query.State))
	values.Set("limit", strconv.Itoa(query.Limit))
	values.Set("cursor", query.Cursor)
	return call[Page](ctx, c, http.MethodGet, "/api/v1/alerts?"+values.Encode(), nil)
}

// Alerts yields the alerts of every page. It stops after the first error.
func (c Client) Alerts(ctx context.Context, state Selection) iter.Seq2[Alert, error] {
	return c.Matching(ctx, state, Filter{})
}

// Matching is like Alerts, but yields only the alerts that pass a filter.
func (c Client) Matching(ctx context.Context, state Selection, filter Filter) iter.Seq2[Alert, error] {
	return func(yield func(Alert, error) bool) {
		query := Query{State: state, Limit: MaxLimit, Filter: filter}
		for {
			page, err := c.Page(ctx, query)
			if err != nil {
				yield(Alert{}, err)
				return
			}
			for _, a := range page.Alerts {
				if !yield(a, nil) {
					return
				}
			}
			if page.Next == "" {
				return
			}
			query.Cursor = page.Next
		}
	}
}

// Alert returns one alert with its events.
func (c Client) Alert(ctx context.Context, id string) (AlertDetail, error) {
	return call[AlertDetail](ctx, c, http.MethodGet, alertPath(id), nil)
}

// Cancel ends an alert. It returns once the gateway has stored the cancel.
func (c Client) Cancel(ctx context.Context, id string, cancel Cancel) (Cancelled, error) {
	return call[Cancelled](ctx, c, http.MethodPost, alertPath(id)+"/cancel", cancel)
}

// Resend sends an alert to its destinations again, or routes a turned-away alert again.
func (c Client) Resend(ctx context.Context, id string, resend Resend) (Acted, error) {
	return call[Acted](ctx, c, http.MethodPost, alertPath(id)+"/resend", resend)
}

// Close gives up on the cancel of an alert.
func (c Client) Close(ctx context.Context, id string, action Action) (Acted, error) {
	return call[Acted](ctx, c, http.MethodPost, alertPath(id)+"/close", action)
}

// Dismiss takes a turned-away alert off the list.
func (c Client) Dismiss(ctx context.Context, id string, action Action) (Acted, error) {
	return call[Acted](ctx, c, http.MethodPost, alertPath(id)+"/dismiss", action)
}

// CancelAll returns once every cancel is stored. It has no time limit, as the work grows
// with the number of alerts; the gateway fails the request if a batch stalls.
func (c Client) CancelAll(ctx context.Context, cancel BulkCancel) (BulkCancelled, error) {
	return exchange[BulkCancelled](ctx, c, http.MethodPost, "/api/v1/alerts/cancel", cancel)
}

// EndGroup ends a group's emergency or imminent peril.
func (c Client) EndGroup(ctx context.Context, end GroupEnd) (GroupEnded, error) {
	return call[GroupEnded](ctx, c, http.MethodPost, "/api/v1/groups/end", end)
}

func alertPath(id string) string { return "/api/v1/alerts/" + url.PathEscape(id) }

// Export copies the history of a period to out.
func (c Client) Export(ctx context.Context, format Format, period Period, out io.Writer) error {
	values := url.Values{"format": {string(format)}}
	for name, bound := range map[string]time.Time{"since": period.Since, "until": period.Until} {
		if !bound.IsZero() {
			values.Set(name, bound.Format(time.RFC3339Nano))
		}
	}
	body, err := c.open(ctx, http.MethodGet, "/api/v1/export?"+values.Encode(), nil)
	if err != nil {
		return err
	}
	defer func() { _ = body.Close() }()
	if _, err := io.Copy(out, body); err != nil {
		return fmt.Errorf("the export is incomplete: %w", err)
	}
	return nil
}

// Watch calls visit for each event, heartbeats included, and returns why the stream ended.
func (c Client) Watch(ctx context.Context, visit func(Event) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	const silenceLimit = 3 * HeartbeatInterval
	silence := time.AfterFunc(silenceLimit, func() { cancel(errors.New("the gateway has fallen silent")) })
	defer silence.Stop()
	body, err := c.open(ctx, http.MethodGet, "/api/v1/events", nil)
	if err != nil {
		return err
	}
	defer func() { _ = body.Close() }()
	lines := bufio.NewReader(body)
	for {
		line, err := lines.ReadBytes('\n')
		if err != nil {
			return fmt.Errorf("the event stream ended: %w", err)
		}
		if data, isData := bytes.CutPrefix(line, []byte("data:")); isData {
			var event Event
			if err := json.Unmarshal(data, &event); err != nil {
				return fmt.Errorf("an event is unreadable: %w", err)
			}
			if err := visit(event); err != nil {
				return err
			}
		}
		silence.Reset(silenceLimit)
	}
}

// call is exchange with a time limit.
func call[T any](ctx context.Context, c Client, method, path string, request any) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, responseTimeout)
	defer cancel()
	return exchange[T](ctx, c, method, path, request)
}

// exchange sends a request as JSON, unless it is nil, and reads the JSON of the answer.
func exchange[T any](ctx context.Context, c Client, method, path string, request any) (result T, err error) {
	var encoded []byte
	if request != nil {
		encoded, err = json.Marshal(request)
		if err != nil {
			return result, err
		}
	}
	body, err := c.open(ctx, method, path, encoded)
	if err != nil {
		return result, err
	}
	defer func() { _ = body.Close() }()
	if err := json.NewDecoder(body).Decode(&result); err != nil {
		return result, fmt.Errorf("what answers at %s does not seem to be a gateway: %w", c.URL, err)
	}
	return result, nil
}

// open sends a request, and returns the body of the response if that is a success.
func (c Client) open(ctx context.Context, method, path string, body []byte) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, method, c.URL+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	if method == http.MethodPost {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := http.DefaultClient.Do(request)
	if failure, ok := errors.AsType[*net.OpError](err); ok && failure.Op == "dial" {
		return nil, fmt.Errorf("%w at %s: %w", ErrNoGateway, c.URL, failure.Err)
	}
	if err != nil {
		return nil, err
	}
	if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	defer func() { _ = response.Body.Close() }()
	refusal := &Error{}
	err = json.NewDecoder(io.LimitReader(response.Body, 64<<10)).Decode(refusal)
	if err != nil || refusal.Message == "" {
		refusal.Message = fmt.Sprintf("%s answered %s", request.URL.Redacted(), response.Status)
	}
	refusal.Status = response.StatusCode
	return nil, refusal
}
