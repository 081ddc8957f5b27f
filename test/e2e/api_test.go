package e2e_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/natstest"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/offnet"
)

func TestAnOperatorSeesCancelsAndExportsAnAlert(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	watch := start(t, nil, "alerts", "watch", "--json", "--url", r.http)
	watch.logs("Watching")
	published, err := r.conn.SubscribeSync("iwf.events.cancelled")
	require.NoError(t, err)

	beforeAlert := time.Now().Truncate(time.Second)
	id := r.radioAlerts("1001", fireOps, london)
	afterAlert := time.Now()
	open := r.awaitAlert(id, func(a api.AlertDetail) bool {
		return a.Legs[0].Receipt == "received" && len(a.Legs[2].Acknowledgers) > 0
	})
	assert.Equal(t, api.Subject{
		MCID: engine1, Name: "Engine 1", Organization: "County Fire", System: "county", Unit: "1001", Service: alert.MCPTT, Group: fireOps.ID, Talkgroup: "101",
	}, open.Subject)
	assert.True(t, london.Equal(open.Location), open.Location)
	assert.WithinRange(t, open.RaisedAt, beforeAlert, afterAlert)
	assert.WithinRange(t, open.Location.Time, beforeAlert, afterAlert, "a fix with no time of its own is timed by its arrival")
	assert.Equal(t, []api.LegState{api.LegDelivered, api.LegOrigin}, []api.LegState{open.Legs[0].State, open.Legs[1].State})
	assert.Equal(t, []alert.ID{rescuer}, open.Legs[2].Acknowledgers)
	assert.Regexp(t, id+` +open .*Engine 1.*51.50070, -0.12460 +mc delivered`, r.runCommand(0, "alerts").stdout.String())

	r.runCommand(0, "alerts", "cancel", id[:5], "--by", "Ann", "--note", "=false\x1b[2J\u009b alarm")
	r.serverGets(mcside.Alert)
	r.serverGets(mcside.Cancel)
	r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, AlertID: id, Unit: "1001"})
	r.deviceHears(offnet.CancelHeard, engine1)
	watch.prints(`"kind":"closed"`, id, `\u001b[2J\u009b`)
	for line := range strings.Lines(watch.stdout.String()) {
		r.assertMatchesSchema("/components/schemas/Event", line)
	}
	message, err := published.NextMsg(waitLimit)
	require.NoError(t, err)
	assert.Contains(t, string(message.Data), `"operator":"Ann"`)
	r.awaitMetric(`iwf_delivery_latency_seconds_count{link="mc",request="cancel"} 1`)

	require.Zero(t, r.gateway.terminate())
	watch.logs("CONNECTION LOST")
	r.runCommand(1, "status").logs("iwf run")
	r.startGateway()
	closed := r.awaitAlert(id, isClosed)
	assert.Equal(t, "Ann", closed.Cancelled.Operator)
	assert.Equal(t, open.Legs[0].LatencyMS, closed.Legs[0].LatencyMS)
	assert.Equal(t, "raised", closed.Events[0].Kind)
	assert.True(t, r.apiCancel(id).Already)
	callAPI[api.Error](r, "alerts/{id}/cancel", "0123456789abcdef", `{"by":"Ann"}`, 404)
	assert.Empty(t, r.apiPage("").Alerts)

	record := &r.runCommand(0, "alerts", "export", "--since", "1h").stdout
	assert.Len(t, record.lines(",cancelled,", id, "County Fire", ",Ann,'=false"), 1)
	assert.Regexp(t, `,delivered,.*,mc,,alert,1,[0-9.]+,`, record.String())
	assert.Empty(t, r.runCommand(0, "alerts", "export", "--json", "--until", "1h").stdout.String())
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
	r.requireOK(r.mc.Alert(waitContext(t), mcsim.Alert{Service: fireOps.Service, Group: fireOps.ID, User: medic}))

	r.awaitMetric("iwf_alerts_in_trouble 1")
	link := r.awaitLinkState("lmr/county", api.Down)
	assert.Equal(t, 1, link.Waiting)
	assert.Contains(t, link.Detail, "nothing listens")
	r.awaitMetric(`iwf_link_up{link="lmr/county"} 0`)
	assert.Regexp(t, `lmr/county +DOWN`, r.runCommand(0, "status").stdout.String())
	assert.Regexp(t, `(?s)location not available +mc origin, lmr/county retrying.*unreachable: nothing listens`, r.runCommand(0, "alerts", "list").stdout.String())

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
			var page api.Page
			for got == nil || page.Next != "" {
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
	logged := len(r.gateway.stderr.lines(`"message":"rejected"`, "malformed"))
	assert.Less(t, logged, flood/5)
	for _, line := range r.gateway.stderr.lines(`"message":"suppressed"`, `"kind":"rejected"`, "malformed") {
		var summary struct{ Count int }
		require.NoError(t, json.Unmarshal([]byte(line), &summary))
		logged += summary.Count
	}
	assert.Equal(t, flood, logged)
}

func TestTheCommandsSendTheToken(t *testing.T) {
	t.Parallel()
	r := newRig(t, "IWF_HTTP_TOKEN=s3cret")
	r.startGateway()
	r.runCommand(0, "health")
	r.runCommand(1, "status").logs("--token")
	r.runCommand(0, "status", "--token", "s3cret")
	assert.Zero(t, start(t, r.env, "alerts", "--config", r.config).exitCode())

	check := start(t, []string{"IWF_HTTP_LISTEN=0.0.0.0:8080"}, "check", "--config", r.config)
	assert.Equal(t, 1, check.exitCode())
	assert.Contains(t, check.stdout.String()+check.stderr.String(), "set http.token")
}

func TestAStandbyShowsTheActiveNodesAlerts(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, natstest.Start(t))
	r.startServer(mcsim.Config{})
	active, standby := r.startPair()
	watch := start(t, nil, "alerts", "watch", "--url", standby.rig.http)
	watch.logs("Watching")

	id := r.radioAlerts("1001", fireOps, nil)
	watch.prints("raised", id)
	status := standby.rig.apiStatus()
	assert.Equal(t, []string{"b", "standby", "a"}, []string{status.Node, string(status.Role), status.ActiveNode})
	assert.Equal(t, id, standby.rig.apiPage("").Alerts[0].ID)
	standby.rig.awaitMetric("iwf_active 0")
	standby.rig.apiCancel(id)
	r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, AlertID: id})
	standby.rig.awaitAlert(id, isClosed)

	standby.natsProxy.Cut()
	assert.Equal(t, "a", callAPI[api.Error](&standby.rig, "alerts", "", "", 503).ActiveNode)
	assert.Equal(t, api.Active, active.rig.apiStatus().Role)
}
