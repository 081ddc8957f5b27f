package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

const hostileText = "a\x1b[2J\u009b\u202e\t\n\x7fz"

// runAgainstFake runs a command against a server with two open alerts and a turned-away one, whose every text is hostile.
func runAgainstFake(t *testing.T, args ...string) (code int, output string) {
	subject := api.Subject{Name: hostileText, GroupName: hostileText, Unit: hostileText, Talkgroup: hostileText}
	legs := []api.Leg{{Link: hostileText, Detail: hostileText}}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /api/v1/alerts", func(w http.ResponseWriter, r *http.Request) {
		page := api.Page{Alerts: []api.Alert{{ID: "ab11", Subject: subject, Legs: legs}}, Next: "1"}
		if r.FormValue("cursor") == "1" {
			page = api.Page{Alerts: []api.Alert{{ID: "ab22"}}}
		}
		assert.NoError(t, json.NewEncoder(w).Encode(page))
	})
	routes.HandleFunc("GET /api/v1/status", func(w http.ResponseWriter, _ *http.Request) {
		assert.NoError(t, json.NewEncoder(w).Encode(api.Status{
			Node: hostileText, Refusals: []api.Event{{Detail: hostileText}}, Counts: api.Counts{InTrouble: 1},
			TurnedAway: []api.TurnedAway{{ID: "ab33", Subject: subject, Cause: hostileText, Detail: hostileText}},
			InTrouble:  []api.Alert{{Subject: subject, SelectedTalkgroup: hostileText, Trouble: []api.Trouble{{Detail: hostileText}}}},
			Groups: []api.Group{
				{Subject: api.Subject{Service: alert.MCPTT, Group: "sip:fire@example.org", GroupName: "Fire"}},
				{Subject: api.Subject{Service: alert.MCVideo, Group: "sip:fire@example.org", GroupName: "Fire"}},
			},
		}))
	})
	routes.HandleFunc("POST /api/v1/alerts/{id}/{action}", func(w http.ResponseWriter, r *http.Request) {
		var cancel api.Cancel
		assert.NoError(t, json.NewDecoder(r.Body).Decode(&cancel))
		w.WriteHeader(http.StatusServiceUnavailable)
		assert.NoError(t, json.NewEncoder(w).Encode(api.Error{Message: fmt.Sprint(r.PathValue("id"), " by ", cancel.By, " ", hostileText)}))
	})
	server := httptest.NewServer(routes)
	defer server.Close()
	var out bytes.Buffer
	code = execute(t.Context(), newRootCommand(), append(args, "--url", server.URL), &out, &out)
	return code, out.String()
}

func TestNoControlCharacterReachesTheTerminal(t *testing.T) {
	outputs := []string{describeEvent(api.Event{Detail: hostileText})}
	for _, command := range []string{"alerts", "alerts --json", "status", "status --json", "alerts cancel ab1"} {
		_, output := runAgainstFake(t, strings.Fields(command)...)
		outputs = append(outputs, output)
	}
	var exported bytes.Buffer
	fmt.Fprint(&terminalLines{out: &exported}, hostileText+"\r\n")
	for _, output := range append(outputs, exported.String()) {
		assert.Contains(t, output, `a\u001b[2J\u009b\u202e`)
		assert.False(t, strings.ContainsAny(output, "\x1b\u009b\u202e\t\r\x7f"), "%q", output)
	}
}

func TestCancelTakesOnlyAUniquePrefix(t *testing.T) {
	_, output := runAgainstFake(t, "alerts", "cancel", "AB2")
	assert.Contains(t, output, "ab22 by "+loginName())
	code, output := runAgainstFake(t, "alerts", "cancel", "ab")
	assert.Equal(t, exitFailed, code)
	assert.Contains(t, output, "could be ab33 or ab11")
}

func TestAPrefixFindsATurnedAwayAlert(t *testing.T) {
	for _, action := range []string{"resend", "dismiss"} {
		_, output := runAgainstFake(t, "alerts", action, "ab3", "--by", "Ann")
		assert.Contains(t, output, "ab33 by Ann")
	}
}

func TestAGroupsNameMustBeUnique(t *testing.T) {
	code, output := runAgainstFake(t, "groups", "end", "fire")
	assert.Equal(t, exitFailed, code)
	assert.Contains(t, output, "in mcptt or sip:fire@example.org in mcvideo")
	_, output = runAgainstFake(t, "groups", "end", "Police")
	assert.Contains(t, output, `no group named "Police"`)
}

func TestWatchWordsEachEvent(t *testing.T) {
	radio := api.Subject{Name: "Engine 1", System: "county", Unit: "1001", Talkgroup: "999"}
	for want, event := range map[string]api.Event{
		"turned_away ab Engine 1 (county 1001) on talkgroup 999 man_down (location not available) unknown_group": {
			Kind: "turned_away", AlertID: "ab", Subject: radio, Cause: "man_down", Reason: alert.UnknownGroup,
		},
		"pressed_again ab Engine 1 (county 1001) on talkgroup 999 (location not available) press 2": {
			Kind: "pressed_again", AlertID: "ab", Subject: radio, Press: 2,
		},
		"doubted ab mc is told again, because of peer_returned": {Kind: "doubted", AlertID: "ab", Link: "mc", Note: "peer_returned"},
		"given_up ab by Ann a drill":                            {Kind: "given_up", AlertID: "ab", Operator: "Ann", Note: "a drill"},
		"group_ended Fire by Ann":                               {Kind: "group_ended", Subject: api.Subject{GroupName: "Fire"}, Operator: "Ann"},
	} {
		assert.Equal(t, want, strings.Join(strings.Fields(describeEvent(event)), " "))
	}
}

func TestWrongUsageOfTheAlertsCommands(t *testing.T) {
	for _, args := range [][]string{
		{"alerts", "lst"}, {"alerts", "--state", "raised"}, {"alerts", "cancel"}, {"alerts", "cancel", ""},
		{"alerts", "cancel", "--trouble"}, {"alerts", "cancel", "ab11", "--all"}, {"alerts", "cancel", "ab11", "--system", "city"},
		{"alerts", "cancel", "--all", "--system", ""}, {"alerts", "cancel", "--all", "--origin", "radio"},
		{"alerts", "--state", "closed", "--trouble"}, {"alerts", "resend", "ab11", "--to", "101"},
		{"alerts", "close"}, {"alerts", "dismiss", " "}, {"groups", "end"},
		{"alerts", "export", "--since", "yesterday"}, {"alerts", "export", "--format", "xls"}, {"status", "--config", "also.yaml"},
	} {
		code, _ := runAgainstFake(t, args...)
		assert.Equal(t, exitUsage, code, args)
	}
}
