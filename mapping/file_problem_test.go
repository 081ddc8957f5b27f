package mapping_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/mapping"
)

func problemsIn(t *testing.T, config mapping.Config) mapping.Problems {
	t.Helper()
	_, err := mapping.New(config)
	var problems mapping.Problems
	require.ErrorAs(t, err, &problems)
	return problems
}

func assertOnly(t *testing.T, want string, found mapping.Problems) {
	t.Helper()
	assert.Len(t, found, 1, want)
	assert.ErrorContains(t, found, want)
}

func TestOneMistakeInAFileGivesOneProblem(t *testing.T) {
	for _, test := range []struct {
		entry         mapping.FileRow
		content, want string
	}{
		{usersEntry, "RID\n1.23E+07", `list:2: unit "1.23E+07" was written with an exponent`},
		{usersEntry, "RID;Name\n1,23E+07;A", `list:2: unit "1,23E+07" was written with an exponent`},
		{hexEntry, "RID\n1.00E+03", `list:2: unit "1.00E+03" was written with an exponent`},
		{usersEntry, "RID\n1,234", `list:2: unit "1,234" could be a fraction, or have a thousands separator`},
		{usersEntry, "RID\n1.000", `list:2: unit "1.000" could be a fraction`},
		{usersEntry, "RID\n781824.1186.2115288", `list:2: unit "781824.1186.2115288" could have thousands separators, or be an ID in several parts`},
		{usersEntry, "RID\n01-Feb", `list:2: unit "01-Feb" is a date`},
		{usersEntry, "RID\n1902-09-27 00:00:00", `list:2: unit "1902-09-27 00:00:00" is a date`},
		{usersEntry, "RID\n27.09.1902", `list:2: unit "27.09.1902" is a date`},
		{usersEntry, "RID\n12.5", `list:2: unit "12.5" is not a decimal number`},
		{usersEntry, "RID\n1E03", `list:2: unit "1E03" is not a decimal number`},
		{usersEntry, "RID,Name\n10O1", `list:2: unit "10O1" is not a decimal number`},
		{usersEntry, "RID,Name\n,Engine", `list:2: unit is missing`},
		{usersEntry, "RID,Name\n#N/A,Engine", `list:2: column 1 holds "#N/A", a spreadsheet's error`},
		{usersEntry, "RID,Name\n####,Engine", `list:2: column 1 holds "####"`},
		{usersEntry, "RID,Name\n1,#REF!", `list:2: column 2 holds "#REF!"`},
		{usersEntry, "RID,Emergency group\n1,1.234", `list:2: emergency_group "1.234" could be a fraction`},
		{groupsEntry, "TGID\n65536", `list:2: talkgroup "65536" is not a decimal number from 1 to 65534`},
		{hexEntry, "Decimal\n1A", `list:2: unit "1A" is not a decimal number, as its column must hold`},
		{hexEntry, "1234,Engine", `list:1: unit "1234" could be decimal or hexadecimal`},

		{usersEntry, "Title\nID,Radio ID\n1,1001", `list:2: columns 1 ("ID") and 2 ("Radio ID") could hold the same thing`},
		{usersEntry, "RID,Name,name\n1,A,B", `list:1: columns 2 ("Name") and 3 ("name") could hold the same thing`},
		{usersEntry, "RID,Alow Alerts\n1,no", `list:1: column "Alow Alerts" looks like a right`},
		{usersEntry, "RID,May cancel\n1,no", `list:1: column "May cancel" looks like a right`},
		{groupsEntry, "Hex,Name\n65,A", `list:1: found no header for a list of groups`},
		{groupsEntry, "Hex\n65", `list:1: found no header`},
		{groupsEntry, "\nRadio ID,Name\n1,A", `list:2: found no header`},
		{usersEntry, "1001,0,Stolen,,\n", `list:1: found no header`},
		{usersEntry, "1,1001\n", `list:1: found no header`},
		{usersEntry, "1001,sip:a@x\n", `list:1: found no header`},
		{usersEntry, "", `list: the file is empty`},
		{usersEntry, "\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1", `list: this is an old .xls workbook`},
		{usersEntry, "PK\x03\x04", `list: this is not an .xlsx workbook, or it is damaged`},
		{usersEntry, "RID\n" + strings.Repeat("1", 2<<20), `list:2: this line is longer than`},
		{usersEntry, "RID,Name\n1,Köln\n2,K\xf6ln", `list:3: this line is not UTF-8, though line 2 is`},
		{usersEntry, "\uFEFFRID,Name\n2,K\xf6ln", "list:2: \"K\uFFFDln\" has a character that was lost"},

		{usersEntry, "RID,Name\n1,Smith, J", `list:2: this row has 3 cells, but the table has only 2`},
		{usersEntry, "RID,Name\n1;A", `list:2: unit "1;A" is not`},
		{usersEntry, "RID,Name\n1,\"A\n2,B\n", `list:2: the quote that opens cell 2 is not closed`},
		{usersEntry, "RID,Name\n1,\"A\n2,\"B\"\n", `list:2: the quote that opens cell 2 is not closed`},
		{usersEntry, "RID,Name\r\n1,\"A\r\nB\"\r\r2,\x1b[1m", `list:5: name "\x1b[1m" holds a control character`},
		{usersEntry, "RID,Call Type\n1,Duplex", `list:2: call type "Duplex" is not`},
		{usersEntry, "RID,System\n1,town", `list:2: system "town" is not declared`},
		{usersEntry, "RID,Home\n1,MC", `list:2: mc_id is missing`},
		{usersEntry, "RID,Name\n1,A\n01,B", `list:3: unit 1 of system county already has a different row, at list:2`},
		{usersEntry, "RID,Allow alert\n1,yes\n1,no", `list:3: unit 1 of system county already has a different row`},
		{usersEntry, "RID,URI\n1,sip:a@x\n2,sip:a@x", `list:3: mc_id sip:a@x already has a unit in system county, at list:2`},
		{groupsEntry, "TGID,Name\n1,A\n1,B", `list:3: talkgroup 1 of system county already has a different row, at list:2`},
		{groupsEntry, "TGID;Home;Members\n1;lmr;,", `list:2: members: MC ID ","`},
	} {
		assertOnly(t, test.want, problemsIn(t, withList(t, test.entry, test.content)))
	}
}

func TestAMistakeInAnEntryIsReportedOnce(t *testing.T) {
	type entry = mapping.FileRow
	for want, addMistake := range map[string]func(*entry){
		`f:9: kind "radios" is neither users nor groups`:          func(e *entry) { e.Kind = "radios" },
		`f:9: path is missing`:                                    func(e *entry) { e.Path = "" },
		`f:9: cannot read "lost": `:                               func(e *entry) { e.Path = "lost" },
		`f:9: cannot read ".": it is not a regular file`:          func(e *entry) { e.Path = "." },
		`f:9: system "town" is not declared`:                      func(e *entry) { e.System = "town" },
		`f:9: system is missing, and "list" has no System column`: func(e *entry) { e.System = "" },
		`f:9: mc_id is missing, and "list" has no MC ID column`:   func(e *entry) { e.MCID = "" },
		`f:9: mc_id: MC ID "sip:{unit}@mc"`:                       func(e *entry) { e.MCID = "sip:{unit}@mc" },
		`f:9: service: "voice" is not a service`:                  func(e *entry) { e.Service = "voice" },
		`f:9: organization, emergency_group and the allow_ keys`:  func(e *entry) { e.AllowAlert = "no" },
		`list: encoding "ansi" is unknown`:                        func(e *entry) { e.Encoding = "ansi" },
		`list[One]: sheet is set to "One", but this is a text`:    func(e *entry) { e.Sheet = "One" },
	} {
		config := withList(t, groupsEntry, "ID\n1\n2\n")
		config.Systems[0].FallbackGroup = "1"
		addMistake(&config.Files[0])
		assertOnly(t, want, problemsIn(t, config))
	}
	for want, faulty := range map[string]entry{
		`f:9: allow_alert "maybe" is neither`: {Kind: "users", System: "county", AllowAlert: "maybe"},
		`f:9: service, psi, multicast and`:    {Kind: "users", System: "county", Service: "mcptt"},
	} {
		assertOnly(t, want, problemsIn(t, withList(t, faulty, "ID\n1\n2\n")))
	}
}

func TestNoRowIsSkippedQuietly(t *testing.T) {
	for _, test := range []struct {
		entry         mapping.FileRow
		content, want string
	}{
		{groupsEntry, "TGID\n1\n0", `list:3: skipped: talkgroup 0 is reserved in a p25 system`},
		{groupsEntry, "TGID\n1\n65535", `list:3: skipped: talkgroup 65535 is reserved`},
		{usersEntry, "RID\n1\n16777212", `list:3: skipped: unit 16777212 is reserved`},
		{hexEntry, "RID\n1\nFFFF", `list:3: skipped: unit FFFF is reserved`},
		{usersEntry, "RID,Name\n1,A\n1.0,A", `list:3: skipped: unit 1 of system county has the same row at list:2`},
		{groupsEntry, "TGID,Name,Tag\n1,A,x\n1,A,y", `list:3: skipped: talkgroup 1 of system county has the same row at list:2`},
		{usersEntry, "RID,Name\nStation 4\n1,A", `list:2: skipped: "Station 4" stands alone`},
		{usersEntry, "Name,RID\nA,1\n#B,2", `list:3: skipped: the row starts with #`},
		{usersEntry, "2,B\nRID,Name\n1,A", `list:1: skipped: the table starts at line 2`},
		{usersEntry, "Radios\n1,A", `list:1: skipped: the table starts at line 2`},
		{usersEntry, "RID,Name,Notes\n1,A,\"\n2,B,\"\n", `list:2: a quoted cell runs on to line 3`},
	} {
		table := build(t, withList(t, test.entry, test.content))
		assertOnly(t, test.want, table.Warnings())
		assert.Equal(t, 1, table.Files()[0].Users+table.Files()[0].Groups, test.want)
	}
	assertOnly(t, "list: this file adds no users", build(t, withList(t, usersEntry, "RID,Name\n")).Warnings())
}

func TestBeyondFiftyProblemsInAFileTheRestAreCounted(t *testing.T) {
	config := withList(t, usersEntry, "RID\n"+strings.Repeat("1.5\n", 1000))
	config.Users = []mapping.UserRow{{Place: mapping.Place{File: "settings", Line: 4}, System: "town", Unit: "1", MCID: "sip:a@x"}}
	problems := problemsIn(t, config)
	require.Len(t, problems, 52)
	assert.Equal(t, 1001, problems.Count())
	assert.Equal(t, "list:1001: and 950 more in this file, the last on this line", problems[50].String())
	assert.Equal(t, `settings:4: system "town" is not declared under systems`, problems[51].String())
}

func FuzzFleetFile(f *testing.F) {
	for _, seed := range []string{
		twoRadios, contactList, "sep=;\r\nDecimal;Hex;MC ID\r\n=\"01\";1;sip:a@b\r\n", "1 \tA \n2\t\"B\nC\"\t3", "\xFF\xFEI\x00D\x00\n\x001\x00",
		"1,1,D,A,B,C,D,1\n", "#\nName|TGID|Members\nK\xf6ln|1.0|x", workbook(f, map[string][][]any{"One": {{"ID", "Name"}, {1, "A"}}}, nil),
	} {
		f.Add([]byte(seed))
	}
	path := filepath.Join(f.TempDir(), "list")
	f.Fuzz(func(t *testing.T, content []byte) {
		require.NoError(t, os.WriteFile(path, content, 0o600))
		for _, entry := range []mapping.FileRow{hexEntry, groupsEntry} {
			var reported mapping.Problems
			if table, err := mapping.New(withFile(entry, path)); err != nil {
				require.ErrorAs(t, err, &reported)
			} else {
				reported = table.Warnings()
				require.Positive(t, table.Files()[0].Users+table.Files()[0].Groups+len(reported), "nothing was loaded, and nothing said")
			}
			for _, problem := range reported {
				require.NotEmpty(t, problem.Place.File)
				require.Regexp(t, `^[^\p{Cc}\p{Cf}]+$`, problem.Cause, "it must be safe on a terminal")
			}
		}
	})
}
