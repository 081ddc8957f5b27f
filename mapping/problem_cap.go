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

func (c *cappedProblems) add(position Place, format string, args ...any) {
	inFile := c.byFile[position.File]
	if inFile == nil {
		if c.byFile == nil {
			c.byFile = map[string]*fileCount{}
		}
		inFile = &fileCount{}
		c.byFile[position.File] = inFile
	}
	c.total++
	inFile.count++
	inFile.lastLine = max(inFile.lastLine, position.Line)
	if inFile.count <= shownPerFile {
		c.shown.Add(position, format, args...)
	}
}

// list returns the problems in order. A file's last one says how many more there were, if any.
func (c *cappedProblems) list() Problems {
	list := c.shown
	for file, inFile := range c.byFile {
		if rest := inFile.count - shownPerFile; rest > 0 {
			list = append(list, Problem{
				Place: Place{File: file, Line: inFile.lastLine}, Cause: fmt.Sprintf("and %d more in this file, the last on this line", rest), omitted: rest,
			})
		}
	}
	list.Sort()
	return list
}
