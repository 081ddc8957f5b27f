package mapping

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Place is a position in a file: where a row or a setting was written.
type Place struct {
	// File names the source: a file or an environment variable.
	File string
	// Line counts from 1, and is 0 where there is none.
	Line int
}

// String returns "file:line", or the file alone if there is no line.
func (p Place) String() string {
	if p.Line == 0 {
		return p.File
	}
	return fmt.Sprintf("%s:%d", p.File, p.Line)
}

// Problem is one mistake, and its position in a file.
type Problem struct {
	Place Place
	Cause string
	// omitted is the number of mistakes that this one stands for, if it only counts them.
	omitted int
}

// String returns "file:line: cause".
func (p Problem) String() string {
	if p.Place == (Place{}) {
		return p.Cause
	}
	return p.Place.String() + ": " + p.Cause
}

// Problems is an error that holds every mistake found.
type Problems []Problem

// Add appends a problem whose cause is formatted as by fmt.Sprintf.
func (p *Problems) Add(position Place, format string, args ...any) {
	*p = append(*p, Problem{Place: position, Cause: fmt.Sprintf(format, args...)})
}

// Count returns the number of mistakes, with those that were counted but not listed.
func (p Problems) Count() (count int) {
	for _, problem := range p {
		count += max(1, problem.omitted)
	}
	return count
}

// Sort puts the problems in the order of their files and lines.
func (p Problems) Sort() {
	slices.SortStableFunc(p, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.Place.File, b.Place.File), cmp.Compare(a.Place.Line, b.Place.Line))
	})
}

// Error returns one line for each problem.
func (p Problems) Error() string {
	lines := make([]string, len(p))
	for i, problem := range p {
		lines[i] = problem.String()
	}
	return strings.Join(lines, "\n")
}
