package e2e_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/natstest"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
	"github.com/lmr-iwf/iwf/mcside"
)

const (
	byAnn     = `{"by":"Ann","note":"a drill"}`
	unknownID = "0123456789abcdef"
)

var ann = api.Action{By: "Ann", Note: "a drill"}

// startWithoutFallback starts a gateway that turns away alerts on unmapped talkgroups, and its MC and LMR sides.
func startWithoutFallback(t *testing.T) *rig {
	r := newRig(t)
	r.editSettings(fallbackLine, "")
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startLMR()
	return r
}

// radioIsTurnedAway has a radio send a man-down alert on talkgroup 999, and returns its ID once it is listed.
func (r *rig) radioIsTurnedAway(unit string) (id string) {
	r.t.Helper()
	radio := r.lmr.Radio(unit, "999")
	radio.Cause = "man_down"
	_, err := radio.Alert(waitContext(r.t), london)
	require.ErrorContains(r.t, err, string(alert.UnknownGroup))
	eventually(r.t, "unit "+unit+" is listed", func() bool {
		for _, listed := range r.apiStatus().TurnedAway {
			if listed.Unit == unit {
				id = listed.ID
			}
		}
		return id != ""
	})
	return id
}

// alertWithRefusedCancel has a radio raise an alert and cancel it, and returns its ID. The MC server
// refuses the cancel, and every request after it.
func (r *rig) alertWithRefusedCancel(unit string) string {
	r.t.Helper()
	id := r.radioAlerts(unit, fireOps, london)
	r.awaitAlert(id, hasReceipt)
	r.mc.Refuse(403, "")
	r.radioCancels(unit)
	r.awaitAlert(id, func(a api.AlertDetail) bool { return a.InTrouble() })
	return id
}

// raiseMany has count radios, with units from first upwards, each raise an alert on Fire Ops.
func (r *rig) raiseMany(first, count int) {
	r.t.Helper()
	var radios errgroup.Group
	radios.SetLimit(200)
	for i := range count {
		radios.Go(func() error {
			_, err := r.lmr.Radio(strconv.Itoa(first+i), fireOps.talkgroup).Alert(r.t.Context(), nil)
			return err
		})
	}
	require.NoError(r.t, radios.Wait())
}

// apiAction has Ann resend, close or dismiss an alert, which must succeed.
func (r *rig) apiAction(verb, id string) api.Acted {
	r.t.Helper()
	return callAPI[api.Acted](r, "alerts/{id}/"+verb, id, byAnn, 200)
}

// apiActionRefused returns the reason why an action is refused with a status.
func (r *rig) apiActionRefused(verb, id string, status int) string {
	r.t.Helper()
	return callAPI[api.Error](r, "alerts/{id}/"+verb, id, byAnn, status).Message
}

// assertOnRecord checks that an alert's history says at once that Ann did something, and why.
func (r *rig) assertOnRecord(id, kind string) {
	r.t.Helper()
	events := callAPI[api.AlertDetail](r, "alerts/{id}", id, "", 200).Events
	assert.True(r.t, slices.ContainsFunc(events, func(e api.Event) bool {
		return e.Kind == kind && e.Operator == ann.By && e.Note == ann.Note
	}), "%s in %+v", kind, events)
}

func TestAnOperatorResendsToEveryDestinationOrToOne(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	id := r.radioAlerts("1001", fireOps, london)
	r.serverGets(mcside.Alert)
	r.awaitAlert(id, hasReceipt)
	r.runCommand(0, "alerts", "resend", id[:6], "--by", ann.By, "--note", ann.Note).prints(id, "being sent again")
	assert.Equal(t, engine1, r.serverGets(mcside.Alert).User)
	r.assertOnRecord(id, "resent")

	r.requireOK(r.mc.Alert(waitContext(t), mcsim.Alert{Group: fireOps.ID, User: medic}))
	medicsID := r.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: medic}).AlertID
	r.awaitAlert(medicsID, func(a api.AlertDetail) bool {
		return a.Legs[1].State == api.LegDelivered && a.Legs[2].State == api.LegDelivered
	})
	r.runCommand(1, "alerts", "resend", medicsID, "--link", "lmr/county", "--to", "102").logs("no such leg")
	r.runCommand(0, "alerts", "resend", medicsID, "--link", "lmr/county", "--to", "101")
	r.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, AlertID: medicsID})
	// The core sends on all the legs of a resend in one step, so the history is complete by now.
	events := callAPI[api.AlertDetail](r, "alerts/{id}", medicsID, "", 200).Events
	resent := slices.IndexFunc(events, func(e api.Event) bool { return e.Kind == "resent" })
	require.Positive(t, resent)
	var sentTo []string
	for _, event := range events[resent:] {
		if event.Kind == "sent" {
			sentTo = append(sentTo, event.Link)
		}
	}
	assert.Equal(t, []string{"lmr/county"}, sentTo)
}

func TestATurnedAwayAlertComesFirstUntilItIsResent(t *testing.T) {
	t.Parallel()
	r := startWithoutFallback(t)
	r.awaitMetric("iwf_turned_away_alerts 0")
	_, empty := r.get("/api/v1/status")
	assert.Contains(t, empty, `"turned_away":[],"in_trouble":[]`)
	watch := start(t, nil, "alerts", "watch", "--url", r.http)
	watch.logs("Watching")

	id := r.radioIsTurnedAway("1001")
	r.awaitMetric("iwf_turned_away_alerts 1")
	watch.prints("turned_away", id, "Engine 1", "51.50070", "unknown_group")
	listing := `(?s)TURNED AWAY: 1 alert.*` + id + `.*Engine 1.*man_down.*talkgroup 999.*51.50070, -0.12460.*unknown_group.*advice .*Map the group`
	assert.Regexp(t, "^"+listing+".*Journal", r.runCommand(0, "status").stdout.String())
	assert.Regexp(t, listing, r.runCommand(0, "alerts").stdout.String())
	r.runCommand(0, "alerts", "--json").prints(`"turned_away":[{"alert_id":"` + id)
	assert.Equal(t, api.Unrouted, callAPI[api.AlertDetail](r, "alerts/{id}", id, "", 200).State)

	assert.Contains(t, r.apiActionRefused("resend", id, 409), "999")
	assert.Contains(t, r.apiActionRefused("cancel", id, 409), "turned away")
	r.apiActionRefused("close", id, 409)
	require.Len(t, r.apiStatus().TurnedAway, 1)

	r.editSettings(videoRow, `- {system: county, talkgroup: "999", mc_id: "sip:tac@mc.example.org"}`+"\n    "+videoRow)
	r.apiReload(200)
	r.runCommand(0, "alerts", "resend", id[:6], "--by", ann.By, "--note", ann.Note)
	requireNear(t, london, r.serverGets(mcside.Alert).Location)
	assert.Equal(t, api.Open, r.awaitAlert(id, hasReceipt).State)
	r.assertOnRecord(id, "resent")
	r.awaitMetric("iwf_turned_away_alerts 0")
}

func TestADismissalIsStoredOnceItIsAnswered(t *testing.T) {
	t.Parallel()
	r := startWithoutFallback(t)
	dismissed, kept := r.radioIsTurnedAway("2001"), r.radioIsTurnedAway("2002")
	r.runCommand(0, "alerts", "dismiss", dismissed[:6], "--by", ann.By, "--note", ann.Note).prints(dismissed, "is dismissed")
	r.gateway.kill()
	r.startGateway()

	listed := r.apiStatus().TurnedAway
	require.Len(t, listed, 1)
	assert.Equal(t, kept, listed[0].ID)
	r.assertOnRecord(dismissed, "dismissed")
	assert.True(t, r.apiAction("dismiss", dismissed).Already)
	for _, verb := range []string{"resend", "close", "cancel"} {
		assert.Contains(t, r.apiActionRefused(verb, dismissed, 409), "dismissed", verb)
	}
	assert.Empty(t, r.atServer)
}

func TestAnOperatorClosesAnAlertWhoseCancelIsRefused(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	r.awaitMetric("iwf_alerts_in_trouble 0")
	raised := r.radioAlerts("1002", fireOps, nil)
	r.awaitAlert(raised, hasReceipt)
	id := r.alertWithRefusedCancel("1001")
	r.awaitMetric("iwf_alerts_in_trouble 1")
	assert.Regexp(t, `(?s)^IN TROUBLE: 1 alert.*`+id+`.*Engine 1.*talkgroup 101.*51.50070.*why +mc: refused.*403.*advice.*close.*Journal`, r.runCommand(0, "status").stdout.String())
	assert.Regexp(t, id+" +cancelling, IN TROUBLE", r.runCommand(0, "alerts", "--trouble").stdout.String())

	r.apiActionRefused("close", raised, 409)
	r.apiActionRefused("dismiss", raised, 409)
	r.runCommand(0, "alerts", "close", id[:6], "--by", ann.By, "--note", ann.Note).prints(id, "is closed")
	assert.Equal(t, api.LegAbandoned, r.awaitAlert(id, isClosed).Legs[0].State)
	r.assertOnRecord(id, "given_up")
	r.awaitMetric("iwf_alerts_in_trouble 0")
	assert.Equal(t, api.Counts{Open: 1}, r.apiStatus().Counts)

	assert.True(t, r.apiAction("close", id).Already)
	for _, verb := range []string{"resend", "dismiss"} {
		assert.Contains(t, r.apiActionRefused(verb, id, 409), "is closed", verb)
	}
	for _, verb := range []string{"resend", "close", "dismiss"} {
		r.apiActionRefused(verb, unknownID, 404)
	}
}

// pressesAgain repeats a radio's alert with a new cause, which makes it a new press.
func (r *rig) pressesAgain(unit string) {
	r.t.Helper()
	radio := r.lmr.Radio(unit, fireOps.talkgroup)
	radio.Cause = "man_down"
	_, err := radio.Alert(waitContext(r.t), nil)
	require.NoError(r.t, err)
}

func TestABulkCancelEndsWhatItsPreviewLists(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	old := r.radioAlerts("2001", fireOps, nil)
	r.radioAlerts("2002", fireOps, nil)
	r.radioAlerts("2003", groups[1], nil)
	r.requireOK(r.mc.Alert(waitContext(t), mcsim.Alert{Group: fireOps.ID, User: medic}))
	cutOff := time.Now().Format(time.RFC3339Nano)
	r.pressesAgain("2002")
	r.radioAlerts("2004", fireOps, nil)
	r.awaitMetric(`iwf_alerts_total{origin="lmr",outcome="pressed_again"} 1`)
	assert.Regexp(t, `(?m)sip:2002@.* 2$`, r.runCommand(0, "alerts").stdout.String())

	filters := []string{"--system", "county", "--group", string(fireOps.ID), "--raised-before", cutOff}
	preview := &r.runCommand(0, append([]string{"alerts", "list"}, filters...)...).stdout
	require.Len(t, preview.lines(" open"), 1)
	assert.Contains(t, preview.String(), old)
	r.runCommand(2, append([]string{"alerts", "cancel"}, filters...)...)
	r.runCommand(0, append([]string{"alerts", "cancel", "--all", "--by", ann.By, "--note", ann.Note}, filters...)...).prints("Cancelled 1 alert.")
	r.awaitAlert(old, isClosed)
	r.assertOnRecord(old, "cancelled")
	r.awaitOpenAtServer("sip:2002@lmr.example.org", "sip:2003@lmr.example.org", "sip:2004@lmr.example.org", medic)

	// With the server gone, the cancelled alerts stay listed.
	require.NoError(t, r.mc.Close())
	bulk := func(body string) api.BulkCancelled {
		return callAPI[api.BulkCancelled](r, "alerts/cancel", "", body, 200)
	}
	assert.Equal(t, api.BulkCancelled{Cancelled: 1}, bulk(`{"by":"Ann","search":"2003"}`))
	page := r.apiPage("origin=lmr")
	assert.Equal(t, []int{3, 2}, []int{*page.Matching, *page.Cancellable})
	assert.Equal(t, api.BulkCancelled{Cancelled: 3, Already: 1}, bulk(`{"by":"Ann","all":true}`))
}

func TestALargeBulkCancelSparesWhatIsRaisedMeanwhile(t *testing.T) {
	const total = 10_000
	r := newRig(t)
	r.editSettings(withoutOffnet...)
	r.startGateway()
	r.startLMR()
	oldest := r.radioAlerts("1001", fireOps, nil)
	r.raiseMany(700_000, total)
	cancels, err := r.conn.SubscribeSync("iwf.events.cancelled")
	require.NoError(t, err)
	require.NoError(t, r.conn.Flush())

	command := start(t, nil, "alerts", "cancel", "--all", "--url", r.http)
	_, err = cancels.NextMsg(waitLimit)
	require.NoError(t, err)
	fresh := r.radioAlerts("1002", fireOps, nil)
	require.Zero(t, command.exitCode())
	command.prints(fmt.Sprint("Cancelled ", total+1, " alerts."))

	r.gateway.kill()
	r.startGateway()
	counts := r.apiStatus().Counts
	assert.Equal(t, []int{total + 2, total + 1}, []int{counts.Open, counts.Cancelling}, "every cancel was stored")
	for id, want := range map[string]api.AlertState{oldest: api.Cancelling, fresh: api.Open} {
		assert.Equal(t, want, r.apiPage("search=" + id).Alerts[0].State)
	}
}

// groupIsInEmergency has the MC server declare an emergency in Fire Ops, and waits for the radios to hear.
func (r *rig) groupIsInEmergency() {
	r.t.Helper()
	r.requireOK(r.mc.ChangeGroup(waitContext(r.t), mcsim.GroupChange{Group: fireOps.ID, User: medic, Priority: mcside.Emergency}))
	r.awaitGroupState(lmrsim.GroupState{Emergency: true})
}

func (r *rig) awaitGroupState(state lmrsim.GroupState) {
	r.t.Helper()
	eventually(r.t, fmt.Sprintf("the radios show %+v", state), func() bool { return r.lmr.GroupState(fireOps.talkgroup) == state })
}

func TestAnOperatorEndsAGroupsEmergency(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	r.groupIsInEmergency()
	r.runCommand(0, "groups", "end", string(fireOps.ID), "--by", ann.By, "--note", ann.Note)
	r.awaitGroupState(lmrsim.GroupState{})
	assert.Empty(t, r.mc.InProgress(alert.MCPTT, fireOps.ID))
	_, record := r.get("/api/v1/export")
	assert.Regexp(t, ",group_ended,.*,Ann,a drill,", record)

	r.groupIsInEmergency()
	require.NoError(t, r.mc.Close())
	end := fmt.Sprintf(`{"by":"Ann","group":%q}`, fireOps.ID)
	assert.True(t, callAPI[api.GroupEnded](r, "groups/end", "", end, 200).Pending)
	assert.Len(t, r.apiStatus().Groups, 1, "the server has not agreed")
	r.runCommand(0, "groups", "end", string(fireOps.ID), "--local").prints("no longer in emergency")
	r.awaitGroupState(lmrsim.GroupState{})
	callAPI[api.Error](r, "groups/end", "", strings.Replace(end, "fire-ops", "nobody", 1), 409)
}

func TestEveryActionWorksThroughAStandby(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, natstest.Start(t))
	r.editSettings(fallbackLine, "")
	r.startServer(mcsim.Config{})
	active, other := r.startPair()
	r.http = active.rig.http
	require.NoError(t, r.mc.SetGateway("sip:"+active.rig.sip))
	standby := &other.rig

	id := r.radioAlerts("1002", fireOps, nil)
	r.serverGets(mcside.Alert)
	r.awaitAlert(id, hasReceipt)
	standby.apiAction("resend", id)
	r.serverGets(mcside.Alert)
	standby.apiActionRefused("close", id, 409)
	standby.apiActionRefused("resend", unknownID, 404)
	ended, err := standby.client().CancelAll(waitContext(t), api.BulkCancel{Action: ann, Filter: api.Filter{System: "county"}})
	require.NoError(t, err)
	assert.Equal(t, api.BulkCancelled{Cancelled: 1}, ended)
	standby.awaitAlert(id, isClosed)

	turnedAway := r.radioIsTurnedAway("2001")
	assert.Equal(t, turnedAway, standby.apiStatus().TurnedAway[0].ID)
	standby.apiAction("dismiss", turnedAway)
	assert.Empty(t, r.apiStatus().TurnedAway)

	r.groupIsInEmergency()
	standby.runCommand(0, "groups", "end", string(fireOps.ID))
	r.awaitGroupState(lmrsim.GroupState{})

	stuck := r.alertWithRefusedCancel("1001")
	standby.apiAction("close", stuck)
	standby.awaitAlert(stuck, isClosed)
}
