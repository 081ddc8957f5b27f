package fleet

import (
	"regexp"
	"slices"
	"strings"

	"github.com/lmr-iwf/iwf/mapping/internal/sheet"
)

// maxRowsBeforeTable is how far down a table may start.
const maxRowsBeforeTable = 100

// radix is what a file says of the radix of its IDs.
type radix int

const (
	radixOfSystem radix = iota
	radixDecimal
	radixUnstated
)

// layout says where a file's table starts, and what its columns mean.
type layout struct {
	parsing sheet.Parsing
	// start is the line of the header, or of the first row if there is none.
	start   int
	header  []string
	width   int
	columns []column
	radix   radix
	// conflicts holds the pairs of columns whose headings mean the same key, and unknown the columns whose
	// headings mean none.
	conflicts [][2]int
	unknown   []int
}

type column struct {
	meaning
	index int
}

func (l *layout) column(key Key) *column {
	for i := range l.columns {
		if l.columns[i].key == key {
			return &l.columns[i]
		}
	}
	return nil
}

// findLayout takes the row, under any delimiter, that names the most columns. Titles
// and export details name fewer. Failing that, it looks for a list with no header.
func findLayout(file *sheet.File, kind Kind) *layout {
	var best, headerless *layout
	for _, parsing := range file.Parsings {
		head := firstRows(parsing)
		for _, row := range head {
			if found := fromHeader(parsing, row, kind); found != nil && (best == nil || len(found.columns) > len(best.columns)) {
				best = found
			}
		}
		if found := withoutHeader(parsing, head); found != nil && (headerless == nil || found.start < headerless.start) {
			headerless = found
		}
	}
	if best != nil {
		return best
	}
	return headerless
}

// firstRows returns the first rows that hold anything, trimmed.
func firstRows(parsing sheet.Parsing) []sheet.Row {
	var head []sheet.Row
	for row := range parsing.Rows {
		row.Cells = trimCells(row.Cells)
		if row.Problem == "" && countNonEmpty(row.Cells) == 0 {
			continue
		}
		head = append(head, row)
		if len(head) == maxRowsBeforeTable {
			break
		}
	}
	return head
}

func fromHeader(parsing sheet.Parsing, row sheet.Row, kind Kind) *layout {
	if row.Problem != "" {
		return nil
	}
	l := &layout{parsing: parsing, start: row.Line, header: row.Cells, width: len(row.Cells)}
	// An AnyTone contact list keeps talkgroups, too, under "Radio ID".
	isContactList := slices.ContainsFunc(row.Cells, func(heading string) bool { return foldHeading(heading) == "calltype" })
	for index, heading := range row.Cells {
		folded := foldHeading(heading)
		if isContactList && folded == "radioid" {
			folded = "id"
		}
		if meant, known := headingsOf[kind].meaningOf(folded); known {
			l.add(column{meant, index})
		} else if heading != "" {
			l.unknown = append(l.unknown, index)
		}
	}
	id := l.column(ID)
	// One known word alone may be a comment, or the name in a row such as "16,Talkgroup".
	if id == nil || len(l.columns) == 1 && (looksLikeID(row.Cells[0]) || strings.HasPrefix(row.Cells[id.index], "#")) {
		return nil
	}
	if id.decimal {
		l.radix = radixDecimal
	}
	return l
}

func (l *layout) add(added column) {
	earlier := l.column(added.key)
	switch {
	case earlier == nil:
		l.columns = append(l.columns, added)
	case added.key != Name || added.rank == earlier.rank:
		l.conflicts = append(l.conflicts, [2]int{earlier.index, added.index})
	case added.rank < earlier.rank:
		l.unknown = append(l.unknown, earlier.index)
		*earlier = added
	default:
		l.unknown = append(l.unknown, added.index)
	}
}

var (
	recorderMode = regexp.MustCompile(`^([ADMT][Ee]?|E)$`)
	op25Priority = regexp.MustCompile(`^\d{0,3}$`)
)

// withoutHeader recognises the lists of trunk-recorder and op25, which have no header. Only comments and
// titles of one cell may come first: anything wider is a header that was not understood.
func withoutHeader(parsing sheet.Parsing, head []sheet.Row) *layout {
	first := slices.IndexFunc(head, func(row sheet.Row) bool {
		return row.Problem != "" || !isComment(row.Cells) && (countNonEmpty(row.Cells) > 1 || looksLikeID(row.Cells[0]))
	})
	if first < 0 || head[first].Problem != "" || !looksLikeID(head[first].Cells[0]) {
		return nil
	}
	cells := slices.Concat(head[first].Cells, make([]string, 3))
	l := &layout{parsing: parsing, start: head[first].Line, radix: radixUnstated, columns: []column{{meaning{key: ID}, 0}, {meaning{key: Name}, 1}}}
	switch {
	case recorderMode.MatchString(cells[2]) && len(head[first].Cells) >= 7:
		// Decimal, Hex, Mode, Alpha Tag, Description, Tag, Category, Priority
		l.radix, l.columns[1].index, l.width = radixDecimal, 3, max(8, len(head[first].Cells))
	case isDigits(cells[1]) || strings.Contains(cells[1], "@") || strings.HasPrefix(cells[1], "tel:"):
		return nil // The second cell is no name.
	case countNonEmpty(cells[1:]) == 0 && first > 0 && !isComment(head[first-1].Cells):
		return nil // Above a single column, a title cannot be told from a heading such as Hex.
	case parsing.Delimiter == '\t' && op25Priority.MatchString(cells[2]) && countNonEmpty(cells[3:]) == 0:
		l.width = 3
	case countNonEmpty(cells[2:]) == 0:
		l.width = 2
	default:
		return nil
	}
	return l
}
