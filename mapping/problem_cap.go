package mapping

import "fmt"

// shownPerFile keeps one mistake that is made in a million rows from burying the others.
const shownPerFile = 50

// cappedProblems collects problems or warnings. It keeps the first shownPerFile of each file, and only
// counts the rest.
type cappedProblems struct {
	total  int
	shown  Problems
	byFile map[string]*fileCount
}

type fileCount struct{ count, lastLine int }

func (f *cappedProblems) add(position Place, format string, args ...any) {
	t := f.byFile[position.File]
	if t == nil {
		if f.byFile == nil {
			f.byFile = map[string]*fileCount{}
		}
		t = &fileCount{}
		f.byFile[position.File] = t
	}
	f.total++
	t.count++
	t.lastLine = max(t.lastLine, position.Line)
	if t.count <= shownPerFile {
		f.shown.Add(position, format, args...)
	}
}

// list returns the problems in order. A file's last one says how many more there were, if any.
func (f *cappedProblems) list() Problems {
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
