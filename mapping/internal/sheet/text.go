package sheet

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/encoding"
)

const (
	// delimiters are in order of preference: a tab is the least likely to be part of a cell.
	delimiters     = "\t;,|"
	maxLineLength  = 1 << 20
	maxLinesInCell = 100
)

// separatorLine tells Excel the delimiter. Excel may quote and pad it when it saves the file again.
var separatorLine = regexp.MustCompile(`^(?i)"?sep=([\t[:punct:]])"?[\t;, ]*$`)

// text is a delimited file. It is read afresh on each pass, and never held in memory.
type text struct {
	source *io.SectionReader
	// encoding is nil if the bytes need no decoding.
	encoding encoding.Encoding
}

func openText(source *io.SectionReader, start []byte, encodingName string) ([]*File, error) {
	known, err := knownEncoding(start, encodingName)
	if err != nil {
		return nil, err
	}
	t, file, candidates := text{source, known}, &File{}, delimiters
	var seen encodingSurvey
	lines := t.lines()
	for lines.next() {
		if lines.number == 1 {
			if match := separatorLine.FindSubmatch(lines.Bytes()); match != nil {
				candidates = string(match[1])
			}
		}
		if len(lines.Bytes()) > 0 {
			file.Lines++
		}
		seen.add(lines.number, lines.Bytes())
	}
	if failure := lines.failure(); failure != nil {
		return nil, failure
	}
	if known == nil {
		t.encoding, file.Assumption, err = seen.decide()
		if err != nil {
			return nil, err
		}
	}
	for _, delimiter := range []byte(candidates) {
		file.Parsings = append(file.Parsings, Parsing{Delimiter: delimiter, Rows: t.rows(delimiter)})
	}
	return []*File{file}, nil
}

func (t text) rows(delimiter byte) iter.Seq[Row] {
	return func(yield func(Row) bool) {
		s := splitter{lines: t.lines(), delimiter: string(delimiter)}
		for s.lines.next() {
			if s.lines.number == 1 && separatorLine.Match(s.lines.Bytes()) {
				continue
			}
			if !yield(s.row()) {
				return
			}
		}
		if failure := s.lines.failure(); failure != nil {
			yield(Row{Line: failure.Line, Problem: failure.Cause})
		}
	}
}

// lineReader counts lines, whichever of LF, CRLF and CR ends each.
type lineReader struct {
	*bufio.Scanner
	number int
}

func (t text) lines() *lineReader {
	var source io.Reader = io.NewSectionReader(t.source, 0, t.source.Size())
	if t.encoding != nil {
		source = t.encoding.NewDecoder().Reader(source)
	}
	scanner := bufio.NewScanner(source)
	scanner.Buffer(make([]byte, 64<<10), maxLineLength)
	scanner.Split(splitLine)
	return &lineReader{Scanner: scanner}
}

func splitLine(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := slices.IndexFunc(data, func(b byte) bool { return b == '\n' || b == '\r' })
	switch {
	case end < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case end < 0, data[end] == '\r' && end == len(data)-1 && !atEOF:
		return 0, nil, nil
	case bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	}
	return end + 1, data[:end], nil
}

func (l *lineReader) next() bool {
	if !l.Scan() {
		return false
	}
	l.number++
	return true
}

func (l *lineReader) failure() *Remark {
	err := l.Err()
	switch {
	case errors.Is(err, bufio.ErrTooLong):
		return remark(l.number+1, "this line is longer than %d bytes: is this a table?", maxLineLength)
	case err != nil:
		return remark(l.number+1, "%v", err)
	}
	return nil
}

// splitter cuts lines into cells. encoding/csv will not do: strict, it refuses ="0123" and
// blanks after a quote; with LazyQuotes, one stray quote swallows the rows below it unseen.
type splitter struct {
	lines     *lineReader
	delimiter string
	cells     []string
}

func (s *splitter) row() Row {
	row := Row{Line: s.lines.number}
	rest := s.lines.Text()
	isComment := strings.HasPrefix(rest, "#")
	s.cells = s.cells[:0]
	for more := true; more; {
		var cell string
		if opened, isQuoted := strings.CutPrefix(strings.TrimLeft(rest, " "), `"`); isQuoted {
			var after string
			var closed bool
			cell, after, closed = s.quoted(opened, !isComment)
			stray, next, found := strings.Cut(after, s.delimiter)
			switch {
			case closed && strings.TrimSpace(stray) == "":
			case closed && !strings.ContainsAny(cell, "\n"+s.delimiter):
				cell = `"` + cell + `"` + stray // The quotes are part of the text, as in "Big" Jim.
			default:
				row.Problem = fmt.Sprintf("the quote that opens cell %d is not closed at the end of that cell", len(s.cells)+1)
			}
			rest, more = next, found
		} else {
			cell, rest, more = strings.Cut(rest, s.delimiter)
		}
		s.cells = append(s.cells, cell)
	}
	row.Cells = s.cells
	if s.lines.number > row.Line && s.holdsARow() {
		row.Warning = fmt.Sprintf("a quoted cell runs on to line %d: if those lines are rows, they are lost until the quotes are put right", s.lines.number)
	}
	return row
}

// quoted reads from an opening quote to its closing one, and returns the rest of that line.
func (s *splitter) quoted(rest string, mayRunOn bool) (cell, after string, closed bool) {
	var pieces strings.Builder
	lastLine := s.lines.number + maxLinesInCell
	for {
		piece, after, found := strings.Cut(rest, `"`)
		pieces.WriteString(piece)
		switch {
		case found && strings.HasPrefix(after, `"`):
			pieces.WriteByte('"')
			rest = after[1:]
		case found:
			return pieces.String(), after, true
		case !mayRunOn || s.lines.number >= lastLine:
			return pieces.String(), "", false
		default:
			if more := s.lines.next(); !more {
				return pieces.String(), "", false
			}
			pieces.WriteByte('\n')
			rest = s.lines.Text()
		}
	}
}

// holdsARow looks for a cell of several lines that has enough delimiters to be a row. Two ditto marks in a
// column make one, since they are read as a pair of quotes.
func (s *splitter) holdsARow() bool {
	for _, cell := range s.cells {
		if strings.Contains(cell, "\n") && strings.Count(cell, s.delimiter) >= len(s.cells)-1 {
			return true
		}
	}
	return false
}
