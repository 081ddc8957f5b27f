// Package fleet finds the table in a list of radios or talkgroups, and reads its
// rows by the meaning of their columns. docs/fleet-files.md gives the rules.
package fleet

import (
	"iter"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/lmr-iwf/iwf/mapping/internal/sheet"
)

// Reporter is told of every row that is not read. Line 0 stands for the whole file.
type Reporter interface {
	Problem(line int, format string, args ...any)
	Warning(line int, format string, args ...any)
}

// List is the table in a file.
type List struct {
	*layout
	file   *sheet.File
	kind   Kind
	report Reporter
}

// Record is a row by the meaning of its cells, trimmed. A missing column gives an empty cell.
// The cells share memory with their whole line, so clone any that is kept.
type Record struct {
	Line  int
	Cells [keyCount]string
}

var usualHeadings = map[Kind]string{Users: "Unit, Radio ID, RID, ISSI or Decimal", Groups: "Talkgroup, TGID, GSSI or Decimal"}

// Find finds the one table among a file's sheets, or else reports the problem and returns nil.
func Find(sheets []*sheet.File, kind Kind, report Reporter) *List {
	var l *List
	var others []string
	for _, file := range sheets {
		found := findLayout(file, kind)
		switch {
		case found == nil:
			others = append(others, file.Sheet)
		case l != nil:
			report.Problem(0, "sheets %.40q and %.40q could both list %s: set sheet, in an entry for each that is meant", l.file.Sheet, file.Sheet, kind)
			return nil
		default:
			l = &List{layout: found, file: file, kind: kind, report: report}
		}
	}
	if l == nil {
		line := 1
		if head := firstRows(sheets[0].Parsings[0]); len(head) > 0 {
			line = head[0].Line
		}
		report.Problem(line, "found no header for a list of %s, nor a first row of an ID and a name: head the column of IDs %s (a Hex column is never read)",
			kind, usualHeadings[kind])
		return nil
	}
	if len(others) > 0 {
		report.Warning(0, "sheet %.40q is read, and %.40q not: set sheet to confirm that", l.file.Sheet, others)
	}
	l.checkHeader()
	if len(l.conflicts) > 0 {
		return nil
	}
	return l
}

func (l *List) checkHeader() {
	for _, index := range l.unknown {
		if l.kind == Users && looksLikeARight(foldHeading(l.header[index])) {
			l.report.Problem(l.start, "column %.40q looks like a right, but is not allow_alert, allow_cancel or allow_cancel_others: rename it", l.header[index])
		}
	}
	for _, pair := range l.conflicts {
		l.report.Problem(l.start, "columns %d (%.40q) and %d (%.40q) could hold the same thing: rename or remove the one that is not meant",
			pair[0]+1, l.header[pair[0]], pair[1]+1, l.header[pair[1]])
	}
}

// Lines is roughly the number of rows.
func (l *List) Lines() int { return l.file.Lines }

// Has reports whether there is a column for a key.
func (l *List) Has(key Key) bool { return l.column(key) != nil }

// Ignored lists the headings of the columns that are not read.
func (l *List) Ignored() []string {
	var ignored []string
	for _, index := range slices.Sorted(slices.Values(l.unknown)) {
		ignored = append(ignored, l.header[index])
	}
	return ignored
}

// Records yields the table's rows. Each is valid until the next.
func (l *List) Records() iter.Seq[*Record] {
	return func(yield func(*Record) bool) {
		var record Record
		var cells []string
		for row := range l.parsing.Rows {
			cells = cells[:0]
			for _, cell := range row.Cells {
				cells = append(cells, trimCell(cell))
			}
			row.Cells = cells
			usable := l.checkIsData(row) && l.read(row, &record) && l.checkCallType(&record)
			if usable && !yield(&record) {
				return
			}
		}
	}
}

func cellAt(cells []string, index int) string {
	if index >= len(cells) {
		return ""
	}
	return cells[index]
}

// checkIsData returns whether a row is a row of the table. It reports each row that it rejects, unless
// that cannot possibly be a radio or a talkgroup.
func (l *List) checkIsData(row sheet.Row) bool {
	id, count := cellAt(row.Cells, l.column(ID).index), countNonEmpty(row.Cells)
	if row.Warning != "" && row.Problem == "" {
		l.report.Warning(row.Line, "%s", row.Warning)
	}
	switch {
	case isComment(row.Cells) && !l.startsWithNumberedName(row):
		if looksLikeID(id) {
			l.report.Warning(row.Line, "skipped: the row starts with #, so it is taken for a comment")
		}
	case row.Problem != "":
		l.report.Problem(row.Line, "%s", row.Problem)
	case count == 0, slices.Equal(row.Cells, l.header):
	case row.Line < l.start:
		if l.header == nil || looksLikeID(row.Cells[0]) || count >= countNonEmpty(l.header) && looksLikeID(id) {
			l.report.Warning(row.Line, "skipped: the table starts at line %d", l.start)
		}
	case count == 1 && l.width > 1 && row.Cells[0] != "" && isCaption(row.Cells[0]):
		l.report.Warning(row.Line, "skipped: %.40q stands alone, so it is taken for a caption", row.Cells[0])
	case l.parsing.Delimiter != 0 && len(row.Cells) > l.width && countNonEmpty(row.Cells[l.width:]) > 0:
		l.report.Problem(row.Line, "this row has %d cells, but the table has only %d: put quotes around text that holds %q",
			len(row.Cells), l.width, l.parsing.Delimiter)
	default:
		return true
	}
	return false
}

// startsWithNumberedName tells a name such as "#1 Engine" from a comment.
func (l *List) startsWithNumberedName(row sheet.Row) bool {
	name, first := l.column(Name), row.Cells[0]
	return name != nil && name.index == 0 && len(first) > 1 && isDigits(first[1:2])
}

// isCaption reports whether a lone cell is a caption such as "Station 4", and not a garbled ID or a row
// with another delimiter.
func isCaption(cell string) bool {
	return !isDigits(cell[:1]) && !looksLikeID(cell) && !isErrorValue(cell) && !strings.ContainsAny(cell, "\t;,|")
}

func (l *List) read(row sheet.Row, record *Record) bool {
	record.Line = row.Line
	for _, column := range l.columns {
		cell := cellAt(row.Cells, column.index)
		switch {
		case isErrorValue(cell):
			l.report.Problem(row.Line, "column %d holds %.40q, a spreadsheet's error, in place of its value", column.index+1, cell)
			return false
		case strings.Contains(cell, string(utf8.RuneError)):
			l.report.Problem(row.Line, "%.40q has a character that was lost to a wrong encoding: check encoding, or type it again", cell)
			return false
		case column.key == Name || column.key == Organization:
			cell = normalizeLabel(cell)
		default:
			cell = strings.TrimPrefix(cell, "'") // It marks a cell as text. In a name it may be meant.
		}
		record.Cells[column.key] = cell
	}
	return true
}

// kindOfCall holds the call types of a contact list. An all-call is of neither kind.
var kindOfCall = map[string]Kind{"group": Groups, "private": Users, "individual": Users, "all": ""}

// checkCallType returns whether a record of a contact list is of the kind being read, and reports it if it
// is not.
func (l *List) checkCallType(record *Record) bool {
	if !l.Has(callType) {
		return true
	}
	call := record.Cells[callType]
	kind, known := kindOfCall[strings.TrimSuffix(foldHeading(call), "call")]
	switch {
	case !known:
		l.report.Problem(record.Line, "call type %.40q is not Group Call, Private Call or All Call", call)
	case kind != l.kind:
		l.report.Warning(record.Line, "skipped: call type %.40q does not belong among %s", call, l.kind)
	}
	return kind == l.kind
}
