package mapping_test

import (
	"archive/zip"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/lmr-iwf/iwf/mapping"
)

// workbook returns an .xlsx file of an empty sheet and then the given ones.
func workbook(t testing.TB, sheets map[string][][]any, finish func(*excelize.File) error) string {
	t.Helper()
	book := excelize.NewFile()
	for _, name := range slices.Sorted(maps.Keys(sheets)) {
		_, err := book.NewSheet(name)
		require.NoError(t, err)
		for i, row := range sheets[name] {
			require.NoError(t, book.SetSheetRow(name, fmt.Sprint("A", i+1), &row))
		}
	}
	if finish != nil {
		require.NoError(t, finish(book))
	}
	content, err := book.WriteToBuffer()
	require.NoError(t, err)
	return content.String()
}

// oneID returns a workbook whose only ID, in row 2, has a style.
func oneID(t *testing.T, id any, style excelize.Style) string {
	return workbook(t, map[string][][]any{"One": {{"RID"}, {id}}}, func(book *excelize.File) error {
		styleID, err := book.NewStyle(&style)
		require.NoError(t, err)
		return book.SetCellStyle("One", "A2", "A2", styleID)
	})
}

// withXMLReplaced edits the parts of a workbook, to get what excelize does not write.
func withXMLReplaced(t *testing.T, content, old, replacement string) string {
	t.Helper()
	archive, err := zip.NewReader(strings.NewReader(content), int64(len(content)))
	require.NoError(t, err)
	var edited strings.Builder
	out, found := zip.NewWriter(&edited), false
	for _, part := range archive.File {
		in, err := part.Open()
		require.NoError(t, err)
		text, err := io.ReadAll(in)
		require.NoError(t, err)
		found = found || strings.Contains(string(text), old)
		copied, err := out.Create(part.Name)
		require.NoError(t, err)
		_, err = io.WriteString(copied, strings.ReplaceAll(string(text), old, replacement))
		require.NoError(t, err)
	}
	require.True(t, found, old)
	require.NoError(t, out.Close())
	return edited.String()
}

func TestSheetsOfAWorkbook(t *testing.T) {
	sheets := map[string][][]any{
		"Radios": {{"Fleet"}, {}, {nil, "Radio ID", "Alias", "Allow alert"}, {nil, 1001, "Löschzug 1", nil, "a note"}, {}, {nil, "0123", "Chief", false}},
		"Lists":  {{"yes"}, {"no"}},
	}
	hideLists := func(book *excelize.File) error { return book.SetSheetVisible("Lists", false) }
	table := build(t, withList(t, usersEntry, workbook(t, sheets, hideLists)))
	assertTwoRadios(t, table)
	assert.Empty(t, table.Warnings())

	table = build(t, withList(t, usersEntry, workbook(t, sheets, nil)))
	assertTwoRadios(t, table)
	assertOnly(t, `list: sheet "Radios" is read, and ["Lists"] not`, table.Warnings())

	sheets["Spares"] = [][]any{{"ISSI"}, {7}}
	config := withList(t, usersEntry, workbook(t, sheets, nil))
	assertOnly(t, `list: sheets "Radios" and "Spares" could both list users: set sheet`, problemsIn(t, config))
	config.Files[0].Sheet = "Radio"
	assertOnly(t, `list[Radio]: there is no sheet "Radio"`, problemsIn(t, config))
	config.Files[0].Sheet = "radios"
	table = build(t, config)
	assertTwoRadios(t, table)
	assert.Equal(t, "list[radios]:6", userOf(t, table, "county", "123").Place.String())
}

func TestAWorkbookIsReadAsStoredAndNotAsShown(t *testing.T) {
	for _, style := range []excelize.Style{{NumFmt: 3}, {NumFmt: 11}, {CustomNumFmt: new(`[Red]"ID "000\-00000`)}} {
		userOf(t, build(t, withList(t, usersEntry, oneID(t, 12345678, style))), "county", "12345678")
	}
	exact := withXMLReplaced(t, oneID(t, 12345678, excelize.Style{}), "<v>12345678<", "<v>1.2345678E7<")
	userOf(t, build(t, withList(t, usersEntry, exact)), "county", "12345678")
}

func TestWhatASpreadsheetMadeOfAnIDIsRefused(t *testing.T) {
	for _, test := range []struct {
		entry         mapping.FileRow
		content, want string
	}{
		{usersEntry, oneID(t, 45293, excelize.Style{NumFmt: 16}), `list:2: unit "45293" is a date`},
		{usersEntry, oneID(t, 45293, excelize.Style{CustomNumFmt: new("yyyy-mm-dd")}), `list:2: unit "45293" is a date`},
		{usersEntry, oneID(t, "1.23E+07", excelize.Style{}), `list:2: unit "1.23E+07" was written with an exponent`},
		{hexEntry, oneID(t, 1000, excelize.Style{NumFmt: 11}), `list:2: unit "1000" was written with an exponent`},
		{usersEntry, withXMLReplaced(t, oneID(t, 1001, excelize.Style{}), "1001</v>", "1001</x>"), `list: this is not an .xlsx workbook, or it is damaged`},
	} {
		assertOnly(t, test.want, problemsIn(t, withList(t, test.entry, test.content)))
	}
}

func TestAMergedCellHoldsForAllItsRows(t *testing.T) {
	content := workbook(t, map[string][][]any{"One": {{"RID", "Allow alert"}, {1, "no"}, {2}, {3}}},
		func(book *excelize.File) error { return book.MergeCell("One", "B2", "B3") })
	table := build(t, withList(t, usersEntry, content))
	assert.False(t, userOf(t, table, "county", "2").AllowAlert)
	assert.True(t, userOf(t, table, "county", "3").AllowAlert)
}
