package e2e_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/natstest"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/offnet"
)

// described is the gateway's OpenAPI document, as it serves it.
var described struct {
	sync.Mutex
	compiler *jsonschema.Compiler
}

// conforms checks some JSON against the schema at a place in the OpenAPI document.
func (r *rig) conforms(pointer, text string) {
	r.t.Helper()
	described.Lock()
	defer described.Unlock()
	if described.compiler == nil {
		_, source := r.get("/api/v1/openapi.yaml")
		var document any
		require.NoError(r.t, yaml.Unmarshal([]byte(source), &document))
		described.compiler = jsonschema.NewCompiler()
		described.compiler.AssertFormat()
		require.NoError(r.t, described.compiler.AddResource("openapi.json", document))
	}
	schema, err := described.compiler.Compile("openapi.json#" + pointer)
	require.NoError(r.t, err)
	value, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
	require.NoError(r.t, err)
	assert.NoError(r.t, schema.Validate(value), text)
}

// callAPI posts if there is a body. It holds every answer to what the document says of its route.
func callAPI[T any](r *rig, route, id, body string, wantStatus int) (result T) {
	r.t.Helper()
	method := http.MethodGet
	if body != "" {
		method = http.MethodPost
	}
	url := "http://" + r.http + "/api/v1/" + strings.Replace(route, "{id}", id, 1)
	request, err := http.NewRequestWithContext(deadline(r.t), method, url, strings.NewReader(body))
	require.NoError(r.t, err)
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	require.NoError(r.t, err)
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	require.NoError(r.t, err)
	require.Equal(r.t, wantStatus, response.StatusCode, string(text))

	path, _, _ := strings.Cut("/api/v1/"+route, "?")
	pointer := fmt.Sprintf("/paths/%s/%s/responses/%d", strings.NewReplacer("/", "~1", "{", "%7B", "}", "%7D").Replace(path), strings.ToLower(method), wantStatus)
	if _, failed := any(result).(api.Error); failed {
		pointer = "/components/responses/Error"
	}
	r.conforms(pointer+"/content/application~1json/schema", string(text))
	require.NoError(r.t, json.Unmarshal(text, &result))
	return result
}

func (r *rig) apiStatus() api.Status { return callAPI[api.Status](r, "status", "", "", 200) }

func (r *rig) apiPage(query string) api.Page {
	return callAPI[api.Page](r, "alerts?"+query, "", "", 200)
}

func (r *rig) apiCancel(id string) api.Cancelled {
	return callAPI[api.Cancelled](r, "alerts/{id}/cancel", id, `{"by":"Ann","note":"=false alarm"}`, 200)
}

// awaitAlert returns an alert once a condition holds.
func (r *rig) awaitAlert(id string, holds func(api.AlertDetail) bool) api.AlertDetail {
	r.t.Helper()
	eventually(r.t, "the state of alert "+id, func() bool {
		detail, err := api.Client{URL: "http://" + r.http}.Alert(r.t.Context(), id)
		return err == nil && holds(detail)
	})
	return callAPI[api.AlertDetail](r, "alerts/{id}", id, "", 200)
}

func isClosed(a api.AlertDetail) bool { return a.State == api.Closed }

// awaitLinkState returns a link once it is in a state.
func (r *rig) awaitLinkState(name string, state api.Health) (found api.Link) {
	r.t.Helper()
	eventually(r.t, fmt.Sprint(name, " is ", state), func() bool {
		for _, found = range r.apiStatus().Links {
			if found.Link == name {
				return found.State == state
			}
		}
		return false
	})
	return found
}

func (r *rig) awaitMetric(line string) {
	r.t.Helper()
	eventually(r.t, line, func() bool {
		_, page := r.get("/metrics")
		return strings.Contains(page, "\n"+line+"\n")
	})
}

// operate runs one of the operator's commands to its end.
func (r *rig) operate(exitCode int, args ...string) *process {
	r.t.Helper()
	p := start(r.t, nil, append(args, "--url", r.http)...)
	require.Equal(r.t, exitCode, p.exitCode(), p.stderr.String())
	return p
}

func TestAnOperatorSeesCancelsAndExportsAnAlert(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	watch := start(t, nil, "alerts", "watch", "--json", "--url", r.http)
	watch.logs("Watching")
	published, err := r.conn.SubscribeSync("iwf.events.cancelled")
	require.NoError(t, err)

	id := r.radioAlerts("1001", fireOps, london)
	open := r.awaitAlert(id, func(a api.AlertDetail) bool {
		return a.Legs[0].Receipt == "received" && len(a.Legs[2].Acknowledgers) > 0
	})
	assert.Equal(t, api.Subject{
		MCID: engine, Name: "Engine 1", Organization: "County Fire", System: "county", Unit: "1001", Service: alert.MCPTT, Group: fireOps.ID, Talkgroup: "101",
	}, open.Subject)
	assert.True(t, london.Equal(open.Location), open.Location)
	assert.WithinDuration(t, open.RaisedAt, open.Location.Time, time.Second, "a fix with no time of its own is timed by its arrival")
	assert.Equal(t, []api.LegState{api.LegDelivered, api.LegOrigin}, []api.LegState{open.Legs[0].State, open.Legs[1].State})
	assert.Equal(t, []alert.ID{rescuer}, open.Legs[2].Acknowledgers)
	assert.Regexp(t, id+` +open .*Engine 1.*51.50070, -0.12460 +mc delivered`, r.operate(0, "alerts").stdout.String())

	r.operate(0, "alerts", "cancel", id[:5], "--by", "Ann", "--note", "=false\x1b[2J\u009b alarm")
	r.serverGets(mcside.Alert)
	r.serverGets(mcside.Cancel)
	r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, AlertID: id, Unit: "1001"})
	r.deviceHears(offnet.CancelHeard, engine)
	watch.prints(`"kind":"closed"`, id, `\u001b[2J\u009b`)
	for line := range strings.Lines(watch.stdout.String()) {
		r.conforms("/components/schemas/Event", line)
	}
	message, err := published.NextMsg(patience)
	require.NoError(t, err)
	assert.Contains(t, string(message.Data), `"operator":"Ann"`)
	r.awaitMetric(`iwf_delivery_latency_seconds_count{link="mc",request="cancel"} 1`)

	require.Zero(t, r.gateway.terminate())
	watch.logs("CONNECTION LOST")
	r.operate(1, "status").logs("iwf run")
	r.startGateway()
	closed := r.awaitAlert(id, isClosed)
	assert.Equal(t, "Ann", closed.Cancelled.Operator)
	assert.Equal(t, open.Legs[0].LatencyMS, closed.Legs[0].LatencyMS)
	assert.Equal(t, "raised", closed.Events[0].Kind)
	assert.True(t, r.apiCancel(id).Already)
	callAPI[api.Error](r, "alerts/{id}/cancel", "0123456789abcdef", `{"by":"Ann"}`, 404)
	assert.Empty(t, r.apiPage("").Alerts)

	record := &r.operate(0, "alerts", "export", "--since", "1h").stdout
	assert.Len(t, record.lines(",cancelled,", id, "County Fire", ",Ann,'=false"), 1)
	assert.Regexp(t, `,delivered,.*,mc,,alert,1,[0-9.]+,`, record.String())
	assert.Empty(t, r.operate(0, "alerts", "export", "--json", "--until", "1h").stdout.String())
}

func TestAnOperatorsCancelIsOnRecordOnceItIsAnswered(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	id := r.radioAlerts("1001", fireOps, nil)
	assert.False(t, r.apiCancel(id).Already)
	r.gateway.kill()
	r.startGateway()
	r.awaitLinkState("mc", api.Up)
	eventually(t, "the alert closes", func() bool { return r.apiStatus().Counts.Open == 0 })
	_, record := r.get("/api/v1/export")
	assert.Regexp(t, ",cancelled,"+id+".*,Ann,", record)
}

func TestTheStatusShowsWhereAnAlertIsStuck(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.startServer(mcsim.Config{})
	r.startGateway()
	assert.Zero(t, r.awaitLinkState("lmr/county", api.Down).Waiting, "a missing adapter shows before any alert needs it")
	r.accepted(r.mc.Alert(deadline(t), mcsim.Alert{Service: fireOps.Service, Group: fireOps.ID, User: medic}))

	r.awaitMetric("iwf_alerts_in_trouble 1")
	link := r.awaitLinkState("lmr/county", api.Down)
	assert.Equal(t, 1, link.Waiting)
	assert.Contains(t, link.Detail, "nothing listens")
	r.awaitMetric(`iwf_link_up{link="lmr/county"} 0`)
	assert.Regexp(t, `lmr/county +DOWN`, r.operate(0, "status").stdout.String())
	assert.Regexp(t, `(?s)location not available +mc origin, lmr/county retrying.*unreachable: nothing listens`, r.operate(0, "alerts", "list").stdout.String())

	r.startLMR()
	r.awaitMetric(`iwf_undelivered_legs{link="lmr/county"} 0`)
	link = r.awaitLinkState("lmr/county", api.Up)
	assert.Zero(t, link.Waiting)
	assert.NotZero(t, link.LastHeard)
}

func TestPagesGoFromOpenAlertsToClosedOnes(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	var ids []string
	for unit := range 7 {
		ids = append(ids, r.radioAlerts(fmt.Sprint(2000+unit), fireOps, nil))
	}
	for _, i := range []int{5, 1, 2} {
		r.apiCancel(ids[i])
		r.awaitAlert(ids[i], isClosed)
	}
	for state, order := range map[string][]int{"open": {6, 4, 3, 0}, "closed": {2, 1, 5}, "all": {6, 4, 3, 0, 2, 1, 5}} {
		for limit := 1; limit <= 4; limit++ {
			var want, got []string
			for _, i := range order {
				want = append(want, ids[i])
			}
			for page := (api.Page{}); got == nil || page.Next != ""; {
				page = r.apiPage(fmt.Sprint("state=", state, "&limit=", limit, "&cursor=", page.Next))
				require.NotEmpty(t, page.Alerts)
				for _, a := range page.Alerts {
					got = append(got, a.ID)
				}
			}
			assert.Equal(t, want, got, "%s by %d", state, limit)
		}
	}
	callAPI[api.Error](r, "alerts?cursor=c1-1", "", "", 400)
}

func TestAFloodOfRefusalsIsCountedButNotLogged(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	const flood = 500
	for range flood {
		require.NoError(t, r.conn.Publish("lmr.county.up", []byte("{")))
	}
	id := r.radioAlerts("1001", fireOps, nil)
	r.gateway.logs(`"message":"raised"`, id)
	r.awaitMetric(fmt.Sprint(`iwf_refusals_total{link="lmr/county",reason="malformed"} `, flood))
	assert.Equal(t, alert.Malformed, r.apiStatus().Refusals[0].Reason)
	_, record := r.get("/api/v1/export")
	assert.Less(t, strings.Count(record, ",rejected,"), flood/5)

	require.Zero(t, r.gateway.terminate())
	told := len(r.gateway.stderr.lines(`"message":"rejected"`, "malformed"))
	assert.Less(t, told, flood/5)
	for _, line := range r.gateway.stderr.lines(`"message":"suppressed"`, `"kind":"rejected"`, "malformed") {
		var summary struct{ Count int }
		require.NoError(t, json.Unmarshal([]byte(line), &summary))
		told += summary.Count
	}
	assert.Equal(t, flood, told)
}

func TestTheCommandsBringTheToken(t *testing.T) {
	t.Parallel()
	r := newRig(t, "IWF_HTTP_TOKEN=s3cret")
	r.startGateway()
	r.operate(0, "health")
	r.operate(1, "status").logs("--token")
	r.operate(0, "status", "--token", "s3cret")
	assert.Zero(t, start(t, r.env, "alerts", "--config", r.config).exitCode())

	check := start(t, []string{"IWF_HTTP_LISTEN=0.0.0.0:8080"}, "check", "--config", r.config)
	assert.Equal(t, 1, check.exitCode())
	assert.Contains(t, check.stdout.String()+check.stderr.String(), "set http.token")
}

func TestAStandbyShowsTheActiveNodesAlerts(t *testing.T) {
	t.Parallel()
	r := newRedundant(t, natstest.Start(t))
	r.startServer(mcsim.Config{})
	active, standby := r.startPair()
	watch := start(t, nil, "alerts", "watch", "--url", standby.own.http)
	watch.logs("Watching")

	id := r.radioAlerts("1001", fireOps, nil)
	watch.prints("raised", id)
	status := standby.own.apiStatus()
	assert.Equal(t, []string{"b", "standby", "a"}, []string{status.Node, string(status.Role), status.ActiveNode})
	assert.Equal(t, id, standby.own.apiPage("").Alerts[0].ID)
	standby.own.awaitMetric("iwf_active 0")
	standby.own.apiCancel(id)
	r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, AlertID: id})
	standby.own.awaitAlert(id, isClosed)

	standby.link.Cut()
	assert.Equal(t, "a", callAPI[api.Error](&standby.own, "alerts", "", "", 503).ActiveNode)
	assert.Equal(t, api.Active, active.own.apiStatus().Role)
}
