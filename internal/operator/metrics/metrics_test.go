package metrics_test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/operator/metrics"
)

func ofActiveNode() *metrics.Metrics {
	m := metrics.New(func() metrics.State {
		return metrics.State{Status: &api.Status{
			Affiliations: map[string]int{"refused": 0},
			Links: []api.Link{
				{Link: "mc", State: api.Down, LastHeard: time.Unix(5, 0), Waiting: 2, OldestWaitingSeconds: 7.5},
				{Link: "lmr/hill", Peers: []api.Peer{{Name: "repeater 7", State: api.Down}}, Traffic: &api.Traffic{Damaged: 3}},
			},
		}}
	})
	m.AddLink("mc")
	return m
}

func scrape(m *metrics.Metrics) string {
	response := httptest.NewRecorder()
	m.Handler().ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return response.Body.String()
}

func namesIn(t *testing.T, path string) []string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	names := regexp.MustCompile(`\biwf_[a-z_]+`).FindAllString(string(text), -1)
	require.NotEmpty(t, names)
	return names
}

func TestTheExampleRulesNameMetricsThatExistFromTheStart(t *testing.T) {
	page := scrape(ofActiveNode())
	for _, name := range namesIn(t, "../../../deploy/prometheus/rules.yaml") {
		assert.Regexp(t, "(?m)^"+name+"[ {]", page)
	}
}

func TestTheDocsListEveryMetric(t *testing.T) {
	var names []string
	for _, match := range regexp.MustCompile(`# TYPE (iwf_\w+)`).FindAllStringSubmatch(scrape(ofActiveNode()), -1) {
		names = append(names, match[1])
	}
	documented := namesIn(t, "../../../docs/operation.md")
	assert.Subset(t, documented, names)
	assert.Subset(t, names, documented)
}

func TestNotesAreCounted(t *testing.T) {
	m := ofActiveNode()
	assert.Contains(t, scrape(m), `iwf_refusals_total{link="mc",reason="unknown_group"} 0`)
	from := core.Party{Side: alert.MC}
	for _, note := range []core.Note{
		{Kind: core.Raised, Alert: core.Facts{Origin: alert.LMR}},
		{Kind: core.Delivered, Request: core.KindAlert, Latency: 30 * time.Millisecond},
		{Kind: core.Delivered, Request: core.KindAlert},
		{Kind: core.Retrying, Request: core.KindStatus},
		{Kind: core.Rejected, Request: core.KindAlert, Party: from, Refusal: alert.Refuse(alert.UnknownGroup, "")},
		{Kind: core.Rejected, Request: core.KindAlert, Party: from, Refusal: alert.Refuse(alert.Echo, "")},
	} {
		m.Count(&note, "mc")
	}
	page := scrape(m)
	for _, line := range []string{
		`iwf_alerts_total{origin="lmr",outcome="raised"} 1`,
		`iwf_alerts_total{origin="mc",outcome="rejected"} 1`,
		`iwf_attempts_total{link="mc",outcome="delivered",request="alert"} 2`,
		`iwf_attempts_total{link="mc",outcome="retrying",request="other"} 1`,
		`iwf_delivery_latency_seconds_bucket{link="mc",request="alert",le="0.025"} 0`,
		`iwf_delivery_latency_seconds_count{link="mc",request="alert"} 1`,
		`iwf_refusals_total{link="mc",reason="unknown_group"} 1`,
		`iwf_link_up{link="mc"} 0`,
		`iwf_dmr_datagrams_total{kind="damaged",link="lmr/hill"} 3`,
		`iwf_dmr_repeater_up{link="lmr/hill",repeater="repeater 7"} 0`,
		`iwf_oldest_undelivered_seconds{link="mc"} 7.5`,
	} {
		assert.Contains(t, page, line+"\n")
	}
	assert.Contains(t, page, "go_goroutines")
}
