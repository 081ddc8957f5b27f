package httpapi

import (
	"context"
	"encoding/csv"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// fakeGateway is a gateway with a given history. The tests in test/e2e use a real one.
type fakeGateway struct {
	Gateway
	starting bool
	events   []api.Event
	failure  error
	cancels  atomic.Int32
	// filters gets the filter of each list and bulk cancel.
	filters chan api.Filter
}

func (g *fakeGateway) Started() bool                              { return !g.starting }
func (g *fakeGateway) Readiness() Readiness                       { return Readiness{Ready: !g.starting} }
func (g *fakeGateway) Status(context.Context) (api.Status, error) { return api.Status{}, nil }

func (g *fakeGateway) Cancel(context.Context, string, api.Cancel) (api.Cancelled, error) {
	g.cancels.Add(1)
	return api.Cancelled{}, nil
}

func (g *fakeGateway) Alerts(_ context.Context, query api.Query) (api.Page, error) {
	g.filters <- query.Filter
	return api.Page{}, nil
}

func (g *fakeGateway) CancelAll(ctx context.Context, cancel api.BulkCancel) (api.BulkCancelled, error) {
	g.filters <- cancel.Filter
	if _, limited := ctx.Deadline(); limited {
		return api.BulkCancelled{}, errors.New("a large bulk cancel would be cut short")
	}
	return api.BulkCancelled{}, nil
}

func (g *fakeGateway) Export(_ context.Context, _ api.Period, visit func(*api.Event) error) error {
	for i := range g.events {
		if err := visit(&g.events[i]); err != nil {
			return err
		}
	}
	return g.failure
}

func serve(t *testing.T, gateway *fakeGateway, token string) string {
	page := http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})
	server, err := Listen(Config{Listen: "127.0.0.1:0", Token: token, Gateway: gateway, Metrics: page, Console: page, Demo: page})
	require.NoError(t, err)
	t.Cleanup(func() { _ = server.Close() })
	return "http://" + server.Addr()
}

// send takes headers as "Name: value". A request with a body is a POST of JSON.
func send(t *testing.T, url, body string, headers ...string) (status int, header http.Header, text string) {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, strings.NewReader(body))
	require.NoError(t, err)
	if body != "" {
		request.Method = http.MethodPost
		request.Header.Set("Content-Type", "application/json; charset=utf-8")
	}
	for _, line := range headers {
		name, value, _ := strings.Cut(line, ": ")
		request.Header.Set(name, value)
		if name == "Host" {
			request.Host = value
		}
	}
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer func() { _ = response.Body.Close() }()
	received, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return response.StatusCode, response.Header, string(received)
}

const cancelPath, goodCancel = "/api/v1/alerts/1/cancel", `{"by":"Ann"}`

// guardedRequests returns a body for each route that must be guarded.
func guardedRequests() map[string]string {
	requests := map[string]string{"/api/v1/demo/press": "{}"}
	for _, r := range (Config{}).routes() {
		path := strings.Replace(r.path, "{id}", "1", 1)
		if r.method == http.MethodPost {
			requests[path] = goodCancel
		} else if !strings.HasSuffix(path, "z") {
			requests[path] = ""
		}
	}
	return requests
}

func TestAnotherSiteCanNeitherReadNorCancel(t *testing.T) {
	gateway := &fakeGateway{}
	url := serve(t, gateway, "")
	for _, foreign := range []string{
		"Host: rebound.example", "Host: localhost.example:8080", "Host: 127.0.0.1.example",
		"Origin: https://other.example", "Origin: null", "Origin: http://127.0.0.1:1",
		"Sec-Fetch-Site: cross-site", "Sec-Fetch-Site: same-site",
	} {
		for path, body := range guardedRequests() {
			status, header, _ := send(t, url+path, body, foreign)
			assert.Equal(t, http.StatusForbidden, status, "%s %s", path, foreign)
			assert.Empty(t, header.Get("Access-Control-Allow-Origin"))
		}
	}
	status, _, _ := send(t, url+cancelPath, goodCancel, "Content-Type: text/plain")
	assert.Equal(t, http.StatusUnsupportedMediaType, status)
	assert.Zero(t, gateway.cancels.Load())

	for _, own := range []string{"Host: localhost:9", "Host: [::1]:8080", "Origin: " + url, "Sec-Fetch-Site: same-origin"} {
		status, _, _ := send(t, url+cancelPath, goodCancel, own)
		assert.Equal(t, http.StatusOK, status, own)
	}
	status, header, _ := send(t, url+"/", "", "Sec-Fetch-Site: cross-site")
	assert.Equal(t, http.StatusOK, status, "a link to the console works")
	assert.Contains(t, header.Get("Content-Security-Policy"), "frame-ancestors 'none'")
}

func TestTheTokenGuardsAllButHealthAndTheConsole(t *testing.T) {
	url := serve(t, &fakeGateway{}, "s3cret")
	for path, body := range guardedRequests() {
		for _, wrong := range []string{"Accept: */*", "Authorization: Bearer", "Authorization: Bearer s3cre", "Authorization: Basic s3cret"} {
			status, header, _ := send(t, url+path, body, wrong)
			assert.Equal(t, http.StatusUnauthorized, status, "%s %s", path, wrong)
			assert.Equal(t, "Bearer", header.Get("WWW-Authenticate"))
		}
	}
	for _, path := range []string{"/healthz", "/readyz", "/", "/console.js"} {
		status, _, _ := send(t, url+path, "", "Host: gateway.example")
		assert.Equal(t, http.StatusOK, status, path)
	}
	status, _, _ := send(t, url+cancelPath, goodCancel, "Authorization: bearer s3cret", "Host: gateway.example")
	assert.Equal(t, http.StatusOK, status)
}

func TestBadRequestsAreExplained(t *testing.T) {
	url := serve(t, &fakeGateway{}, "")
	for _, c := range []struct {
		path, body string
		status     int
		says       string
	}{
		{cancelPath, `{"by":" "}`, 400, "is missing"},
		{cancelPath, `{"by":7}`, 400, "not of the form"},
		{cancelPath, `{"by":"` + strings.Repeat("é", maxOperatorName+1) + `"}`, 400, "longer than 200"},
		{cancelPath, `{"by":"a","note":"` + strings.Repeat("a", maxNote+1) + `"}`, 400, "longer than 2000"},
		{cancelPath, strings.Repeat(" ", maxBodyBytes+1), 413, "larger than"},
		{cancelPath, "", 405, "only POST"},
		{"/api/v1/alerts/1/resend", `{"by":"Ann","to":"101"}`, 400, "needs"},
		{"/api/v1/alerts/1/resend", `{"by":"Ann","leg":"mc"}`, 400, "unknown field"},
		{"/api/v1/alerts/1/close", `{}`, 400, "is missing"},
		{"/api/v1/alerts/1/dismiss", `{"by":"Ann"} {}`, 400, "more follows"},
		{"/api/v1/alerts/1/dismiss", "", 405, "only POST"},
		{"/api/v1/alerts/cancel", `{"by":"Ann"}`, 400, "give a filter"},
		{"/api/v1/alerts/cancel", `{"by":"Ann","search":" ","trouble":false,"all":false}`, 400, "give a filter"},
		{"/api/v1/alerts/cancel", `{"by":"Ann","all":true,"systems":"city"}`, 400, "systems"},
		{"/api/v1/alerts/cancel", `{"by":"Ann","origin":"radio"}`, 400, "not lmr, mc or offnet"},
		{"/api/v1/alerts/cancel", `{"by":"Ann","raised_before":"noon"}`, 400, "noon"},
		{"/api/v1/alerts/cancel?system=city", `{"by":"Ann","all":true}`, 400, "goes in the body"},
		{"/api/v1/groups/end", `{"by":"Ann"}`, 400, "the group's MC ID"},
		{"/api/v1/groups/end", `{"by":"Ann","group":"sip:a@b","service":"tetra"}`, 400, "tetra"},
		{"/api/v1/alerts?origin=radio", "", 400, "not lmr, mc or offnet"},
		{"/api/v1/alerts?contact_lost=1", "", 400, "not true or false"},
		{"/api/v1/alerts?raised_before=noon", "", 400, "not a time"},
		{"/api/v1/alerts?state=closed&system=city", "", 400, "only with the state open"},
		{"/api/v1/alerts?state=raised", "", 400, "not open, closed or all"},
		{"/api/v1/alerts?limit=1001", "", 400, "from 1 to 1000"},
		{"/api/v1/alerts?trouble=yes", "", 400, "not true or false"},
		{"/api/v1/alerts?state=all&search=a", "", 400, "only with the state open"},
		{"/api/v1/alerts?search=" + strings.Repeat("a", maxFilterText+1), "", 400, "longer than 200"},
		{"/api/v1/export?format=xls", "", 400, "not csv or jsonl"},
		{"/api/v1/export?since=yesterday", "", 400, "not a time"},
		{"/api/v2/alerts", "", 404, "no such route"},
	} {
		status, _, text := send(t, url+c.path, c.body)
		assert.Equal(t, c.status, status, c.says)
		assert.Contains(t, text, c.says)
	}
	status, _, text := send(t, serve(t, &fakeGateway{starting: true}, "")+"/api/v1/status", "")
	assert.Equal(t, http.StatusServiceUnavailable, status)
	assert.Contains(t, text, "still starting")
}

func TestAListAndABulkCancelReadTheSameFilter(t *testing.T) {
	gateway := &fakeGateway{filters: make(chan api.Filter, 1)}
	client := api.Client{URL: serve(t, gateway, "")}
	filter := api.Filter{
		Search: "a&b c", Trouble: true, Origin: alert.LMR, System: "city", Group: "Fire Ops", ContactLost: true,
		RaisedBefore: time.Date(2026, 1, 31, 8, 0, 0, 123456789, time.UTC),
	}
	_, err := client.Page(t.Context(), api.Query{State: api.SelectOpen, Limit: 1, Filter: filter})
	require.NoError(t, err)
	assert.Equal(t, filter, <-gateway.filters)
	_, err = client.CancelAll(t.Context(), api.BulkCancel{Action: api.Action{By: "Ann"}, Filter: filter})
	require.NoError(t, err)
	assert.Equal(t, filter, <-gateway.filters)
}

func TestNewColumnsFollowTheReleasedOnes(t *testing.T) {
	pressed := api.Event{Press: 2, Location: &alert.Location{Latitude: 1, Time: time.Unix(60, 0)}}
	_, _, text := send(t, serve(t, &fakeGateway{events: []api.Event{pressed}}, "")+"/api/v1/export", "")
	header, row, _ := strings.Cut(strings.TrimPrefix(text, byteOrderMark), "\r\n")
	assert.Equal(t, "time,kind,alert_id,origin,mc_id,name,organization,system,unit,service,group,group_name,talkgroup,cause,"+
		"lat,lon,altitude_m,accuracy_m,link,to,request,attempt,latency_ms,state,reason,detail,by,operator,note,call_id,suppressed,"+
		"press,location_time", header)
	assert.True(t, strings.HasSuffix(row, ",2,1970-01-01T00:01:00.000Z\r\n"), row)
}

func TestCellsThatASpreadsheetWouldRunStayText(t *testing.T) {
	notes := map[string]string{
		"=1+1": "'=1+1", "+44": "'+44", "-2": "'-2", "@SUM(A1)": "'@SUM(A1)", "\tx": "'\tx", "\rx": "'x", "  =1": "'  =1",
		"Zoë, \"a\"\nb=c": "Zoë, \"a\"\nb=c",
	}
	for note, want := range notes {
		url := serve(t, &fakeGateway{events: []api.Event{{
			Time: time.Unix(0, 0), Note: note, Subject: api.Subject{Name: note}, LatencyMS: new(1.5),
			Location: &alert.Location{Latitude: -33.9, Longitude: -0.00001},
		}}}, "")
		_, _, text := send(t, url+"/api/v1/export", "")
		text, marked := strings.CutPrefix(text, "\xEF\xBB\xBF")
		require.True(t, marked)
		rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
		require.NoError(t, err)
		require.Len(t, rows, 2)
		row := map[string]string{}
		for i, column := range rows[0] {
			row[column] = rows[1][i]
		}
		assert.Subset(t, row, map[string]string{
			"time": "1970-01-01T00:00:00.000Z", "note": want, "name": want, "lat": "-33.9", "lon": "-0.00001", "latency_ms": "1.5",
		})
	}
}

func TestAnExportThatFailsCannotPassForAWholeOne(t *testing.T) {
	for count, want := range map[int]string{1: "the store has gone", 10_000: "incomplete"} {
		client := api.Client{URL: serve(t, &fakeGateway{events: make([]api.Event, count), failure: errors.New("the store has gone")}, "")}
		assert.ErrorContains(t, client.Export(t.Context(), api.CSV, api.Period{}, io.Discard), want)
	}
}
