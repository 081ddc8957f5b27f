// Package sheet reads rows of cells from delimited text and from .xlsx workbooks,
// as spreadsheets and people save them. It does not know what the cells mean.
package sheet

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
)

// Options say what a file cannot say for itself. Both may be empty.
type Options struct {
	// Sheet names one sheet of a workbook.
	Sheet string
	// Encoding is that of a text file with no byte order mark.
	Encoding string
}

// File is a text file, or one sheet of a workbook.
type File struct {
	// Sheet is empty for a text file.
	Sheet string
	// Parsings holds each way of splitting the file into cells, one for each possible delimiter. Only the
	// headings can tell which is right.
	Parsings []Parsing
	// Lines is roughly the number of rows.
	Lines int
	// Assumption is set if the encoding had to be assumed.
	Assumption *Remark

	workbook *workbook
}

// Parsing is one way of cutting a file into cells.
type Parsing struct {
	// Delimiter is 0 in a workbook.
	Delimiter byte
	// Rows starts at the top each time. A row's Cells are valid until the next row.
	Rows iter.Seq[Row]
}

// Row is a row of cells, with their blanks but without their quotes.
type Row struct {
	// Line is where the row starts, counting from 1.
	Line  int
	Cells []string
	// Problem, unless empty, says why the cells cannot be trusted. Warning says why a person should check
	// them.
	Problem, Warning string
}

// Remark is something to be said about a line, or about the whole file if Line is 0.
type Remark struct {
	Line  int
	Cause string
}

func (r *Remark) Error() string { return r.Cause }

func remark(line int, format string, args ...any) *Remark {
	return &Remark{Line: line, Cause: fmt.Sprintf(format, args...)}
}

var (
	zipSignature      = []byte("PK\x03\x04")
	compoundSignature = []byte("\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1")
)

// Open returns a text file, or a workbook's named sheet, or else each of its visible sheets that
// holds anything. It goes by the first bytes, since an extension can be wrong. The source must stay open
// while rows are read. An error that has a line is a [*Remark].
func Open(source *io.SectionReader, options Options) ([]*File, error) {
	start, err := io.ReadAll(io.NewSectionReader(source, 0, 4096))
	switch {
	case err != nil:
		return nil, err
	case len(start) == 0:
		return nil, errors.New("the file is empty")
	case bytes.HasPrefix(start, compoundSignature):
		return nil, errors.New("this is an old .xls workbook, or one with a password: save it as .xlsx or CSV, without a password")
	case bytes.HasPrefix(start, zipSignature):
		return openWorkbook(source, options.Sheet)
	case options.Sheet != "":
		return nil, fmt.Errorf("sheet is set to %.40q, but this is a text file and not an .xlsx workbook", options.Sheet)
	}
	return openText(source, start, options.Encoding)
}
