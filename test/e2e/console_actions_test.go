//go:build unix

package e2e_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
	"github.com/lmr-iwf/iwf/mcside"
)

// confirms answers the question that is showing, as Ann.
func (b *tab) confirms(texts ...string) {
	b.t.Helper()
	b.shows("#confirm", texts...)
	b.eval(`document.querySelector("#operator").value = "Ann"`)
	b.click("#proceed")
}

// comesFirst checks, on a laptop and on a phone, that a card is on the first screen, and that
// no other card, notice or panel is above it.
func (b *tab) comesFirst(selector string) {
	b.t.Helper()
	for _, size := range []chromedp.Action[chromedp.Void]{phone, laptop} {
		b.do(size)
		b.await(fmt.Sprintf(`(() => {
			scrollTo(0, 0);
			const card = document.querySelector(%q).getBoundingClientRect();
			const others = [...document.querySelectorAll("main :is(.card, .notice, .panel, .tools)")].filter(e => e.checkVisibility()).map(e => e.getBoundingClientRect());
			return card.height > 0 && card.bottom <= innerHeight && others.every(other => other.top >= card.top || other.left >= card.right);
		})()`, selector), "true")
	}
}

func consolePutsTurnedAwayAlertsFirst(browser context.Context, t *testing.T) {
	r := startWithoutFallback(t)
	b := openTab(browser, t, r.http)
	b.expectedError = "409"
	id := r.radioIsTurnedAway("1001")
	b.shows(card(id), "Engine 1", "Turned away", "talkgroup 999", "man down", "51.50070, -0.12460", " old", "unknown_group", "Map the")
	b.shows("#totals", "1 turned away")
	b.await("document.title", "1 TURNED AWAY")
	assert.NotRegexp(t, `(?i)\b(0|no)\)? open alerts`, b.eval("document.title + document.body.innerText"))
	b.comesFirst(card(id))
	b.fitsAPhone("turned-away")
	b.click(`#views [value="closed"]`)
	b.shows("#empty", "No closed alerts")
	b.comesFirst(card(id))
	b.click(`#views [value="open"]`)

	b.click(card(id) + " a")
	b.shows("#ladder", "Alert turned away", "unknown_group")
	b.hides("#cancel")
	b.fitsAPhone("turned-away-detail")
	b.click("#resend")
	b.confirms("Resend the alert of Engine 1?")
	b.shows("#confirm-problem", "was refused", "999")
	r.editSettings(videoRow, `- {system: county, talkgroup: "999", mc_id: "sip:tac@mc.example.org"}`+"\n    "+videoRow)
	r.apiReload(200)
	b.click("#proceed")
	assert.Equal(t, engine1, r.serverGets(mcside.Alert).User)
	b.shows("#ladder", "Resent by Ann", "Alert accepted")
	b.hides("#attention")
}

func consoleDismisses(browser context.Context, t *testing.T) {
	r := startWithoutFallback(t)
	b := openTab(browser, t, r.http)
	id := r.radioIsTurnedAway("1001")
	for i := range 5 {
		_, err := r.mc.Alert(waitContext(t), mcsim.Alert{Group: "sip:unmapped@mc.example.org", User: alert.ID(fmt.Sprintf("sip:user%d@mc.example.org", i))})
		assert.NoError(t, err)
	}
	b.shows("#totals", "6 turned away")
	b.shows(card(id), "Engine 1") // Newer ones from another link do not hide it.
	b.click("#more-turned-away")
	b.await(`document.querySelectorAll("#turned-away .card").length`, "6")

	b.click(card(id) + " a")
	b.click("#dismiss")
	b.confirms("Dismiss the alert of Engine 1?", "none will be")
	b.shows("#totals", "5 turned away")
	b.shows("#ladder", "Dismissed by Ann")
	b.hides("#dismiss")
	b.hides("#resend")
	b.screenshot("dismissed")
}

func consoleResendsAndCloses(browser context.Context, t *testing.T) {
	r := startRig(t)
	b := openTab(browser, t, r.http)
	id := r.radioAlerts("1001", group{talkgroup: "777"}, london)
	r.awaitAlert(id, hasReceipt)
	r.pressesAgain("1001")
	r.serverGets(mcside.Alert)
	r.serverGets(mcside.Alert)
	b.shows(card(id), "Pressed 2 times", "last ")
	b.shows(card(r.radioAlerts("1002", group{talkgroup: "777"}, nil)), "talkgroup 101", "selected talkgroup 777")
	r.serverGets(mcside.Alert)

	b.click(card(id) + " a")
	r.mc.Refuse(480, "")
	b.click(`#detail [data-link="mc"]`)
	b.confirms("sent to MC system again")
	assert.Equal(t, engine1, r.serverGets(mcside.Alert).User)
	b.shows("#detail-facts", "To be told again, because an operator asked")
	b.shows("#ladder", "Pressed again", "press 2", "Resent by Ann", "to MC system")
	b.hides("#close")
	b.fitsAPhone("resent")

	r.mc.Refuse(0, "")
	r.awaitAlert(id, func(a api.AlertDetail) bool { return a.Legs[0].State == api.LegDelivered })
	r.mc.Refuse(403, "")
	r.radioCancels("1001")
	b.shows("#detail-facts", "Cancel stuck at MC system")
	b.fitsAPhone("cancel-stuck")
	b.click("#close")
	b.confirms("Close the alert of Engine 1?")
	b.shows("#detail-facts", "Closed", "Abandoned", "may still be showing")
	b.shows("#ladder", "Cancel given up by Ann")
}

func consoleCancelsInBulk(browser context.Context, t *testing.T) {
	r := startRig(t)
	troubled := r.radioAlerts("1001", fireOps, london)
	_, err := r.lmr.Radio("2999", "").CancelAlert(waitContext(t), troubled)
	assert.ErrorContains(t, err, "not_authorized")
	r.raiseMany(3000, 60)
	b := openTab(browser, t, r.http)
	b.shows(card(troubled), "Attempt to cancel refused")
	b.await("document.title", "1 IN TROUBLE", "(61)")
	b.comesFirst(card(troubled))
	b.fitsAPhone("in-trouble")

	b.click("#search")
	b.typeKeys("sip:30")
	b.shows("#showing", "Showing 50 of 60 alerts")
	b.comesFirst(card(troubled))
	b.click("#cancel-all")
	b.shows("#confirm", "Cancel 60 alerts?", "sip:30")
	b.fitsAPhone("cancel-all")
	late := r.radioAlerts("3099", fireOps, nil)
	b.confirms()
	b.shows("#result", "Cancelled 60 alerts.")
	b.shows("#totals", "2 open alerts")
	assert.Equal(t, api.Open, r.apiPage("search=" + late).Alerts[0].State, "it came after the question")
}

func consoleEndsAGroupsEmergency(browser context.Context, t *testing.T) {
	r := startRig(t)
	b := openTab(browser, t, r.http)
	r.groupIsInEmergency()
	r.mc.RefuseGroupCancels(true)
	b.click("#groups button")
	b.shows("#confirm", "End the emergency of", string(fireOps.ID))
	b.click("#local")
	b.typeKeys(kb.Escape)

	b.click("#groups button")
	assert.Equal(t, "false", b.eval(`document.querySelector("#local").checked`))
	b.fitsAPhone("end-group")
	b.click("#local")
	b.confirms()
	b.shows("#result", "has ended")
	b.shows("#groups", "None in progress")
	r.awaitGroupState(lmrsim.GroupState{})
}
