package fleet

import (
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/mapping/internal/sheet"
)

type problemCount int

func (c *problemCount) Problem(int, string, ...any) { *c++ }
func (c *problemCount) Warning(int, string, ...any) {}

// FuzzRecords stays in memory, and so gets much further than the mapping's own fuzz test.
func FuzzRecords(f *testing.F) {
	for _, seed := range []string{
		"Title\nRID,Name,Call Type\n1.0,\"A\nB\",Private Call\n#,\n", "sep=;\r\nDecimal;Hex\r\n=\"01\";1\r\n", "1 \tA\r2\tK\xf6ln\t3",
		"\xFF\xFEI\x00D\x00\n\x001\x00", "1,1,D,A,B,C,D,1\n", "ID\n1,234.00\n1.2E+07\n1-Feb",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, content string) {
		sheets, err := sheet.Open(io.NewSectionReader(strings.NewReader(content), 0, int64(len(content))), sheet.Options{})
		if err != nil {
			return
		}
		var problems problemCount
		list := Find(sheets, Users, &problems)
		if list == nil {
			require.Positive(t, problems)
			return
		}
		last := 0
		for record := range list.Records() {
			require.Greater(t, record.Line, last)
			last = record.Line
			require.NotContains(t, record.Cells[Name], "\n")
			if number, err := list.Number(record, ID, 10); err == nil && isDigits(record.Cells[ID]) {
				require.Equal(t, record.Cells[ID], number)
			}
		}
	})
}
