package config

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func withSystems(rows string) string {
	return `mapping:
  systems: [` + rows + `]
  groups: [{system: hill, talkgroup: 1, mc_id: "sip:g@mc.example.org"}]
mc: {identity: "sip:iwf@lmr.example.org", servers: "sip:127.0.0.1", psi: {mcptt: "sip:p@mc.example.org"}}
`
}

func withDMR(keys string) string { return withSystems("{name: hill, type: dmr, dmr: {" + keys + "}}") }

func TestADMRSectionHasDefaultsAndHidesItsPassword(t *testing.T) {
	config := mustParse(t, withDMR("password: 0123hush, colour_code: 0"))
	want := DMR{Listen: "127.0.0.1:62031", Password: newSecret("0123hush"), Timeout: 30 * time.Second, Slot: 2, Repeats: 2}
	assert.Equal(t, map[string]DMR{"hill": want}, config.DMR)
	assert.NotContains(t, fmt.Sprintf("%+v %#v", config, config), "hush")

	file := filepath.Join(t.TempDir(), "password")
	require.NoError(t, os.WriteFile(file, []byte("other\n"), 0o600))
	fromFile := mustParse(t, withDMR("password_file: '"+file+"'"))
	assert.Equal(t, "other", fromFile.DMR["hill"].Password.Reveal())
	assert.Equal(t, []string{"mapping.systems.dmr of hill"}, fromFile.NeedingRestart(config))
	assert.Empty(t, mustParse(t, "\n"+withDMR("colour_code: 0, password: 0123hush")).NeedingRestart(config))

	assert.Empty(t, mustParse(t, withDMR("peer: '127.0.0.1:62032'")).Warnings)
	assert.Contains(t, mustParse(t, withDMR("peer: '192.0.2.1:62032'")).Warnings[0], "has no password")
}

func TestMistakesInADMRSection(t *testing.T) {
	const hill = "{name: hill, type: dmr, dmr: {password: hush}"
	for text, want := range map[string]string{
		withDMR(""): "needs either a password",
		withDMR("password: hush, peer: '127.0.0.1:1'"):                    "needs either a password",
		withDMR("password: hush, password_file: x"):                       "both set",
		withDMR("password_file: missing"):                                 "dmr.password_file: open",
		withDMR("peer: 127.0.0.1"):                                        "IP address and port",
		withDMR("password: hush, slot: 3"):                                "dmr.slot: 3 is too high",
		withDMR("peer: '127.0.0.1:1', password:hush"):                     "put a space after the colon",
		withSystems("{name: hill, type: p25, dmr: {password: hush}}"):     `needs type dmr, not "p25"`,
		withSystems(hill + ", radix: 16}"):                                "needs decimal IDs",
		withSystems(hill + "}, {name: b, type: dmr, dmr: {password: x}}"): "is also that of the system at iwf.yaml:2",
	} {
		_, err := Parse("iwf.yaml", []byte(text), nil)
		require.ErrorContains(t, err, want)
		assert.Regexp(t, `^iwf.yaml:2: [^\n]+$`, err.Error())
		assert.NotContains(t, err.Error(), "hush")
	}
}
