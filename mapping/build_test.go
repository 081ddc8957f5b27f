package mapping_test

import (
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

func TestOneMistakeGivesOneProblem(t *testing.T) {
	type config = mapping.Config
	for want, addMistake := range map[string]func(*config){
		`f:9: unknown_users "drop" is neither relay nor reject`: func(c *config) { c.Place, c.UnknownUsers = line(9), "drop" },

		`f:2: type "tetrapol" is not p25, tetra`:         func(c *config) { c.Systems[1].Type = "tetrapol" },
		`f:2: type is missing`:                           func(c *config) { c.Systems[1].Type = "" },
		`f:2: radix "8" is neither 10 nor 16`:            func(c *config) { c.Systems[1].Radix = "8" },
		`f:3: name is missing`:                           func(c *config) { addSystem(c, "") },
		`f:3: system name "a.b" must be`:                 func(c *config) { addSystem(c, "a.b") },
		`f:3: system name ">" must be`:                   func(c *config) { addSystem(c, ">") },
		`f:3: system "city" is already declared at f:2`:  func(c *config) { addSystem(c, "city") },
		`f:1: gateway_unit 1001 also has a row, at f:11`: func(c *config) { c.Systems[0].GatewayUnit = "1001" },
		`f:1: gateway_unit "0" is not a decimal number`:  func(c *config) { c.Systems[0].GatewayUnit = "0" },
		`f:1: fallback_group 5 has no row`:               func(c *config) { c.Systems[0].FallbackGroup = "5" },

		`f:1: user_template "sip:a@b": it must hold {unit} exactly once`: func(c *config) { c.Systems[0].UserTemplate = "sip:a@b" },
		`f:1: user_template "sip:a@{unit}": {unit} must come before`:     func(c *config) { c.Systems[0].UserTemplate = "sip:a@{unit}" },
		`f:1: user_template "sip:{unit}@{host}": MC ID`:                  func(c *config) { c.Systems[0].UserTemplate = "sip:{unit}@{host}" },
		`f:2: user_template is missing, and the gateway's identity`:      func(c *config) { c.Identity = "tel:112" },
		`f:1: user_template gives unit 5 the gateway's own identity`:     func(c *config) { c.Identity = "sip:5@lmr" },
		`f:2: user_template can make the same ID as that of system county at f:1, such as sip:70000@lmr`: func(c *config) {
			c.Systems[1].UserTemplate = "sip:7{unit}@lmr"
		},
		`f:15: mc_id sip:5@lmr is also what the user_template at f:1 gives unit 5`: func(c *config) { c.Users[4].MCID = "sip:5@lmr" },
		`f:23: mc_id sip:5@lmr is also what the user_template at f:1 gives unit 5`: func(c *config) { c.Groups[2].MCID = "sip:5@lmr" },

		`f:13: system "town" is not declared`:                                      func(c *config) { c.Users[2].System = "town" },
		`f:13: unit is missing`:                                                    func(c *config) { c.Users[2].Unit = " " },
		`f:12: unit "E001" is not a hexadecimal number from 0001 to DEEE`:          func(c *config) { c.Users[1].Unit = "E001" },
		`f:13: unit 1001 of system county already has a row, at f:11`:              func(c *config) { c.Users[2].Unit = "01001" },
		`f:14: unit 1001 of system county already has a row, at f:11`:              func(c *config) { c.Users[3] = c.Users[0]; c.Users[3].Place = line(14) },
		`f:13: mc_id sip:engine1@lmr already has a unit in system county, at f:11`: func(c *config) { c.Users[2].MCID = "sip:engine1@lmr" },
		`f:13: mc_id: MC ID "lone" is not`:                                         func(c *config) { c.Users[2].MCID = "lone" },
		`f:13: mc_id sip:iwf@lmr is the gateway's own identity`:                    func(c *config) { c.Users[2].MCID = "sip:iwf@lmr" },
		`f:12: home of sip:engine1@lmr differs from that at f:11`:                  func(c *config) { c.Users[1].Home = "mc" },
		`f:12: allow_cancel_others of sip:engine1@lmr differs from that at f:11`:   func(c *config) { c.Users[0].AllowCancelOthers = "false" },
		`f:13: home "offnet" is neither lmr nor mc`:                                func(c *config) { c.Users[2].Home = "offnet" },
		`f:13: allow_alert "maybe" is neither true nor false`:                      func(c *config) { c.Users[2].AllowAlert = "maybe" },
		`f:13: emergency_group 5 has no row`:                                       func(c *config) { c.Users[2].EmergencyGroup = "5" },
		`f:13: emergency_group has no effect with home: mc`:                        func(c *config) { c.Users[2].Home = "mc" },
		`f:13: name "a\r\nTo: b" holds a control character`:                        func(c *config) { c.Users[2].Name = "a\r\nTo: b" },
		`f:13: organization "M\xfcnchen" is not UTF-8`:                             func(c *config) { c.Users[2].Organization = "M\xfcnchen" },
		`is longer than 256 bytes`:                                                 func(c *config) { c.Users[2].Name = strings.Repeat("a", 257) },

		`f:22: talkgroup "FFFF" is not a hexadecimal number`:                           func(c *config) { c.Groups[1].Talkgroup = "FFFF" },
		`f:22: talkgroup 101 of system county already has a row, at f:21`:              func(c *config) { c.Groups[1].System, c.Groups[1].Talkgroup = "county", "101" },
		`f:23: mcptt group sip:ops@mc already has a talkgroup in this system, at f:21`: func(c *config) { c.Groups[2].Service = "" },
		`f:21: mc_id is missing`: func(c *config) { c.Groups[0].MCID = "" },
		`f:23: mc_id sip:lone@lmr is a group here but a user at f:13`:   func(c *config) { c.Groups[2].MCID = "sip:lone@lmr" },
		`f:23: service: "voice" is not a service`:                       func(c *config) { c.Groups[2].Service = "voice" },
		`f:22: home of group sip:ops@mc differs from that at f:21`:      func(c *config) { c.Groups[0].Home, c.Groups[1].Home = "mc", "lmr" },
		`f:23: members needs home: lmr`:                                 func(c *config) { c.Groups[2].Members = []string{"sip:a@mc"} },
		`f:23: members: MC ID "medic"`:                                  func(c *config) { c.Groups[2].Home, c.Groups[2].Members = "lmr", []string{"medic"} },
		`f:23: multicast "192.0.2.1" is not a multicast address`:        func(c *config) { c.Groups[2].Multicast = "192.0.2.1" },
		`f:23: multicast "ff02::1%eth0" is not a multicast address`:     func(c *config) { c.Groups[2].Multicast = "ff02::1%eth0" },
		`f:22: multicast of group sip:ops@mc differs from that at f:21`: func(c *config) { c.Groups[0].Multicast = "239.0.0.1" },
		`f:22: psi of group sip:ops@mc differs from that at f:21`:       func(c *config) { c.Groups[0].PSI = "sip:other@mc" },
		`f:22: name of group sip:ops@mc differs from that at f:21`:      func(c *config) { c.Groups[1].Name = "Other" },
		`f:23: group sip:ops@mc has no PSI: set mc.psi.mcdata`:          func(c *config) { c.RequirePSI = alert.Services() },
	} {
		config := fleet()
		addMistake(&config)
		table, err := mapping.New(config)
		var problems mapping.Problems
		require.ErrorAs(t, err, &problems, want)
		assert.Nil(t, table)
		assert.Len(t, problems, 1, want)
		assert.ErrorContains(t, err, want)
	}
}

func addSystem(config *mapping.Config, name string) {
	config.Systems = append(config.Systems, mapping.SystemRow{Place: line(3), Name: name, Type: "dmr"})
}

func TestEveryProblemIsReportedInOrder(t *testing.T) {
	config := fleet()
	config.Groups[2].Multicast = "x"
	config.Users[0].Unit, config.Users[0].AllowAlert = "0", "2"
	config.Systems[0].FallbackGroup = "7"
	_, err := mapping.New(config)
	assert.EqualError(t, err, `f:1: fallback_group 7 has no row in the groups of system county
f:11: unit "0" is not a decimal number from 1 to 16777211, as p25 system county needs
f:11: allow_alert "2" is neither true nor false
f:23: multicast "x" is not a multicast address, such as 239.255.88.1 or ff15::1, without port or zone`)
}

func BenchmarkAMillionRadios(b *testing.B) {
	const radios = 1_000_000
	var table *mapping.Table
	for b.Loop() {
		b.StopTimer()
		config := fleet()
		config.Users = make([]mapping.UserRow, radios)
		for i := range config.Users {
			unit := strconv.Itoa(100_000 + i)
			config.Users[i] = mapping.UserRow{
				Place: line(i), System: "county", Unit: unit, MCID: fmt.Sprintf("sip:radio%s@lmr.example.org", unit), Name: "Radio " + unit,
			}
		}
		b.StartTimer()
		var err error
		table, err = mapping.New(config)
		require.NoError(b, err)
	}
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(memory.HeapAlloc)/(1<<20), "MiB-held")
	runtime.KeepAlive(table)
}
