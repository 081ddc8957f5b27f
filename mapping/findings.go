package mapping

import "fmt"

// shownPerFile keeps one mistake that is made in a million rows from burying the others.
const shownPerFile = 50

// findings collects problems or warnings. Beyond the first of each file, it only counts.
type findings struct {
	total  int
	shown  Problems
	byFile map[string]*tally
}

type tally struct{ count, lastLine int }

func (f *findings) add(place Place, format string, args ...any) {
	t := f.byFile[place.File]
	if t == nil {
		if f.byFile == nil {
			f.byFile = map[string]*tally{}
		}
		t = &tally{}
		f.byFile[place.File] = t
	}
	f.total++
	t.count++
	t.lastLine = max(t.lastLine, place.Line)
	if t.count <= shownPerFile {
		f.shown.Add(place, format, args...)
	}
}

// list gives the findings in order, each file's followed by the count of its rest.
func (f *findings) list() Problems {
	list := f.shown
	for file, t := range f.byFile {
		if rest := t.count - shownPerFile; rest > 0 {
			list = append(list, Problem{
				Place: Place{File: file, Line: t.lastLine}, Cause: fmt.Sprintf("and %d more in this file, the last on this line", rest), omitted: rest,
			})
		}
	}
	list.Sort()
	return list
}
