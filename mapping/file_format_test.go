package mapping_test

import (
	"bufio"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/mapping"
)

func assertGroups(t *testing.T, table *mapping.Table, system string, nameByTalkgroup map[string]string) {
	t.Helper()
	for talkgroup, name := range nameByTalkgroup {
		group := groupOf(t, table, system, talkgroup)
		assert.Equal(t, name, group.Name)
		assert.EqualValues(t, "sip:tg"+talkgroup+"@mc", group.ID)
	}
}

func TestTalkgroupListsOfOtherPrograms(t *testing.T) {
	for name, content := range map[string]string{
		"RadioReference":            "Decimal,Hex,Alpha Tag,Mode,Description,Tag,Category\n483,1e3,\"Ops 1\",\"D\",\"Ops, north\",\"Fire\",\"County\"\n16,010,\"Talkgroup \",\"DE\",\"\",\"\",\"\"",
		"trunk-recorder":            "Decimal, Hex, Mode, Alpha Tag, Description, Priority\r\n483,65,D,Ops 1,Operations ,-1\r\n16,65,A,Talkgroup,none,100\r\n",
		"trunk-recorder, no header": "483,65,De,Ops 1,Operations,Fire,County,1\n16,65,A,Talkgroup,x,y,z\n",
		"op25":                      "483 \tOps 1 \n16 \tTalkgroup \t50\n",
		"unit tags":                 "# Talkgroup\n483,Ops 1\n#7,Gone\n16,Talkgroup\n",
	} {
		t.Run(name, func(t *testing.T) {
			table := build(t, withList(t, groupsEntry, content))
			assertGroups(t, table, "county", map[string]string{"483": "Ops 1", "16": "Talkgroup"})
			assert.Len(t, table.Groups(), 2)
			assert.Empty(t, table.Warnings())
		})
	}
}

const contactList = `"No.","Radio ID","Name","Call Type","Call Alert"
"1","2350","Yard","Group Call","None"
"2","2350","Foreman","Private Call","Ring"
"3","16777215","Everyone","All Call","None"
`

func TestAContactListHoldsBothKinds(t *testing.T) {
	config := withList(t, mapping.FileRow{Kind: "users", System: "works"}, contactList)
	config.Files = append(config.Files, mapping.FileRow{Kind: "groups", Path: "list", System: "works", MCID: groupsEntry.MCID})
	table := build(t, config)
	assertGroups(t, table, "works", map[string]string{"2350": "Yard"})
	assert.Equal(t, "Foreman", userOf(t, table, "works", "2350").Name)
	ignored := []string{"No.", "Call Alert"}
	assert.Equal(t, []mapping.FileSummary{{File: "list", Users: 1, IgnoredColumns: ignored}, {File: "list", Groups: 1, IgnoredColumns: ignored}}, table.Files())
	assert.EqualError(t, table.Warnings(), `list:2: skipped: call type "Group Call" does not belong among users
list:3: skipped: call type "Private Call" does not belong among groups
list:4: skipped: call type "All Call" does not belong among groups
list:4: skipped: call type "All Call" does not belong among users`)
}

func TestRealListsLoadUnchanged(t *testing.T) {
	reference := os.Getenv("IWF_REFERENCE_DIR")
	if reference == "" {
		t.Skip("IWF_REFERENCE_DIR is not set, so there are no real lists")
	}
	for _, test := range []struct {
		file, system string
		groups       int
		names        map[string]string
	}{
		{"radioreference-quoted.csv", "county", 39, map[string]string{"5000": "FD01DISP", "5532": "02SHWTWP FD"}},
		{"trunk-recorder-spaced-header.csv", "county", 59, map[string]string{"101": "DCFD 01 Disp", "2163": "DC Pkg Enf"}},
		{"trunk-recorder-crlf-wrong-hex.csv", "county", 39, map[string]string{"33289": "none", "34448": "Metro ShdyG2"}},
		{"op25-tags.tsv", "county", 40, map[string]string{"1": "OCFC F1 Cntl", "45": "OCSO MRD 1"}},
		{"anytone-talkgroups.csv", "works", 24, map[string]string{"240": "Sweden", "240271": "240721", "8": "Cluster 1"}},
	} {
		entry := groupsEntry
		entry.System = test.system
		table := build(t, withFile(entry, filepath.Join(reference, "samples", "fleet", test.file)))
		assert.Len(t, table.Groups(), test.groups, test.file)
		assertGroups(t, table, test.system, test.names)
		assert.Empty(t, table.Warnings(), test.file)
	}
}

// Run it alone and once (-benchtime 1x): MiB-from-OS is the most that the process has had.
func BenchmarkFileOfAMillionRadios(b *testing.B) {
	const radios = 1_000_000
	file, err := os.Create(filepath.Join(b.TempDir(), "radios.csv"))
	require.NoError(b, err)
	out := bufio.NewWriter(file)
	fmt.Fprintln(out, "Radio ID,Alias,MC ID,Organisation")
	for unit := 1_000_000; unit < 1_000_000+radios; unit++ {
		fmt.Fprintf(out, "%d,Radio %[1]d,sip:radio%[1]d@lmr.example.org,Station %s\n", unit, strings.Repeat("I", 1+unit%3))
	}
	require.NoError(b, out.Flush())
	require.NoError(b, file.Close())

	for b.Loop() {
		table, err := mapping.New(withFile(usersEntry, file.Name()))
		require.NoError(b, err)
		require.Equal(b, radios, table.Files()[0].Users)
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(memory.Sys)/(1<<20), "MiB-from-OS")
}
