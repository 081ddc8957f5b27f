package sheet

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

// maxUnzipped bounds the memory that a small file can claim.
const maxUnzipped = 512 << 20

// Format is how a workbook shows a number. It tells what the spreadsheet took a typed ID for.
type Format int

// The formats that matter. Text files have only Plain.
const (
	Plain Format = iota
	Date
	Scientific
)

// workbook is one sheet of an .xlsx file, with the values as stored rather than as shown.
type workbook struct {
	book    *excelize.File
	sheet   string
	rows    []Row
	formats map[int]Format
}

func openWorkbook(source *io.SectionReader, name string) (files []*File, err error) {
	defer func() {
		if cause := recover(); cause != nil { // excelize trusts the indices that it reads.
			files, err = nil, damagedError(cause)
		}
	}()
	// With equal limits nothing is unzipped to a temporary file, so there is nothing to close.
	book, err := excelize.OpenReader(source, excelize.Options{RawCellValue: true, UnzipSizeLimit: maxUnzipped, UnzipXMLSizeLimit: maxUnzipped})
	if err != nil {
		return nil, damagedError(err)
	}
	sheets, err := sheetsToRead(book, name)
	if err != nil {
		return nil, err
	}
	for _, sheet := range sheets {
		w, err := readSheet(book, sheet)
		if err != nil {
			return nil, damagedError(err)
		}
		if len(w.rows) > 0 {
			files = append(files, &File{Sheet: sheet, Parsings: []Parsing{{Rows: slices.Values(w.rows)}}, Lines: len(w.rows), workbook: w})
		}
	}
	if len(files) == 0 {
		return nil, errors.New("the sheet is empty")
	}
	return files, nil
}

func damagedError(cause any) error {
	return fmt.Errorf("this is not an .xlsx workbook, or it is damaged (%.100q): save it as .xlsx or CSV", fmt.Sprint(cause))
}

func sheetsToRead(book *excelize.File, name string) ([]string, error) {
	sheets := book.GetSheetList()
	if len(sheets) == 0 {
		return nil, damagedError("no sheets")
	}
	if name != "" {
		i := slices.IndexFunc(sheets, func(sheet string) bool { return strings.EqualFold(strings.TrimSpace(sheet), name) })
		if i < 0 {
			return nil, fmt.Errorf("there is no sheet %.40q: the sheets are %.40q", name, sheets)
		}
		return sheets[i : i+1], nil
	}
	return slices.DeleteFunc(sheets, func(sheet string) bool {
		visible, err := book.GetSheetVisible(sheet)
		return err == nil && !visible
	}), nil
}

func readSheet(book *excelize.File, sheet string) (*workbook, error) {
	rows, err := book.Rows(sheet)
	if err != nil {
		return nil, err
	}
	w := &workbook{book: book, sheet: sheet, formats: map[int]Format{}}
	for line := 1; rows.Next(); line++ {
		cells, err := rows.Columns()
		if err != nil {
			return nil, err
		}
		if len(cells) > 0 {
			w.rows = append(w.rows, Row{Line: line, Cells: cells})
		}
	}
	if err := rows.Close(); err != nil {
		return nil, err
	}
	if len(w.rows) == 0 {
		return w, nil // It may be a chart, which has no cells to ask for.
	}
	// This also parses the whole sheet, and so reports damage. The loop above would just end early at it.
	if err := w.fillMergedCells(); err != nil {
		return nil, err
	}
	w.expandExponents()
	return w, nil
}

// fillMergedCells gives each row the value of a cell that is merged down over it.
func (w *workbook) fillMergedCells() error {
	merged, err := w.book.GetMergeCells(w.sheet, true)
	if err != nil {
		return err
	}
	for _, area := range merged {
		column, top, topErr := excelize.CellNameToCoordinates(area.GetStartAxis())
		_, bottom, bottomErr := excelize.CellNameToCoordinates(area.GetEndAxis())
		if err := errors.Join(topErr, bottomErr); err != nil {
			return err
		}
		first, found := slices.BinarySearchFunc(w.rows, top, func(row Row, line int) int { return row.Line - line })
		if !found || column > len(w.rows[first].Cells) {
			continue
		}
		for i := first + 1; i < len(w.rows) && w.rows[i].Line <= bottom; i++ {
			row := &w.rows[i]
			row.Cells = append(row.Cells, make([]string, max(0, column-len(row.Cells)))...)
			row.Cells[column-1] = w.rows[first].Cells[column-1]
		}
	}
	return nil
}

var storedExponent = regexp.MustCompile(`^\d\.\d+[Ee]\+?\d\d?$`)

// expandExponents writes out the numbers that some programs store, exactly, as 1.2345678E7.
// The same in a text cell was rounded on its way there, and stays as it is.
func (w *workbook) expandExponents() {
	for _, row := range w.rows {
		for column, cell := range row.Cells {
			if !storedExponent.MatchString(cell) {
				continue
			}
			kind, err := w.book.GetCellType(w.sheet, cellName(row.Line, column))
			if err == nil && (kind == excelize.CellTypeNumber || kind == excelize.CellTypeUnset) {
				number, _ := strconv.ParseFloat(cell, 64)
				row.Cells[column] = strconv.FormatFloat(number, 'f', -1, 64)
			}
		}
	}
}

// cellName returns "" for a cell outside the sheet, which every look-up then refuses.
func cellName(line, column int) string {
	name, _ := excelize.CoordinatesToCellName(column+1, line)
	return name
}

// Format tells how a cell is shown. Columns count from 0.
func (f *File) Format(line, column int) Format {
	if f.workbook == nil {
		return Plain
	}
	return f.workbook.format(line, column)
}

// format returns Plain for a style that cannot be read, as spreadsheets do. excelize may panic on one.
func (w *workbook) format(line, column int) (format Format) {
	defer func() { _ = recover() }()
	id, err := w.book.GetCellStyle(w.sheet, cellName(line, column))
	if err != nil {
		return Plain
	}
	format, known := w.formats[id]
	if !known {
		if style, err := w.book.GetStyle(id); err == nil {
			format = formatOf(style)
		}
		w.formats[id] = format
	}
	return format
}

// literals are the parts of a number format that are shown as they stand, or set a colour or locale.
var literals = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|[\\_*].`)

// formatOf knows the built-in formats by their numbers in ECMA-376.
func formatOf(style *excelize.Style) Format {
	code := ""
	if style.CustomNumFmt != nil {
		code = strings.ToLower(literals.ReplaceAllString(*style.CustomNumFmt, ""))
	}
	within := func(low, high int) bool { return low <= style.NumFmt && style.NumFmt <= high }
	switch {
	case within(14, 22), within(27, 36), within(45, 47), within(50, 58), strings.ContainsAny(code, "dmyhs"):
		return Date
	case style.NumFmt == 11, style.NumFmt == 48, strings.Contains(code, "e+"):
		return Scientific
	}
	return Plain
}
