package e2e_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

func (r *rig) client() api.Client { return api.Client{URL: "http://" + r.http} }

// openAPI is the gateway's OpenAPI document, as it serves it.
var openAPI struct {
	sync.Mutex
	compiler *jsonschema.Compiler
}

// assertMatchesSchema checks some JSON against the schema at a place in the OpenAPI document.
func (r *rig) assertMatchesSchema(pointer, text string) {
	r.t.Helper()
	openAPI.Lock()
	defer openAPI.Unlock()
	if openAPI.compiler == nil {
		_, source := r.get("/api/v1/openapi.yaml")
		var document any
		require.NoError(r.t, yaml.Unmarshal([]byte(source), &document))
		openAPI.compiler = jsonschema.NewCompiler()
		openAPI.compiler.AssertFormat()
		require.NoError(r.t, openAPI.compiler.AddResource("openapi.json", document))
	}
	schema, err := openAPI.compiler.Compile("openapi.json#" + pointer)
	require.NoError(r.t, err)
	value, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
	require.NoError(r.t, err)
	assert.NoError(r.t, schema.Validate(value), text)
}

// callAPI sends a POST if there is a body, and a GET otherwise. It checks the answer against the
// schema that the OpenAPI document gives for the route.
func callAPI[T any](r *rig, route, id, body string, wantStatus int) (result T) {
	r.t.Helper()
	method := http.MethodGet
	if body != "" {
		method = http.MethodPost
	}
	url := "http://" + r.http + "/api/v1/" + strings.Replace(route, "{id}", id, 1)
	request, err := http.NewRequestWithContext(waitContext(r.t), method, url, strings.NewReader(body))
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
	r.assertMatchesSchema(pointer+"/content/application~1json/schema", string(text))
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

func (r *rig) apiReload(status int) api.Reload {
	return callAPI[api.Reload](r, "reload", "", "{}", status)
}

// awaitAlert returns an alert once a condition holds.
func (r *rig) awaitAlert(id string, holds func(api.AlertDetail) bool) api.AlertDetail {
	r.t.Helper()
	eventually(r.t, "the state of alert "+id, func() bool {
		detail, err := r.client().Alert(r.t.Context(), id)
		return err == nil && holds(detail)
	})
	return callAPI[api.AlertDetail](r, "alerts/{id}", id, "", 200)
}

func isClosed(a api.AlertDetail) bool { return a.State == api.Closed }

func hasReceipt(a api.AlertDetail) bool { return a.Legs[0].Receipt == "received" }

func (r *rig) onlyOpenAlert() api.Alert {
	r.t.Helper()
	open := r.apiPage("").Alerts
	require.Len(r.t, open, 1)
	return open[0]
}

// awaitOpenAlerts waits until exactly count alerts are open.
func (r *rig) awaitOpenAlerts(count int) {
	r.t.Helper()
	eventually(r.t, "the number of open alerts", func() bool { return r.apiPage("").Open == count })
}

// awaitLinkState returns a link once it is in a state.
func (r *rig) awaitLinkState(name string, state api.Health) (found api.Link) {
	r.t.Helper()
	eventually(r.t, fmt.Sprint(name, " is ", state), func() bool {
		for _, link := range r.apiStatus().Links {
			if link.Link == name {
				found = link
				return link.State == state
			}
		}
		return false
	})
	return found
}

// awaitMetric waits until /metrics has exactly this line.
func (r *rig) awaitMetric(line string) {
	r.t.Helper()
	eventually(r.t, line, func() bool {
		_, page := r.get("/metrics")
		return strings.Contains(page, "\n"+line+"\n")
	})
}

// runCommand runs one of the operator's commands against the gateway, and checks its exit code.
func (r *rig) runCommand(exitCode int, args ...string) *process {
	r.t.Helper()
	p := start(r.t, nil, append(args, "--url", r.http)...)
	require.Equal(r.t, exitCode, p.exitCode(), p.stderr.String())
	return p
}
