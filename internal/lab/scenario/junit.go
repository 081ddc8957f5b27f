package scenario

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/internal/support/printable"
)

type junitCounts struct {
	Tests    int `xml:"tests,attr"`
	Failures int `xml:"failures,attr"`
	Errors   int `xml:"errors,attr"`
}

type junitReport struct {
	XMLName xml.Name `xml:"testsuites"`
	junitCounts
	Suites []junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	Name string `xml:"name,attr"`
	junitCounts
	Skipped   int         `xml:"skipped,attr"`
	Time      string      `xml:"time,attr"`
	Timestamp string      `xml:"timestamp,attr"`
	Cases     []junitCase `xml:"testcase"`
	Output    string      `xml:"system-out,omitempty"`
}

type junitCase struct {
	Class   string     `xml:"classname,attr"`
	Name    string     `xml:"name,attr"`
	File    string     `xml:"file,attr"`
	Time    string     `xml:"time,attr"`
	Failure *junitNote `xml:"failure"`
	Error   *junitNote `xml:"error"`
	Skipped *junitNote `xml:"skipped"`
}

type junitNote struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// WriteJUnit writes a test suite for each scenario, and a test case for each step, so
// that a step that was not checked counts as skipped.
func (r Report) WriteJUnit(out io.Writer) error {
	var report junitReport
	for _, result := range r {
		suite := result.junit()
		report.Suites = append(report.Suites, suite)
		report.Tests += suite.Tests
		report.Failures += suite.Failures
		report.Errors += suite.Errors
	}
	text, err := xml.MarshalIndent(report, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(out, "%s%s\n", xml.Header, text)
	}
	return err
}

func (r result) junit() junitSuite {
	title, file := printable.EscapeAsGo(r.scenario.title()), r.scenario.file
	suite := junitSuite{Name: title, Time: seconds(r.took), Timestamp: r.started.UTC().Format("2006-01-02T15:04:05"), Output: r.transcript}
	if r.setUpProblem != nil {
		suite.Errors++
		suite.Cases = append(suite.Cases, junitCase{Class: title, Name: "set-up", File: file, Time: suite.Time, Error: noteOf(r.setUpProblem.Error())})
	}
	for i, st := range r.scenario.steps {
		var outcome stepResult
		if i < len(r.steps) {
			outcome = r.steps[i]
		}
		c := junitCase{Class: title, Name: printable.EscapeAsGo(fmt.Sprintf("%02d %v", i+1, &st)), File: file, Time: seconds(outcome.took)}
		switch {
		case i >= len(r.steps):
			c.Skipped = &junitNote{Message: "not run: " + cmp.Or(r.skipped, "the scenario had failed")}
			suite.Skipped++
		case outcome.notChecked:
			c.Skipped = &junitNote{Message: fmt.Sprintf("not checked: the %s side is real", st.side)}
			suite.Skipped++
		case outcome.problem != nil:
			c.Failure = noteOf(fmt.Sprintf("%v: %v", st.position, outcome.problem))
			suite.Failures++
		}
		suite.Cases = append(suite.Cases, c)
	}
	suite.Tests = len(suite.Cases)
	return suite
}

func noteOf(text string) *junitNote {
	first, _, _ := strings.Cut(text, "\n")
	return &junitNote{Message: first, Text: text}
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.3f", d.Seconds()) }
