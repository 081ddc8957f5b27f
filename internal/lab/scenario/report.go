package scenario

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// Report holds the result of each scenario of a run.
type Report []result

type result struct {
	scenario *Scenario
	started  time.Time
	took     time.Duration
	// skipped says why the scenario was not begun, if it was not.
	skipped      string
	interrupted  bool
	setUpProblem error
	// steps ends with the one that failed, if any did.
	steps      []stepResult
	transcript string
}

type stepResult struct {
	took       time.Duration
	notChecked bool
	problem    error
}

type verdict string

const (
	passed verdict = "PASS"
	failed verdict = "FAIL"
	// partial is a scenario in which nothing failed, but some steps were left to a real side.
	partial verdict = "PARTIAL"
	skipped verdict = "SKIP"
)

func (r result) notChecked() (count int) {
	for _, step := range r.steps {
		if step.notChecked {
			count++
		}
	}
	return count
}

func (r result) verdict() verdict {
	switch {
	case r.skipped != "":
		return skipped
	case r.setUpProblem != nil || r.steps[len(r.steps)-1].problem != nil:
		return failed
	case r.notChecked() > 0:
		return partial
	}
	return passed
}

func (r result) conclusion() string {
	line := fmt.Sprintf("%s  %s (%.2fs)", r.verdict(), r.scenario.title(), r.took.Seconds())
	if r.notChecked() > 0 {
		line += fmt.Sprintf(": %d of %d steps not checked", r.notChecked(), len(r.scenario.steps))
	}
	return line
}

func (r Report) count(v verdict) (count int) {
	for _, result := range r {
		if result.verdict() == v {
			count++
		}
	}
	return count
}

func (r Report) summary() string {
	return fmt.Sprintf("%d passed, %d failed, %d partly checked, %d skipped", r.count(passed), r.count(failed), r.count(partial), r.count(skipped))
}

// Err is nil only if the run came to its end, checked something and found nothing wrong.
func (r Report) Err() error {
	switch {
	case r.count(failed) > 0:
		return fmt.Errorf("%d of %d scenarios failed", r.count(failed), len(r))
	case slices.ContainsFunc(r, func(r result) bool { return r.interrupted }):
		return errInterrupted
	case !slices.ContainsFunc(r, func(r result) bool { return r.notChecked() < len(r.steps) }):
		return errors.New("no step was checked")
	}
	return nil
}
