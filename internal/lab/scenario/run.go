package scenario

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/testbed"
	"github.com/lmr-iwf/iwf/internal/support/printable"
)

// maxParallel is how many scenarios run side by side, each on a gateway of its own.
const maxParallel = 6

// The labels that begin the lines of the output.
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

// Lines returns a channel for [Options.Confirmations]. It gets a value for each line of an input,
// and is closed at the end of the input.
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

// Run runs the scenarios, and prints their steps in order as they are taken. It ignores errors
// in writing to out, since a scenario must go on to cancel its alerts.
func Run(ctx context.Context, scenarios []*Scenario, options Options, out io.Writer) Report {
	report, outputs := make(Report, len(scenarios)), make([]chan string, len(scenarios))
	for i, scenario := range scenarios {
		outputs[i] = make(chan string, len(scenario.steps)+8) // A scenario must not wait while an earlier one is printed.
	}
	var running errgroup.Group
	running.SetLimit(maxParallel)
	if options.Deployed != nil {
		running.SetLimit(1)
	}
	go func() {
		for i, scenario := range scenarios {
			running.Go(func() error {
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
		output <- printable.EscapeAsGo(fmt.Sprintf("%s  %s: %s", skipped, s.title(), r.skipped)) + "\n\n"
		return r
	}
	write := func(line string) {
		line = printable.EscapeAsGo(line) + "\n"
		r.transcript += line
		output <- line
	}
	current := &runner{
		Scenario: s, options: options, bed: new(testbed.Testbed),
		saved: map[string]savedAlert{}, raisedByUser: map[alert.ID]alert.Side{}, raisedByID: map[string]alert.Side{},
	}
	current.say = func(label, text string) {
		for line := range strings.SplitSeq(text, "\n") {
			write(fmt.Sprintf("  %-11s  %s", label, line))
			label = ""
		}
	}
	write(fmt.Sprintf("%s (%s)", s.title(), s.file))
	r.steps, r.setUpProblem = current.runAll(ctx)
	r.took = time.Since(r.started)
	write(r.conclusion())
	output <- "\n"
	return r
}

// runAll sets up the sides, and takes the steps up to the first that fails.
func (r *runner) runAll(ctx context.Context) (results []stepResult, setUpProblem error) {
	defer func() { r.bed.Close() }() // The set-up may replace r.bed.
	setUp := r.setUpOwn
	if r.options.Deployed != nil {
		setUp = r.setUpDeployed
	}
	if err := setUp(ctx); err != nil {
		r.say(labelFailed, err.Error())
		return nil, err
	}
	if r.options.Deployed != nil {
		defer r.cleanUp(ctx)
	}
	for i := range r.steps {
		results = append(results, r.runStep(ctx, &r.steps[i]))
		if results[i].problem != nil {
			break
		}
	}
	return results, nil
}

// runStep takes one step, or leaves it to a person if its side is real, and prints the result.
func (r *runner) runStep(ctx context.Context, st *step) (outcome stepResult) {
	started := time.Now()
	outcome.problem = r.guard(ctx, st)
	if outcome.problem == nil && ctx.Err() == nil {
		outcome.notChecked = r.isReal(st.side)
		switch {
		case !outcome.notChecked:
			outcome.problem = r.simulate(ctx, st)
		case st.kind == acts:
			r.instruct(ctx, st)
		default:
			r.say(labelNotChecked, st.String())
		}
	}
	outcome.took = time.Since(started)
	// A step that was interrupted has not passed, although "gets nothing" would seem to have.
	if ctx.Err() != nil {
		outcome.problem, outcome.notChecked = errInterrupted, false
	}
	if outcome.problem != nil {
		r.say(labelFailed, fmt.Sprintf("%v\n%v: %v", st, st.position, outcome.problem))
	} else if !outcome.notChecked {
		r.say(labelPassed, st.String())
	}
	return outcome
}
