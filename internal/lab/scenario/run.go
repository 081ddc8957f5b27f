package scenario

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"github.com/lmr-iwf/iwf/alert"
)

// atOnce is how many scenarios run side by side, each on a gateway of its own.
const atOnce = 6

// What stands before a line of the output.
const (
	labelPassed     = "ok"
	labelFailed     = "FAIL"
	labelDo         = "DO"
	labelNotChecked = "NOT CHECKED"
	labelTidied     = "tidied"
	labelOpen       = "STILL OPEN"
)

var errInterrupted = errors.New("interrupted")

// Options say how scenarios are run.
type Options struct {
	// Deployed is nil for each scenario to start a gateway of its own, which writes to Log.
	Deployed *Deployment
	Log      zerolog.Logger
	// Within is the deadline of a step that gives none.
	Within time.Duration
	// PersonTime is the shortest deadline once a person has had an instruction.
	PersonTime time.Duration
	// Confirmations, unless it is nil, is waited on after each instruction.
	Confirmations <-chan struct{}
}

// Lines gives a confirmation for each line of an input, and is closed at its end.
func Lines(in io.Reader) <-chan struct{} {
	lines := make(chan struct{})
	go func() {
		defer close(lines)
		for scanner := bufio.NewScanner(in); scanner.Scan(); {
			lines <- struct{}{}
		}
	}()
	return lines
}

// Run plays the scenarios, and prints their steps in order as they are taken. An output
// that fails stops nothing, since a scenario must get to cancel its alerts.
func Run(ctx context.Context, scenarios []*Scenario, options Options, out io.Writer) Report {
	report, outputs := make(Report, len(scenarios)), make([]chan string, len(scenarios))
	for i, scenario := range scenarios {
		outputs[i] = make(chan string, len(scenario.steps)+8) // Room to finish while an earlier one is printed.
	}
	var players errgroup.Group
	if players.SetLimit(atOnce); options.Deployed != nil {
		players.SetLimit(1)
	}
	go func() {
		for i, scenario := range scenarios {
			players.Go(func() error {
				defer close(outputs[i])
				report[i] = scenario.run(ctx, options, outputs[i])
				return nil
			})
		}
	}()
	for _, output := range outputs {
		for text := range output {
			fmt.Fprint(out, text)
		}
	}
	fmt.Fprintln(out, report.summary())
	return report
}

func (s *Scenario) run(ctx context.Context, options Options, output chan<- string) result {
	r := result{scenario: s, started: time.Now()}
	switch {
	case ctx.Err() != nil:
		r.skipped, r.interrupted = "the run was interrupted", true
		return r
	case options.Deployed != nil && s.needsOwnGateway != "":
		r.skipped = s.needsOwnGateway + ", so it needs a gateway of its own"
		output <- printable(fmt.Sprintf("%s  %s: %s", skipped, s.title(), r.skipped)) + "\n\n"
		return r
	}
	write := func(line string) {
		line = printable(line) + "\n"
		r.transcript += line
		output <- line
	}
	stage := &stage{Scenario: s, options: options, saved: map[string]savedAlert{}, raisedByUser: map[alert.ID]alert.Side{}, raisedByID: map[string]alert.Side{}}
	stage.say = func(label, text string) {
		for line := range strings.SplitSeq(text, "\n") {
			write(fmt.Sprintf("  %-11s  %s", label, line))
			label = ""
		}
	}
	write(fmt.Sprintf("%s (%s)", s.title(), s.file))
	r.steps, r.setUpProblem = stage.perform(ctx)
	r.took = time.Since(r.started)
	write(r.conclusion())
	output <- "\n"
	return r
}

// perform sets the stage, and takes the steps up to the first that fails.
func (s *stage) perform(ctx context.Context) (results []stepResult, setUpProblem error) {
	defer s.close()
	setUp := s.setUpOwn
	if s.options.Deployed != nil {
		setUp = s.setUpDeployed
	}
	if err := setUp(ctx); err != nil {
		s.say(labelFailed, err.Error())
		return nil, err
	}
	if s.options.Deployed != nil {
		defer s.tidy(ctx)
	}
	for i := range s.steps {
		if results = append(results, s.take(ctx, &s.steps[i])); results[i].problem != nil {
			break
		}
	}
	return results, nil
}

func (s *stage) take(ctx context.Context, st *step) (r stepResult) {
	started := time.Now()
	if r.problem = s.guard(ctx, st); r.problem == nil && ctx.Err() == nil {
		switch r.notChecked = s.isReal(st.side); {
		case !r.notChecked:
			r.problem = s.play(ctx, st)
		case st.kind == acts:
			s.instruct(ctx, st)
		default:
			s.say(labelNotChecked, st.String())
		}
	}
	// What was cut short has not passed, least of all a wait for nothing.
	if r.took = time.Since(started); ctx.Err() != nil {
		r.problem, r.notChecked = errInterrupted, false
	}
	if r.problem != nil {
		s.say(labelFailed, fmt.Sprintf("%v\n%v: %v", st, st.place, r.problem))
	} else if !r.notChecked {
		s.say(labelPassed, st.String())
	}
	return r
}

// printable spells out the characters that could act on a terminal.
func printable(line string) string {
	var out strings.Builder
	for _, r := range line {
		if unicode.IsGraphic(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}
