package mapping_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

func TestWhoMayJoinAGroupHomedInLMR(t *testing.T) {
	config := fleet()
	config.Groups[1].Home, config.Groups[1].Members = "lmr", []string{"sip:medic7@MC"}
	table := build(t, config)
	admit := func(service alert.Service, user alert.ID) alert.Reason {
		return reasonOf(mapping.Route{}, table.Admit(service, user, "sip:ops@mc"))
	}
	assert.Empty(t, admit(alert.MCPTT, "sip:medic7@mc"))
	assert.Equal(t, alert.NotMember, admit(alert.MCPTT, "sip:other@mc"))
	assert.Equal(t, alert.NotMember, admit(alert.MCPTT, "sip:engine1@lmr"))
	assert.Equal(t, alert.UnknownGroup, admit(alert.MCData, "sip:medic7@mc"), "that group is the MC system's")
	assert.Equal(t, alert.NotMember, reasonOf(table.FromMC(alert.MCPTT, "sip:other@mc", "sip:ops@mc")))
	assert.Empty(t, reasonOf(table.FromLMR("county", "77", "101")), "the list is of MC users only")
}

func TestRadiosOfAGroup(t *testing.T) {
	table := build(t, fleet())
	assert.Equal(t, []alert.ID{"sip:engine1@lmr", "sip:lone@lmr", "sip:stolen@lmr"}, slices.Collect(table.Radios(table.Groups()[0])))
}

func TestACallStaysOnItsTalkgroup(t *testing.T) {
	table := build(t, fleet())
	route, refusal := table.OnTalkgroup("county", "1002", "101")
	assert.Nil(t, refusal)
	assert.Equal(t, alert.MCPTT, route.Group.Service, "the radio's emergency_group is for alerts")
	assert.Equal(t, alert.UnknownGroup, reasonOf(table.OnTalkgroup("county", "1001", "999")), "and so is the fallback")
	assert.Equal(t, alert.Echo, reasonOf(table.OnTalkgroup("county", "9001", "101")))
	assert.Empty(t, reasonOf(table.OnTalkgroup("county", "1003", "101")), "allow_alert does not bar a call")
}
