package config

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

const examplePath = "../../config.example.yaml"

// minimal is the least that loads without a warning. It is 7 lines long, and ends inside mc.
const minimal = `mapping:
  systems: [{name: county, type: p25}]
  groups: [{system: county, talkgroup: 101, mc_id: "sip:ops@mc.example.org"}]
mc:
  identity: sip:iwf@lmr.example.org
  servers: [sip:127.0.0.1]
  psi: {mcptt: "sip:mcptt@mc.example.org"}
`

func mustParse(t *testing.T, text string, env ...string) *Config {
	t.Helper()
	config, err := Parse("iwf.yaml", []byte(text), env)
	require.NoError(t, err)
	return config
}

func problemsOf(t *testing.T, text string, env ...string) []string {
	t.Helper()
	config, err := Parse("iwf.yaml", []byte(text), env)
	require.ErrorAs(t, err, new(mapping.Problems))
	require.Nil(t, config)
	return strings.Split(err.Error(), "\n")
}

func readFile(t testing.TB, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

func TestDefaults(t *testing.T) {
	assert.Equal(t, &Config{
		Alerts:  Alerts{NewPressAfter: 30 * time.Second},
		DataDir: "iwf-data",
		Log:     Log{Level: "info", Format: "auto"},
		NATS:    NATS{Listen: "127.0.0.1:4222", Replicas: 1, ProbeInterval: 5 * time.Second},
		Limits:  Limits{OpenAlerts: 250000, OffnetSenders: 10000},
		HTTP:    HTTP{Listen: "127.0.0.1:8080"},
		History: History{Retention: 168 * time.Hour, MaxBytes: 256 << 20},
		MC: MC{
			Listen: "127.0.0.1:5060", NoLocation: "empty_report", Timeout: 3 * time.Second,
			ReceiptTimeout: 5 * time.Second, Resend: "on_return", Affiliation: "implicit", AffiliationRefresh: 5 * time.Minute, XMLStyle: "standard",
			ResourcePriority: ResourcePriority{Emergency: "mcpttp.15", ImminentPeril: "mcpttp.14", Normal: "mcpttp.0"},
			ProbeInterval:    5 * time.Second, TLS: TLS{ClientAuth: "none"}, Register: Register{Expires: 10 * time.Minute},
		},
		Offnet: Offnet{Port: 8809, RelayPort: 8810, TFE1: 30 * time.Second, TFE2: 5 * time.Second, OnSilence: "hold", Location: "xml"},
	}, Default())
}

func TestTheExampleLoads(t *testing.T) {
	config := mustParse(t, readFile(t, examplePath))
	assert.Empty(t, config.Warnings)
	assert.Equal(t, "loopback", config.Offnet.Interface)
	assert.Equal(t, []string{"sip:127.0.0.1:5070;transport=tcp"}, config.MC.Servers)
	for _, service := range alert.Services() {
		assert.Equal(t, alert.ID("sip:"+service+"@mc.example.org"), config.MC.PSI.For(service))
	}
	route, refusal := config.Table.FromLMR("county", "1002", "103")
	require.Nil(t, refusal)
	assert.True(t, route.User.AllowCancelOthers)
	assert.Equal(t, mapping.Group{
		ID: "sip:fire-data@mc.example.org", Service: alert.MCData, Home: alert.MC, Multicast: netip.MustParseAddr("239.255.88.3"),
	}, route.Group)
}

func TestLoadReadsTheProcessEnvironmentAndStartsPathsAtTheFile(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "settings.conf")
	require.NoError(t, os.WriteFile(path, []byte(minimal), 0o600))
	config, err := Load(path)
	require.NoError(t, err)
	assert.Equal(t, filepath.Join(folder, "iwf-data"), config.DataDir)

	elsewhere := t.TempDir()
	t.Setenv("IWF_DATA_DIR", elsewhere)
	config, err = Load(path)
	require.NoError(t, err)
	assert.Equal(t, elsewhere, config.DataDir)

	_, err = Load(filepath.Join(folder, "absent.yaml"))
	require.ErrorIs(t, err, os.ErrNotExist)
	assert.ErrorContains(t, err, "absent.yaml")
}

func TestValuesAreTyped(t *testing.T) {
	config := mustParse(t, minimal+`  listen: "[::1]:0"
  trusted: [192.0.2.7, 10.1.2.3/8, "2001:db8::1", "::ffff:192.0.2.8"]
  affiliation: implicit
  xml_style: standard
  timeout:
nats: {replicas: 1, urls: "tls://user:secret@nats.example.org"}
log: {level: DEBUG}
offnet: {port: 010, tfe2: 250ms, mcvideo_cancel_sender: Yes}
`)
	assert.Equal(t, "[::1]:0", config.MC.Listen)
	assert.Equal(t, []netip.Prefix{
		netip.MustParsePrefix("192.0.2.7/32"), netip.MustParsePrefix("10.0.0.0/8"),
		netip.MustParsePrefix("2001:db8::1/128"), netip.MustParsePrefix("192.0.2.8/32"),
	}, config.MC.Trusted)
	assert.Equal(t, 3*time.Second, config.MC.Timeout)
	assert.Equal(t, []string{"tls://user:secret@nats.example.org"}, config.NATS.URLs)
	assert.Equal(t, "debug", config.Log.Level)
	assert.Equal(t, 10, config.Offnet.Port)
	assert.Equal(t, 11, config.Offnet.RelayPort)
	assert.Equal(t, 250*time.Millisecond, config.Offnet.TFE2)
	assert.True(t, config.Offnet.MCVideoCancelSender)
}

func TestUnquotedIDsArriveAsTyped(t *testing.T) {
	config := mustParse(t, `
mc: {identity: "sip:iwf@lmr", servers: sip:mc}
mapping:
  systems: [{name: p, type: p25}, {name: m, type: mdc1200}]
  users:
    - {system: p, unit: 0123, mc_id: "sip:Octal@lmr", name: +15551234}
    - {system: m, unit: 1E03, mc_id: "sip:Float@lmr", name: No}
    - {system: m, unit: 00E12, mc_id: "sip:Zero@lmr", name: 2024-01-02}
`)
	for _, want := range [][4]string{
		{"p", "123", "sip:Octal@lmr", "+15551234"},
		{"m", "1e03", "sip:Float@lmr", "No"},
		{"m", "0E12", "sip:Zero@lmr", "2024-01-02"},
	} {
		user, refusal := config.Table.UserByUnit(want[0], want[1])
		require.Nil(t, refusal)
		assert.Equal(t, want[2:], []string{string(user.ID), user.Name})
	}
}

func TestTheEnvironmentOverridesFileAndDefaults(t *testing.T) {
	config := mustParse(t, minimal+"  trusted: [192.0.2.1]\noffnet: {interface: eth0}",
		"IWF_MC_SERVERS=sip:a.example.org;transport=udp, sip:[::1]:5070,", "IWF_MC_PSI_MCDATA=SIP:Data@MC", "IWF_MC_TRUSTED=",
		"IWF_OFFNET_PORT=010", "IWF_OFFNET_INTERFACE=", "IWF_OFFNET_RELAY_PORT=", "IWF_MAPPING_UNKNOWN_USERS=reject")
	assert.Equal(t, []string{"sip:a.example.org;transport=udp", "sip:[::1]:5070"}, config.MC.Servers)
	assert.Equal(t, PSI{MCPTT: "sip:mcptt@mc.example.org", MCData: "sip:Data@mc"}, config.MC.PSI)
	assert.Empty(t, config.MC.Trusted)
	assert.Equal(t, 10, config.Offnet.Port)
	assert.Equal(t, 11, config.Offnet.RelayPort)
	assert.Empty(t, config.Offnet.Interface)
	_, refusal := config.Table.FromLMR("county", "5", "101")
	require.NotNil(t, refusal)
	assert.Equal(t, alert.UnknownUser, refusal.Reason)
}

func TestABadVariableIsNamed(t *testing.T) {
	assert.Equal(t, []string{
		`IWF_MAPPING_UNKNOWN_USERS: unknown_users "drop" is neither relay nor reject`,
		`IWF_MC_SERVERS: mc.servers is missing: config.example.yaml shows how to write it`,
		`IWF_MC_TRUSTED: mc.trusted: "mc" is not an IP address or a CIDR range, such as 192.0.2.7 or 192.0.2.0/24`,
		`IWF_OFFNET_TFE1: offnet.tfe1: "" is not a duration with its unit, such as 5s or 500ms`,
	}, problemsOf(t, minimal, "IWF_OFFNET_TFE1=", "IWF_MC_SERVERS=", "IWF_MAPPING_UNKNOWN_USERS=drop", "IWF_MC_TRUSTED=::1,mc"))
}

func TestWarnings(t *testing.T) {
	assert.Equal(t, []string{
		"IWF_MC_LISTN: this variable names no setting and is ignored: did you mean IWF_MC_LISTEN?",
		"IWF_DATADIR: this variable names no setting and is ignored: did you mean IWF_DATA_DIR?",
		"IWF_NATS_COLOUR: this variable names no setting and is ignored",
	}, mustParse(t, minimal, "IWF_MC_LISTN=x", "IWF_DATADIR=x", "IWF_NATS_COLOUR=x", "IWF_REFERENCE_DIR=x", "IWF_PORT=x", "PATH=x", "").Warnings)

	assert.Equal(t, []string{
		"IWF_OFFNET_INTERFACE: offnet.interface is not set, so no alert will reach off-network devices, " +
			"though group sip:fire-ops@mc.example.org has a multicast address",
	}, mustParse(t, readFile(t, examplePath), "IWF_OFFNET_INTERFACE=").Warnings)

	assert.Equal(t, []string{"iwf.yaml: mapping.groups is empty, so every alert will be refused"},
		mustParse(t, "", "IWF_MC_IDENTITY=sip:iwf@lmr", "IWF_MC_SERVERS=sip:mc").Warnings)
}
