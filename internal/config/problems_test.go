package config

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/lmr-iwf/iwf/mapping"
)

// Each text follows minimal, so it starts on line 8 and, if indented, in mc.
func TestOneMistakeGivesOneProblem(t *testing.T) {
	for text, want := range map[string]string{
		"  lisen: x":                         `8: unknown key "lisen" in mc: did you mean "listen"?`,
		"  Listen:":                          `8: unknown key "Listen" in mc: did you mean "listen"?`,
		"ofnet: {}":                          `8: unknown key "ofnet": did you mean "offnet"?`,
		"tfe1: 5s":                           `8: unknown key "tfe1": did you mean offnet.tfe1?`,
		"mc.listen: x":                       `8: unknown key "mc.listen": did you mean mc.listen? Each part goes on its own line`,
		"log: {colour: red}":                 `8: unknown key "colour" in log: the keys here are level, format`,
		"offnet: {port:1}":                   `8: unknown key "port:1" in offnet: put a space after the colon`,
		"  identity: sip:b@c":                `8: key "identity" is already set at iwf.yaml:5`,
		"log: debug":                         `8: log: expected keys such as "level: …"`,
		"log: {level: [debug]}":              `8: log.level: expected one value`,
		"log: {level: loud}":                 `8: log.level: "loud" is not supported: use debug or info or warn or error`,
		"log: {<<: debug}":                   `8: << can merge only keys`,
		"  affiliation: explicit":            `8: mc.affiliation: "explicit" is not supported: use implicit or iwf or per_user`,
		"  timeout: 30":                      `8: mc.timeout: "30" is not a duration with its unit`,
		"  timeout: 0":                       `8: mc.timeout: 0 is too low: the least is 1ms`,
		"  listen: 5060":                     `8: mc.listen: "5060" is not host:port`,
		"  listen: 127.0.0.1:70000":          `8: mc.listen: "127.0.0.1:70000" is not host:port`,
		"  listen: 127.0.0.256:1":            `8: mc.listen: "127.0.0.256:1" is not host:port`,
		"  listen: ''":                       `8: mc.listen: "" is not host:port`,
		"  trusted:\n  - ::1\n  - 1/8":       `10: mc.trusted: "1/8" is not an IP address`,
		"offnet: {port: 70000}":              `8: offnet.port: 70000 is too high: the most is 65535`,
		"offnet: {port: -1}":                 `8: offnet.port: -1 is too low`,
		"offnet: {port: 1.9}":                `8: offnet.port: "1.9" is not a whole number`,
		"offnet: {port: 65535}":              `8: offnet.relay_port (65536) must be a port`,
		"offnet: {relay_port: 8809}":         `8: offnet.relay_port (8809) must be a port other than offnet.port (8809)`,
		"offnet: {tfe1: 61s}":                `8: offnet.tfe1: 61s is too high: the most is 60s`,
		"offnet: {tfe1: 4s, tfe2: 11s}":      `8: offnet.tfe2: 11s is too high: the most is 10s`,
		"offnet: {tfe1: 5s}":                 `8: offnet.tfe2 (5s) must be less than offnet.tfe1 (5s)`,
		"nats: {replicas: 3}":                `8: nats.replicas: 3 copies need a cluster`,
		"nats: {replicas: 6}":                `8: nats.replicas: 6 is too high`,
		"limits: {offnet_senders: 100001}":   `8: limits.offnet_senders: 100001 is too high`,
		"  resource_priority: {normal: 0}":   `8: mc.resource_priority.normal: "0" is not a namespace.value`,
		"nats: {urls: ['http://u:pw@h']}":    `8: nats.urls: an entry is not a nats://`,
		"data_dir: ~/iwf":                    `8: data_dir: "~/iwf" starts with ~`,
		`data_dir: "C:\temp"`:                `8: data_dir: "C:\temp" is not a path`,
		"---\nlog: {}":                       `9: this is in a second YAML document`,
		"\tlisten: x\nlog: {}":               `8: not valid YAML (found character that cannot start any token): indent with spaces`,
		"  timeout: 1s\n listen: x\n\n\n":    `9: not valid YAML (did not find expected key)`,
		"log: {level: info\nhttp: {}\n":      `8: not valid YAML (did not find expected ',' or '}')`,
		"```\n":                              "8: not valid YAML (found character that cannot start any token): remove the ``` lines",
		"log: *nowhere\n\n":                  `8: not valid YAML (unknown anchor 'nowhere' referenced)`,
		"\n# Feuerwehr M\xfcnchen":           `9: this line is not UTF-8, perhaps Windows-1252`,
		"\x1a":                               `8: this line holds the control character U+001A`,
		"offnet: {mcvideo_cancel_sender: 2}": `8: offnet.mcvideo_cancel_sender: "2" is neither true nor false`,
	} {
		problems := problemsOf(t, minimal+text)
		if assert.Len(t, problems, 1, text) {
			assert.Contains(t, problems[0], "iwf.yaml:"+want)
			assert.NotContains(t, problems[0], "pw@")
		}
	}
}

func TestServers(t *testing.T) {
	for _, server := range []string{"sip:mc", "SIP:mc.example.org:5070;transport=TCP", "sip:[2001:db8::1];transport=udp", "sips:mc", "sip:mc;transport=tls;lr"} {
		assert.Equal(t, []string{server}, mustParse(t, minimal, "IWF_MC_SERVERS="+server).MC.Servers)
	}
	for _, server := range []string{"mc:5060", "sips:mc;transport=udp", "sip:", "sip:a@mc", "sip:mc:0", "sip:mc:65536", "sip:::1", "sip:mc;transport=sctp", "sip:m\r\nc"} {
		problems := problemsOf(t, minimal, "IWF_MC_SERVERS="+server)
		require.Len(t, problems, 1, server)
		assert.Contains(t, problems[0], "is not of the form sip:host[:port][;transport=udp|tcp|tls] or sips:host[:port]")
	}
}

func TestSettingsAndMappingAreReportedTogetherInFileOrder(t *testing.T) {
	assert.Equal(t, []string{
		`iwf.yaml:4: unknown key "nane" in mapping.users: did you mean "name"?`,
		`iwf.yaml:5: unit 1 of system county already has a row, at iwf.yaml:4`,
		`iwf.yaml:8: mapping.users: expected keys such as "system: …"`,
		`iwf.yaml:11: group sip:video@mc has no PSI: set mc.psi.mcvideo, or psi in each mcvideo group`,
		`iwf.yaml:13: mc.servers is missing: config.example.yaml shows how to write it`,
		`iwf.yaml:14: mc.identity: MC ID "iwf" is not a sip:, sips: or tel: URI`,
		`iwf.yaml:15: mc.psi.mcptt: MC ID "ptt" is not a sip:, sips: or tel: URI`,
	}, problemsOf(t, `mapping:
  systems: [{name: county, type: p25}]
  users:
    - {system: county, unit: 1, mc_id: "sip:a@lmr", nane: A}
    - system: county
      unit: 01
      mc_id: sip:b@lmr
    - 1002
  groups:
    - {system: county, talkgroup: 1, mc_id: "sip:ptt@mc"}
    - {system: county, talkgroup: 2, mc_id: "sip:video@mc", service: mcvideo}
    - {system: county, talkgroup: 3, mc_id: "sip:data@mc", service: mcdata, psi: "sip:psi@mc"}
mc:
  identity: iwf
  psi: {mcptt: ptt}
`))
}

func TestAFileWithoutSettings(t *testing.T) {
	assert.Equal(t, []string{
		"iwf.yaml: mc.identity is missing: config.example.yaml shows how to write it",
		"iwf.yaml: mc.servers is missing: config.example.yaml shows how to write it",
	}, problemsOf(t, "# nothing\n"))
	assert.Equal(t, []string{`iwf.yaml:1: expected settings of the form "key: value", as in config.example.yaml`}, problemsOf(t, "unit,name\n1,A\n"))
}

func TestEncodingsAndLineEndsChangeNothing(t *testing.T) {
	text := strings.Replace(readFile(t, examplePath), "County Fire", "Feuerwehr München", 1)
	want := mustParse(t, text).Mapping
	require.Equal(t, "Feuerwehr München", want.Systems[0].Organization)

	variants := []string{"\uFEFF" + text, strings.ReplaceAll(text, "\n", "\r\n"), strings.ReplaceAll(text, "\n", "\r"), text + "---\n"}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			encoded, err := unicode.UTF16(order, mark).NewEncoder().String(text)
			require.NoError(t, err)
			variants = append(variants, encoded)
		}
	}
	for i, variant := range variants {
		assert.Equal(t, want, mustParse(t, variant).Mapping, "variant %d", i)
	}
}

func TestAnchorsAndMerges(t *testing.T) {
	config := mustParse(t, `mc: {identity: "sip:iwf@lmr", servers: sip:mc}
mapping:
  systems: [{name: &county county, type: p25}]
  users:
    - &first {system: *county, unit: 1, mc_id: "sip:a@lmr", organization: EMS, <<: *first}
    - {<<: [*first], unit: 2, mc_id: "sip:b@lmr"}
`)
	assert.Equal(t, mapping.UserRow{
		Place: mapping.Place{File: "iwf.yaml", Line: 6}, System: "county", Unit: "2", MCID: "sip:b@lmr", Organization: "EMS",
	}, config.Mapping.Users[1])
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(minimal))
	f.Add([]byte(readFile(f, examplePath)))
	f.Add([]byte("mc: &a {<<: *a, psi: *a, ? [x] : y}\n---\n"))
	f.Fuzz(func(t *testing.T, text []byte) {
		config, err := Parse("iwf.yaml", text, nil)
		if err == nil {
			require.NotNil(t, config.Table)
			return
		}
		for line := range strings.SplitSeq(err.Error(), "\n") {
			require.Regexp(t, `^iwf\.yaml(:\d+)?: \PC+$`, line)
		}
	})
}
