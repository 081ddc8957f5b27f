package mapping_test

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

var (
	usersEntry  = mapping.FileRow{Kind: "users", System: "county"}
	groupsEntry = mapping.FileRow{Kind: "groups", System: "county", MCID: "sip:tg{talkgroup}@mc"}
	hexEntry    = mapping.FileRow{Kind: "users", System: "city"}
)

// withFile declares a decimal system, county, and a hexadecimal one, city. Its entry is at f:9.
func withFile(entry mapping.FileRow, path string) mapping.Config {
	entry.Place, entry.Path = line(9), path
	return mapping.Config{
		Identity: "sip:iwf@lmr",
		Systems: []mapping.SystemRow{
			{Place: line(1), Name: "county", Type: "p25", UserTemplate: "sip:{unit}@lmr"},
			{Place: line(2), Name: "city", Type: "mdc1200"},
			{Place: line(3), Name: "works", Type: "dmr"},
		},
		Files: []mapping.FileRow{entry},
	}
}

// withList is withFile for a file named "list", in a new working folder.
func withList(t *testing.T, entry mapping.FileRow, content string) mapping.Config {
	t.Helper()
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("list", []byte(content), 0o600))
	return withFile(entry, "list")
}

func userOf(t *testing.T, table *mapping.Table, system, unit string) mapping.User {
	t.Helper()
	user, refusal := table.UserByUnit(system, unit)
	require.Nil(t, refusal)
	require.Equal(t, mapping.SourceRow, user.Source, "unit %s has no row", unit)
	return user
}

func groupOf(t *testing.T, table *mapping.Table, system, talkgroup string) mapping.Group {
	t.Helper()
	group, refusal := table.GroupOf(system, talkgroup)
	require.Nil(t, refusal)
	return group
}

func encoded(t *testing.T, as encoding.Encoding, text string) string {
	t.Helper()
	text, err := as.NewEncoder().String(text)
	require.NoError(t, err)
	return text
}

const twoRadios = "Radio ID,Alias,Allow alert\n1001,Löschzug 1,\n123,Chief,no\n"

func assertTwoRadios(t *testing.T, table *mapping.Table) {
	t.Helper()
	first, second := userOf(t, table, "county", "1001"), userOf(t, table, "county", "123")
	assert.Equal(t, []any{alert.ID("sip:1001@lmr"), "Löschzug 1", true}, []any{first.ID, first.Name, first.AllowAlert})
	assert.Equal(t, []any{alert.ID("sip:123@lmr"), "Chief", false}, []any{second.ID, second.Name, second.AllowAlert})
	assert.Equal(t, 2, table.Files()[0].Users)
}

func TestWaysOfSavingAListChangeNothing(t *testing.T) {
	replaced := func(oldNew ...string) string { return strings.NewReplacer(oldNew...).Replace(twoRadios) }
	for name, content := range map[string]string{
		"plain":                   twoRadios,
		"semicolons":              replaced(",", ";"),
		"tabs":                    replaced(",", "\t"),
		"bars":                    replaced(",", "|"),
		"sep line":                "sep=:\r\n" + replaced(",", ":"),
		"sep line after a mark":   "\uFEFF\"sep=;\";;\n" + replaced(",", ";"),
		"CRLF":                    replaced("\n", "\r\n"),
		"CR":                      replaced("\n", "\r"),
		"no last line end":        strings.TrimSpace(twoRadios),
		"DOS end of file":         twoRadios + "\x1a",
		"UTF-16LE with a mark":    encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), twoRadios),
		"UTF-16BE with a mark":    encoded(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), twoRadios),
		"UTF-16LE":                encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), twoRadios),
		"UTF-16BE":                encoded(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), twoRadios),
		"decomposed accents":      replaced("ö", "o\u0308"),
		"titles":                  "Radios, by station\nUnit;Fire\nExported,2026-01-05\n\nRadio,,Rights\n" + twoRadios,
		"comments and empty rows": replaced("\n", "\n# a \"note,\"here\n,,\n \n####\n"),
		"a commented header":      "# " + twoRadios,
		"a repeated header":       replaced("123", "\uFEFFRadio ID,Alias,Allow alert\n123"),
		"trailing columns":        replaced("\n", ",,\n"),
		"short rows":              replaced("1,\n", "1\n"),
		"blanks":                  replaced(",", "\u00a0 , \u200b", "g 1", "g\u00a01", "Chief", "Chief\x00"),
		"quotes among blanks":     "\"Radio ID\", \"Alias\" , \"Allow alert\"\n\"1001\", \"Löschzug\r\n1\", \"\"\n\"123\",\"Chief\" ,\"no\"",
		"kept as text":            replaced("1001", "'1001", "123", `="0123"`, "Chief", `"=""Chief"""`),
		"whole numbers":           replaced("1001", "1001.0", "123", `"123,00"`),
		"other headings":          " ALLOW_ALERT ,Description,No.,alpha-tag,Hex,issi\n,x,1,Löschzug 1,65,1001\nFALSE,y,2,Chief,65,123\n",
		"commas in other cells":   "RID;Name;allow_alert;Notes, if any\n1001;Löschzug 1;;a, b, c, d\n123;Chief;0;e, f, g, h\n",
	} {
		t.Run(name, func(t *testing.T) {
			table := build(t, withList(t, usersEntry, content))
			assertTwoRadios(t, table)
			assert.Empty(t, table.Warnings())
		})
	}
}

func TestCodePages(t *testing.T) {
	table := build(t, withList(t, usersEntry, encoded(t, charmap.Windows1252, twoRadios)))
	assertTwoRadios(t, table)
	assert.ErrorContains(t, table.Warnings(), "list:2: this line is not UTF-8, so the file is read as Windows-1252")

	for name, page := range map[string]encoding.Encoding{"windows-1251": charmap.Windows1251, "Shift_JIS": japanese.ShiftJIS} {
		config := withList(t, usersEntry, encoded(t, page, "RID,Name\n1,A\n2,Пожарная\n"))
		_, err := mapping.New(config)
		assert.ErrorContains(t, err, "list:3: this line is not UTF-8, and does not look like Windows-1252")

		config.Files[0].Encoding = name
		table := build(t, config)
		assert.Equal(t, "Пожарная", userOf(t, table, "county", "2").Name)
		assert.Empty(t, table.Warnings())
	}
}

func TestIDsThatCanMeanOnlyOneThing(t *testing.T) {
	for _, test := range []struct{ system, heading, cell, want string }{
		{"county", "RID", "1,234,567", "1234567"},
		{"county", "RID", "1,234.00", "1234"},
		{"county", "RID", "1\u202f234", "1234"},
		{"county", "RID", "12'345", "12345"},
		{"county", "RID", "1001.000", "1001"},
		{"county", "RID", "１２３", "123"},
		{"city", "Unit", "1E03", "1E03"},
		{"city", "Unit", "0x1f", "001F"},
		{"city", "Unit", "1234", "1234"},
		{"city", "Decimal", "1234", "04D2"},
		{"city", "Radio ID (dec)", "1234.0", "04D2"},
	} {
		entry := mapping.FileRow{Kind: "Users", System: test.system, MCID: "sip:{system}-{unit}@x"}
		table := build(t, withList(t, entry, test.heading+"\n"+test.cell))
		assert.EqualValues(t, "sip:"+test.system+"-"+test.want+"@x", userOf(t, table, test.system, test.want).ID)
	}
}

func TestNamesKeepWhatIsMeant(t *testing.T) {
	table := build(t, withList(t, usersEntry, "Name,Unit\n't Zandt,1\n\"Big\" Jim,2\n#1 Engine,3\n5\" hose,4\n\"a, \"\"b\"\"\",5\n"))
	for i, name := range []string{"'t Zandt", `"Big" Jim`, "#1 Engine", `5" hose`, `a, "b"`} {
		assert.Equal(t, name, userOf(t, table, "county", fmt.Sprint(i+1)).Name)
	}
}

func TestAnEntryFillsInForMissingColumnsAndEmptyCells(t *testing.T) {
	config := withList(t, mapping.FileRow{
		Kind: "users", System: "county", MCID: "sip:r{unit}@x", Name: "Spare", Organization: "Fire", EmergencyGroup: "7", AllowCancel: "no",
	}, "Unit,System,MC ID,Agency,Emergency group,Allow cancel\n01,,,,,\n2,works,sip:two@x,EMS,8.0,yes\n")
	require.NoError(t, os.WriteFile("groups", []byte("TGID,System,MC ID,Service,Members,Multicast\n7\n8,works,sip:g@mc,mcptt,sip:c@mc; sip:d@mc,239.1.1.2\n"), 0o600))
	config.Files = append(config.Files, mapping.FileRow{
		Kind: "groups", Path: "groups", System: "county", MCID: "sip:{system}{talkgroup}@mc",
		Service: "mcdata", PSI: "sip:psi@mc", Home: "lmr", Multicast: "239.1.1.1", Members: []string{"sip:b@mc"},
	})
	table := build(t, config)

	route, refusal := table.FromLMR("county", "1", "")
	require.Nil(t, refusal)
	assert.Equal(t, mapping.User{
		ID: "sip:r1@x", Name: "Spare", Organization: "Fire", Home: alert.LMR, AllowAlert: true,
		Source: mapping.SourceRow, Place: mapping.Place{File: "list", Line: 2},
	}, route.User)
	assert.Equal(t, mapping.Group{
		ID: "sip:county7@mc", Service: alert.MCData, PSI: "sip:psi@mc", Home: alert.LMR, Multicast: netip.MustParseAddr("239.1.1.1"),
	}, route.Group)
	assert.Nil(t, table.Admit(alert.MCData, "sip:b@mc", "sip:county7@mc"))
	assert.NotNil(t, table.Admit(alert.MCData, "sip:c@mc", "sip:county7@mc"))

	route, refusal = table.FromLMR("works", "2", "")
	require.Nil(t, refusal)
	assert.Equal(t, []any{alert.ID("sip:two@x"), "EMS", true}, []any{route.User.ID, route.User.Organization, route.User.AllowCancel})
	assert.Equal(t, "239.1.1.2", route.Group.Multicast.String())
	assert.Nil(t, table.Admit(alert.MCPTT, "sip:c@mc", "sip:g@mc"))
	assert.NotNil(t, table.Admit(alert.MCPTT, "sip:b@mc", "sip:g@mc"))
	assert.Equal(t, []mapping.FileSummary{{File: "list", Users: 2}, {File: "groups", Groups: 2}}, table.Files())
}

func TestEveryRowOfALongListIsFound(t *testing.T) {
	const radios = 5000
	var list strings.Builder
	for unit := 1; unit <= radios; unit++ {
		fmt.Fprintf(&list, "%d,Radio %[1]d\r\n", unit)
	}
	config := withList(t, mapping.FileRow{Kind: "users", System: "county", MCID: "sip:r{unit}@x"}, list.String())
	config.Users = []mapping.UserRow{{System: "city", Unit: "1", MCID: "sip:first@x", Name: "First"}}
	table := build(t, config)
	assert.Equal(t, "First", table.UserByID("sip:first@x").Name)
	assert.Equal(t, mapping.SourceNone, table.UserByID("sip:r0@x").Source)
	for unit := 1; unit <= radios; unit++ {
		user := table.UserByID(alert.ID(fmt.Sprintf("sip:r%d@x", unit)))
		require.Equal(t, fmt.Sprint("Radio ", unit), user.Name)
		require.Equal(t, unit, user.Place.Line)
	}
}
