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

	"github.com/lmr-iwf/iwf/internal/api"
)

const hostileText = "a\x1b[2J\u009b\u202e\t\n\x7fz"

// askStage runs a command against a server with two alerts, whose every text is hostile.
func askStage(t *testing.T, args ...string) (code int, output string) {
	subject := api.Subject{Name: hostileText, GroupName: hostileText}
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
		assert.NoError(t, json.NewEncoder(w).Encode(api.Status{Node: hostileText, Refusals: []api.Event{{Detail: hostileText}}}))
	})
	routes.HandleFunc("POST /api/v1/alerts/{id}/cancel", func(w http.ResponseWriter, r *http.Request) {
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
		_, output := askStage(t, strings.Fields(command)...)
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
	_, output := askStage(t, "alerts", "cancel", "AB2")
	assert.Contains(t, output, "ab22 by "+loginName())
	code, output := askStage(t, "alerts", "cancel", "ab")
	assert.Equal(t, exitFailed, code)
	assert.Contains(t, output, "could be ab11 or ab22")
}

func TestWrongUsageOfTheAlertsCommands(t *testing.T) {
	for _, args := range [][]string{
		{"alerts", "lst"}, {"alerts", "--state", "raised"}, {"alerts", "cancel"}, {"alerts", "cancel", ""},
		{"alerts", "export", "--since", "yesterday"}, {"alerts", "export", "--format", "xls"}, {"status", "--config", "also.yaml"},
	} {
		code, _ := askStage(t, args...)
		assert.Equal(t, exitUsage, code, args)
	}
}
