//go:build unix

package e2e_test

import (
	"context"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/offnet"
)

func TestConsole(t *testing.T) {
	browser := startBrowser(t)
	// Most of their time is spent waiting, so they all run at once, whatever -parallel says.
	var running sync.WaitGroup
	for name, test := range map[string]func(context.Context, *testing.T){
		"alerts arrive live":      consoleShowsAlerts,
		"hostile text stays text": consoleShowsHostileText,
		"cancel by keyboard":      consoleCancelsByKeyboard,
		"degraded and standby":    consoleShowsGatewayWarnings,
		"token":                   consoleAsksForTheToken,
		"lost connection":         consoleLosesItsConnection,
		"silent connection":       consoleNoticesASilentConnection,
		"the demo's buttons work": consolePlaysTheDemo,
		"turned away comes first": consolePutsTurnedAwayAlertsFirst,
		"dismiss":                 consoleDismisses,
		"resend and close":        consoleResendsAndCloses,
		"bulk cancel":             consoleCancelsInBulk,
		"end a group's emergency": consoleEndsAGroupsEmergency,
	} {
		running.Go(func() { t.Run(name, func(t *testing.T) { test(browser, t) }) })
	}
	running.Wait()
	t.Run("ten thousand alerts", func(t *testing.T) { consoleHandlesTenThousandAlerts(browser, t) })
}

func card(id string) string { return fmt.Sprintf(`.card[data-key=%q]`, id) }

func consoleShowsAlerts(browser context.Context, t *testing.T) {
	const barredUnit = "1077"
	r := newRig(t, "IWF_OFFNET_TFE1=1s")
	r.startServer(mcsim.Config{Barred: []alert.ID{"sip:" + barredUnit + "@lmr.example.org"}})
	r.startGateway()
	r.startLMR()
	r.startDevice()
	const threeDaysFast = `{
		const Real = Date, wrong = () => Real.prototype.getTime.call(new Real()) + 3 * 864e5;
		Date = class extends Real { constructor(...a) { super(...(a.length ? a : [wrong()])) } static now = wrong };
	}`
	b := openTab(browser, t, r.http, threeDaysFast)
	b.shows("#empty", "No open alerts")
	b.hides("#demo")

	id := r.radioAlerts("1001", fireOps, london)
	b.shows(card(id), "Engine 1", "county unit 1001", string(engine1), string(fireOps.ID), "talkgroup 101", "a radio",
		"51.50070, -0.12460", "Origin", "Delivered", "receipt received", "heard by "+string(rescuer))
	b.await("document.title", "(1) open alert")
	assert.Regexp(t, `^(\d min )?\d+ s$`, b.eval(`document.querySelector(".card .age").innerText`), "the age")
	b.shows("#links", "MC system", "LMR county", "Off-network", "Up", "Last heard")
	b.hides(".trouble")

	refused := r.radioAlerts(barredUnit, fireOps, nil)
	b.shows(card(refused)+".trouble", "Radio 1077", "Stuck at MC system", "location not available", "Refused", "403")
	b.shows("#refusals", "refused", "403", "sip:1077@")

	require.NoError(t, r.device.Alert(fireOps.Group, london))
	r.deviceHears(offnet.AlertAcknowledged, rescuer)
	r.device.GoSilent(fireOps.Group)
	b.shows("#attention", string(rescuer), "Contact lost", "last known")
	newest := r.radioAlerts("1002", fireOps, london)
	b.shows("#alerts .card:first-child"+card(newest), "Chief")
	b.shows("#totals", "4 open alerts")
	b.shows("#totals", "2 in trouble")

	_, err := r.lmr.Radio("1002", "101").Call(waitContext(t), lmradapter.Emergency, lmrsim.LoopbackSDP)
	require.NoError(t, err)
	b.shows("#groups", string(fireOps.ID), "Emergency", "Call by Chief")
	b.fitsAPhone("alerts")

	b.click(card(id) + " a")
	b.shows("#ladder", "Acknowledged")
	assert.Regexp(t, `\d\d:\d\d:\d\d\.\d{3}LMR county to Gateway:Alert · 51\.50070.*Gateway to MC system:Alert.*MC system to Gateway:Alert accepted`, b.screenReaderText())
	assert.Contains(t, b.screenReaderText(), "Off-network to Gateway:Acknowledged · by "+string(rescuer))
	b.useColourScheme("dark")
	b.fitsAPhone("ladder")
	b.do(phone, chromedp.ScrollIntoView(chromedp.CSS(".rung:nth-child(4)")))
	b.hides("#list")
	b.screenshot("rungs-phone")
	b.click("#back")
	b.focuses(card(id) + " a")
}

func consoleShowsHostileText(browser context.Context, t *testing.T) {
	const markup = `<img src=x onerror=alert(1)></li><script>alert(1)</script>`
	long := strings.Repeat("W", 60)
	r := newRig(t)
	r.editSettings("name: Engine 1", fmt.Sprintf("name: %q", markup), "sip:engine1@", "sip:"+long+"@")
	r.startServer(mcsim.Config{Refusal: mcside.Response{Status: 403, Warning: markup}})
	r.startGateway()
	r.startLMR()
	b := openTab(browser, t, r.http)

	id := r.radioAlerts("1001", fireOps, nil)
	r.requireOK(r.mc.Alert(waitContext(t), mcsim.Alert{Group: fireOps.ID, User: medic, Organization: markup}))
	b.shows(card(id)+" h3", markup)
	b.shows(card(id)+" .reason", markup)
	b.shows("#alerts .facts", markup)
	b.shows("#refusals", markup)
	b.fitsAPhone("hostile")
	b.click(card(id) + " a")
	b.shows("#ladder", markup)
	b.click("#cancel")
	b.shows("#confirm", markup, long)
	b.fitsAPhone("hostile-confirm")
	b.typeKeys("<b>me</b>" + kb.Tab + "<i>note</i>")
	b.click("#proceed")
	b.shows("#detail-facts", "<b>me</b>", "<i>note</i>")
	assert.Equal(t, "0", b.eval(`document.querySelectorAll("body :is(img, script, i, b b, dd b)").length`))
}

func consoleCancelsByKeyboard(browser context.Context, t *testing.T) {
	r := startRig(t)
	id := r.radioAlerts("1001", fireOps, london)
	r.serverGets(mcside.Alert)
	b := openTab(browser, t, r.http)
	b.shows(card(id))
	anotherAlertArrives := func(unit string) {
		other := r.radioAlerts(unit, fireOps, nil)
		r.serverGets(mcside.Alert)
		b.shows(card(other))
	}

	b.typeKeys(strings.Repeat(kb.Tab, 6))
	b.focuses(card(id) + " a")
	anotherAlertArrives("1002")
	b.focuses(card(id) + " a")
	b.typeKeys(kb.Enter)
	b.shows("#cancel")
	b.typeKeys(kb.Tab + kb.Enter)
	b.shows("#confirm", "Cancel the alert of Engine 1?", string(engine1))
	b.typeKeys(kb.Escape)
	b.focuses("#cancel")

	b.typeKeys(kb.Enter)
	b.focuses("#operator")
	b.typeKeys(kb.Enter)
	b.typeKeys("Desk 2" + kb.Tab + "Pressed by")
	assert.Empty(t, b.requested(id+"/cancel"), "neither Escape nor a missing name may cancel")
	anotherAlertArrives("1003")
	b.typeKeys(" accident")
	b.fitsAPhone("confirm")
	b.typeKeys(kb.Tab + kb.Tab + kb.Enter)

	assert.Equal(t, engine1, r.serverGets(mcside.Cancel).OriginatedBy)
	r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, AlertID: id, Unit: "1001"})
	r.deviceHears(offnet.CancelHeard, engine1)
	b.shows("#detail-facts", "Closed", "by Desk 2", "Pressed by accident")
	b.shows("#ladder", "Cancelled by Desk 2", "Cancel accepted", "Closed")
	b.hides("#cancel")
	b.focuses("#detail-title")
	b.shows("#totals", "2 open alerts")
	b.screenshot("cancelled")

	b.typeKeys(kb.Escape)
	b.focuses("#list-title")
	b.click(`#views [value="closed"]`)
	b.shows(card(id), "Closed", "Desk 2")
}

func consoleAsksForTheToken(browser context.Context, t *testing.T) {
	const token = "correct-horse-battery"
	r := startRig(t, "IWF_HTTP_TOKEN="+token)
	b := openTab(browser, t, r.http)
	b.expectedError = "401"
	b.focuses("#token")
	b.typeKeys("wrong" + kb.Enter)
	b.shows("#sign-in", "did not accept")
	b.fitsAPhone("token")
	b.typeKeys(token + kb.Enter)
	b.shows("#connection", "Live")
	b.shows(card(r.radioAlerts("1001", fireOps, london)))

	b.do(chromedp.Reload())
	b.shows(".card", "Engine 1")
	assert.Empty(t, b.requested(token))
	assert.Equal(t, "0", b.eval("localStorage.length + document.cookie.length"))

	other := openTab(browser, t, r.http)
	other.expectedError = "401"
	other.shows("#sign-in")
}

func consoleLosesItsConnection(browser context.Context, t *testing.T) {
	r := startRig(t)
	id := r.radioAlerts("1001", fireOps, london)
	b := openTab(browser, t, r.http)
	b.expectedError = "Failed to load resource"
	b.click(card(id) + " a")
	b.shows("#connection", "Live")
	b.click("#cancel")

	r.gateway.kill()
	b.shows("#lost", "Connection lost", "stale")
	b.await("document.title", "CONNECTION LOST")
	b.typeKeys("Desk 2" + kb.Enter)
	b.shows("#confirm", "not live", "The cancel was not confirmed")
	b.typeKeys(kb.Escape)
	b.shows(".stale " + card(id))
	b.fitsAPhone("lost")

	require.NoError(t, r.mc.Close())
	r.startGateway()
	stuck := r.radioAlerts("1002", fireOps, nil)
	b.shows("body:not(.stale) "+card(stuck), "Stuck at MC system", "Retrying", "unreachable", "keeps trying")
	b.shows("#notices", "MC system is down")
	b.shows("#links", "Down", "1 message waiting")
	assert.Empty(t, b.eval(`document.querySelector("#lost").innerText`))
	b.click(card(stuck) + " a")
	b.shows("#ladder", "Alert not delivered", "again up to attempt")
	b.screenshot("stuck")

	r.startServer(mcsim.Config{})
	b.click(card(id) + " a")
	b.shows("#ladder", "To be told again", "this side has come back")
}

func consoleNoticesASilentConnection(browser context.Context, t *testing.T) {
	r := startRig(t)
	b := openTab(browser, t, r.http)
	b.shows("#connection", "Live")
	require.NoError(t, r.gateway.command.Process.Signal(syscall.SIGSTOP))
	b.shows("#lost", "Connection lost", "gone silent")
	require.NoError(t, r.gateway.command.Process.Signal(syscall.SIGCONT))
	b.shows("#connection", "Live")
}

// consoleShowsGatewayWarnings changes the status inside the browser, because it would take a
// cluster to bring these states about.
func consoleShowsGatewayWarnings(browser context.Context, t *testing.T) {
	r := newRig(t)
	r.startGateway()
	trouble, err := json.Marshal(api.Status{
		Node: "b", Role: api.Standby, ActiveNode: "a", Store: api.Store{Detail: "no space left"},
		History: api.Store{Detail: "no stream"}, Reload: &api.Reload{Problems: []string{"fleet.csv:3: no unit"}},
	})
	require.NoError(t, err)
	b := openTab(browser, t, r.http, fmt.Sprintf(`{
		const real = fetch, { node, role, active_node, store, history, last_reload } = %s;
		fetch = async (url, options) => {
			const response = await real(url, options);
			return url.endsWith("status") ? Response.json({ ...await response.json(), node, role, active_node, store, history, last_reload }) : response;
		};
	}`, trouble))
	b.shows("#notices", "Store degraded", "no space left", "b is on standby", "active node, a", "history is not being kept", "fleet.csv:3: no unit")
	b.fitsAPhone("notices")
}

func consolePlaysTheDemo(browser context.Context, t *testing.T) {
	demo := start(t, []string{"TMPDIR=" + t.TempDir()}, "demo")
	b := openTab(browser, t, regexp.MustCompile(`127\.0\.0\.1:\d+`).FindString(demo.prints("Console", "http://")))
	play := func(id string) { b.click(fmt.Sprintf("#demo [value=%q]", id)) }

	play("device-alert")
	b.shows("#alerts", string(rescuer), "54.454")
	play("device-silent")
	b.shows("#demo-result", "out of range")
	play("user-alert-unlocated")
	b.shows("#alerts", "Medic 7", "location not available")
	play("server-refuse")
	b.shows("#demo-result", "403")
	play("radio-alert")
	b.shows("#attention", "Engine 1", "51.50070", "Stuck at MC system")
	b.shows("#attention", "Contact lost")
	b.fitsAPhone("demo")

	play("server-accept")
	b.shows("#demo-result", "accepts again")
	for _, id := range []string{"radio-cancel", "user-cancel", "device-cancel"} {
		play(id)
	}
	b.shows("#empty", "No open alerts")
}

func consoleHandlesTenThousandAlerts(browser context.Context, t *testing.T) {
	const total = 10_000
	r := newRig(t)
	r.editSettings(withoutOffnet...)
	r.startGateway()
	r.startLMR()
	b := openTab(browser, t, r.http)
	b.shows("#connection", "Live")

	began := time.Now()
	var radios errgroup.Group
	radios.SetLimit(200)
	ctx := waitContext(t)
	for i := range total {
		radios.Go(func() error {
			_, err := r.lmr.Radio(strconv.Itoa(700_000+i), "101").Alert(ctx, &alert.Location{Latitude: 51, Longitude: float64(i) / total})
			return err
		})
	}
	require.NoError(t, radios.Wait())
	b.shows("#totals", "10,000 open alerts")
	b.await("document.title", "(10,000)")
	assert.LessOrEqual(t, len(b.requested("/status")), 3+int(2*time.Since(began).Seconds()), "at most two refreshes a second")

	b.click(`#views [value="trouble"]`)
	b.shows("#showing", "Showing 50 of ")
	b.click("#older")
	b.shows("#showing", "page 2")
	assert.Equal(t, "50", b.eval(`document.querySelectorAll("#alerts .card").length`))
	b.fitsAPhone("many")

	b.click(`#views [value="open"]`)
	b.click("#search")
	b.typeKeys("sip:70000")
	b.shows("#showing", "Showing 10 of 10 alerts")
	b.typeKeys("3")
	b.shows("#showing", "Showing 1 of 1 alert")
	b.shows("#alerts .card", "Radio 700003")

	// The pages of a search hold each match once.
	var units, want []string
	query := api.Query{State: api.SelectOpen, Limit: 300, Filter: api.Filter{Search: "SIP:703"}}
	for {
		page, err := r.client().Page(waitContext(t), query)
		require.NoError(t, err)
		require.Equal(t, new(1000), page.Matching)
		for _, a := range page.Alerts {
			units, want = append(units, a.Unit), append(want, strconv.Itoa(703_000+len(want)))
		}
		if page.Next == "" {
			break
		}
		query.Cursor = page.Next
	}
	require.Len(t, units, 1000)
	assert.Equal(t, want, slices.Sorted(slices.Values(units)))
}
