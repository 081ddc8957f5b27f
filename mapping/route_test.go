package mapping_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

func line(number int) mapping.Place { return mapping.Place{File: "f", Line: number} }

// fleet has two systems that share the group ops, a radio and an MC user.
func fleet() mapping.Config {
	return mapping.Config{
		Identity: "sip:iwf@lmr",
		Systems: []mapping.SystemRow{
			{Place: line(1), Name: "county", Type: "p25", Organization: "Fire", UserTemplate: "SIP:{unit}@LMR", GatewayUnit: "9999", FallbackGroup: "101"},
			{Place: line(2), Name: "city", Type: "MDC1200"},
		},
		Users: []mapping.UserRow{
			{Place: line(11), System: "county", Unit: "1001", MCID: "sip:engine1@lmr", Name: "Engine 1"},
			{Place: line(12), System: "city", Unit: "1e03", MCID: "sip:engine1@LMR", Organization: "Police", AllowCancelOthers: "Yes"},
			{Place: line(13), System: "county", Unit: "1002", MCID: "sip:lone@lmr", EmergencyGroup: "102", AllowCancel: "false"},
			{Place: line(14), System: "county", Unit: "1003", MCID: "sip:stolen@lmr", AllowAlert: "false"},
			{Place: line(15), System: "county", Unit: "9001", MCID: "sip:medic7@mc", Home: "mc"},
			{Place: line(16), System: "city", Unit: "DEEE", MCID: "sip:barred@mc", Home: "mc", AllowAlert: "no"},
		},
		Groups: []mapping.GroupRow{
			{Place: line(21), System: "county", Talkgroup: "101", MCID: "sip:ops@mc", Name: "Ops"},
			{Place: line(22), System: "city", Talkgroup: "a", MCID: "sip:ops@mc", Multicast: "ff15::1", PSI: "sip:psi@mc"},
			{Place: line(23), System: "county", Talkgroup: "102", MCID: "sip:ops@mc", Service: "mcdata", Multicast: "ff15::1"},
		},
	}
}

func build(t *testing.T, config mapping.Config) *mapping.Table {
	t.Helper()
	table, err := mapping.New(config)
	require.NoError(t, err)
	return table
}

func reasonOf(_ mapping.Route, refusal *alert.Refusal) alert.Reason {
	if refusal == nil {
		return ""
	}
	return refusal.Reason
}

func TestARadioWithARow(t *testing.T) {
	table := build(t, fleet())
	route, refusal := table.FromLMR("county", " 01001 ", "0101")
	require.Nil(t, refusal)
	assert.Equal(t, mapping.Route{
		User: mapping.User{
			ID: "sip:engine1@lmr", Name: "Engine 1", Organization: "Fire", Home: alert.LMR,
			AllowAlert: true, AllowCancel: true, AllowCancelOthers: true, Source: mapping.SourceRow, Place: line(11),
		},
		Group: mapping.Group{
			ID: "sip:ops@mc", Service: alert.MCPTT, Name: "Ops", PSI: "sip:psi@mc", Home: alert.MC, Multicast: netip.MustParseAddr("ff15::1"),
		},
		Talkgroups: []mapping.Talkgroup{{System: "county", ID: "101", Unit: "1001"}, {System: "city", ID: "000A", Unit: "1E03"}},
		Choice:     mapping.Selected,
	}, route)
	assert.Equal(t, line(22), table.PlaceOf(route.Talkgroups[1]))
	assert.Zero(t, table.PlaceOf(mapping.Talkgroup{System: "city", ID: "7"}))
}

func TestTheUnitShownInEachSystem(t *testing.T) {
	table := build(t, fleet())
	units := func(route mapping.Route, refusal *alert.Refusal) []string {
		require.Nil(t, refusal)
		return []string{string(route.User.ID), route.Talkgroups[0].Unit, route.Talkgroups[1].Unit}
	}
	assert.Equal(t, []string{"sip:77@lmr", "77", "DEED"}, units(table.FromLMR("county", "77", "101")))
	assert.Equal(t, []string{"sip:0@lmr", "0", "DEED"}, units(table.FromLMR("county", "0", "101")))
	assert.Equal(t, []string{"sip:city.00AB@lmr", "9999", "00AB"}, units(table.FromLMR("city", "ab", "A")))
	assert.Equal(t, []string{"sip:medic7@mc", "9001", "DEED"}, units(table.FromMC(alert.MCPTT, "sip:medic7@mc", "sip:ops@mc")))
	assert.Equal(t, []string{"tel:+4930", "9999", "DEED"}, units(table.FromMC(alert.MCPTT, "tel:+4930", "sip:ops@mc")))
}

func TestHowTheGroupIsChosen(t *testing.T) {
	table := build(t, fleet())
	for _, talkgroup := range []string{"", "0", "555", "70000", "fire"} {
		route, refusal := table.FromLMR("county", "1001", talkgroup)
		require.Nil(t, refusal, talkgroup)
		assert.Equal(t, mapping.FallbackGroup, route.Choice)
		assert.Equal(t, "101", route.Talkgroups[0].ID)
		assert.Equal(t, alert.UnknownGroup, reasonOf(table.FromLMR("city", "1", talkgroup)))
	}
	route, refusal := table.FromLMR("county", "1002", "101")
	require.Nil(t, refusal)
	assert.Equal(t, mapping.EmergencyGroup, route.Choice)
	assert.Equal(t, alert.MCData, route.Group.Service)
	assert.False(t, route.User.AllowCancel)
}

func TestRefusals(t *testing.T) {
	table := build(t, fleet())
	assert.Equal(t, alert.UnknownSystem, reasonOf(table.FromLMR("County", "1001", "101")))
	for _, unit := range []string{"-2", "+1", "1.0", "0x10", "1_000", "1E03", "16777216", "4294968297"} {
		assert.Equal(t, alert.Malformed, reasonOf(table.FromLMR("county", unit, "101")), unit)
	}
	assert.Equal(t, alert.NotAuthorized, reasonOf(table.FromLMR("county", "1003", "101")))
	assert.Equal(t, alert.NotAuthorized, reasonOf(table.FromMC(alert.MCPTT, "sip:barred@mc", "sip:ops@mc")))
	assert.Equal(t, alert.UnknownGroup, reasonOf(table.FromMC(alert.MCVideo, "sip:medic7@mc", "sip:ops@mc")))
}

func TestEchoesAreFoundBeforeTheGroupIsLookedUp(t *testing.T) {
	table := build(t, fleet())
	for _, unit := range []string{"DEEE", "DEED"} {
		assert.Equal(t, alert.Echo, reasonOf(table.FromLMR("city", unit, "555")), unit)
	}
	for _, user := range []alert.ID{"sip:engine1@lmr", "sip:77@lmr", "sip:0@lmr", "sip:city.00AB@lmr", "sip:iwf@lmr"} {
		assert.Equal(t, alert.Echo, reasonOf(table.FromMC(alert.MCPTT, user, "sip:unknown@mc")), user)
	}
	gateway, refusal := table.UserByUnit("county", "9999")
	require.Nil(t, refusal)
	assert.Equal(t, alert.ID("sip:iwf@lmr"), gateway.ID)
	assert.Equal(t, alert.MC, gateway.Home)
}

func TestOnlyIDsThatTheGatewayWouldSendAreRadios(t *testing.T) {
	table := build(t, fleet())
	for _, id := range []alert.ID{"sip:1001@lmr", "sip:9001@lmr", "sip:9999@lmr", "sip:077@lmr", "sip:16777212@lmr", "sip:city.00ab@lmr", "sips:77@lmr"} {
		assert.Equal(t, mapping.User{ID: id, Home: alert.MC, AllowAlert: true, AllowCancel: true, Source: mapping.SourceNone}, table.UserByID(id))
	}
}

func TestAnMCUserMayHaveTheTemplateIDOfTheirOwnUnit(t *testing.T) {
	config := fleet()
	config.Users[4].MCID = "sip:9001@lmr"
	assert.Empty(t, reasonOf(build(t, config).FromMC(alert.MCPTT, "sip:9001@lmr", "sip:ops@mc")))
}

func TestRejectingUnknownUsers(t *testing.T) {
	config := fleet()
	config.UnknownUsers = "reject"
	table := build(t, config)
	assert.Equal(t, alert.UnknownUser, reasonOf(table.FromLMR("county", "77", "101")))
	assert.Equal(t, alert.UnknownUser, reasonOf(table.FromMC(alert.MCPTT, "sip:sar3@mc", "sip:ops@mc")))
	assert.Empty(t, reasonOf(table.FromLMR("county", "1001", "101")))
	assert.Empty(t, reasonOf(table.FromMC(alert.MCPTT, "sip:medic7@mc", "sip:ops@mc")))
}

func TestListsAndLookUps(t *testing.T) {
	table := build(t, fleet())
	assert.Equal(t, []mapping.System{{Name: "county", Type: "p25", GatewayUnit: "9999"}, {Name: "city", Type: "mdc1200", GatewayUnit: "DEED"}}, table.Systems())
	require.Len(t, table.Groups(), 2)
	group, found := table.Group(alert.MCData, "sip:ops@mc")
	assert.True(t, found)
	assert.Equal(t, table.Groups()[1], group)
	_, found = table.Group(alert.MCVideo, "sip:ops@mc")
	assert.False(t, found)
	assert.Empty(t, table.UserByID("sip:medic7@mc").Organization, "an MC user is not part of the LMR system's organisation")
	_, refusal := table.UserByUnit("nowhere", "1")
	assert.ErrorContains(t, refusal, `unknown_system: there is no system "nowhere"`)
}

func TestRangeAndRadixOfEachType(t *testing.T) {
	for _, c := range []struct{ kind, radix, ten, highest, tooHigh string }{
		{"p25", "", "10", "16777211", "16777212"},
		{"p25", "16", "000010", "FFFFFB", "FFFFFC"},
		{"tetra", "", "10", "16777214", "16777215"},
		{"dmr", "", "10", "16776415", "16776416"},
		{"nxdn", "", "10", "65519", "65520"},
		{"mdc1200", "", "0010", "DEEE", "DEEF"},
		{"mdc1200", "10", "10", "57070", "57071"},
	} {
		table := build(t, mapping.Config{Identity: "sip:iwf@lmr", Systems: []mapping.SystemRow{{Name: "s", Type: c.kind, Radix: c.radix}}})
		zero, _ := table.Unit("s", "0")
		for text, want := range map[string]string{"010": c.ten, c.highest: c.highest, c.tooHigh: zero, c.tooHigh + "0": ""} {
			unit, refusal := table.Unit("s", text)
			assert.Equal(t, want, unit, c)
			assert.Equal(t, want == "", refusal != nil, c)
		}
	}
}

func TestASenderWhoIsNotIdentifiedIsUnitZero(t *testing.T) {
	table := build(t, fleet())
	for _, unit := range []string{"0", "", " ", "-1", "16777212", "16777215"} {
		route, refusal := table.FromLMR("county", unit, "101")
		require.Nil(t, refusal, unit)
		assert.Equal(t, alert.ID("sip:0@lmr"), route.User.ID, unit)
	}
	unit, refusal := table.Unit("city", "ffff")
	require.Nil(t, refusal)
	assert.Equal(t, "0000", unit)
}

func TestAClashIsRoutedUnderAnotherIdentity(t *testing.T) {
	table := build(t, fleet())
	for _, unit := range []string{"9001", "9999"} {
		route, refusal := table.ClashFromLMR("county", unit, "101")
		require.Nil(t, refusal)
		assert.Equal(t, alert.ID("sip:"+unit+"@lmr"), route.User.ID)
	}
	for _, user := range []alert.ID{"sip:engine1@lmr", "sip:77@lmr"} {
		route, refusal := table.ClashFromMC(alert.MCPTT, user, "sip:ops@mc")
		require.Nil(t, refusal)
		assert.Equal(t, user, route.User.ID)
		assert.Equal(t, mapping.Talkgroup{System: "county", ID: "101", Unit: "9999"}, route.Talkgroups[0])
	}
	assert.Equal(t, alert.NotAuthorized, reasonOf(table.ClashFromMC(alert.MCPTT, "sip:stolen@lmr", "sip:ops@mc")))
}

func TestASystemsNewPressAfter(t *testing.T) {
	config := fleet()
	config.Systems[0].NewPressAfter = "2m"
	system, _ := build(t, config).System("county")
	assert.Equal(t, 2*time.Minute, system.NewPressAfter)
	for _, text := range []string{"30", "999ms", "soon"} {
		config.Systems[0].NewPressAfter = text
		_, err := mapping.New(config)
		assert.ErrorContains(t, err, "f:1: new_press_after", text)
	}
}
