package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/testbed"
)

// replyGrace is how long an interrupted request may still take, so that the alert that it raises is known.
const replyGrace = time.Second

// simulate takes one step on a simulated side. Its error says how the outcome differs from what the step expects.
func (s *runner) simulate(ctx context.Context, st *step) error {
	want := pattern{s.withSaved(st.want), st.tolerance}
	limit := cmp.Or(st.quiet, st.within, s.options.Within)
	if st.kind != acts && s.instructed && (st.kind != getsNothing || s.unconfirmed) {
		limit = max(limit, s.options.PersonTime)
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	switch st.kind {
	case gets:
		return s.await(ctx, st, want, limit)
	case getsNothing:
		return s.awaitNothing(ctx, st, want)
	case has:
		return s.awaitState(ctx, st, want, limit)
	default:
		return s.act(ctx, st, want)
	}
}

// withSaved replaces a "$name" in the field alert_id with the ID that was saved under that name.
func (s *runner) withSaved(f fields) fields {
	f = slices.Clone(f)
	if saved, found := s.saved[f.text("alert_id")]; found {
		f[f.index("alert_id")].text = saved.id
	}
	return f
}

func (s *runner) save(st *step, id string, owner alert.ID) error {
	if st.save == "" {
		return nil
	}
	if id == "" {
		return errors.New("there is no alert_id to save")
	}
	s.saved["$"+st.save] = savedAlert{id, owner}
	return nil
}

func (s *runner) act(ctx context.Context, st *step, want pattern) error {
	if st.action.do != nil {
		return st.action.do(ctx, s, st.written)
	}
	ctx, cancel := withGrace(ctx)
	defer cancel()
	reply, err := st.action.request(ctx, s, s.withSaved(st.written))
	if err != nil {
		return err
	}
	if id := reply.text("alert_id"); id != "" && st.raises() {
		s.raisedByID[id] = st.side
	}
	if !want.matches(reply) {
		return fmt.Errorf("the reply differs:\n%s", want.compare(reply))
	}
	return s.save(st, reply.text("alert_id"), st.owner)
}

// withGrace returns a context with its parent's deadline, which outlasts an interruption of
// the parent by replyGrace.
func withGrace(parent context.Context) (context.Context, context.CancelFunc) {
	deadline, _ := parent.Deadline()
	ctx, cancel := context.WithDeadline(context.WithoutCancel(parent), deadline)
	stop := context.AfterFunc(parent, func() { time.AfterFunc(replyGrace, cancel) })
	return ctx, func() {
		stop()
		cancel()
	}
}

func (s *runner) await(ctx context.Context, st *step, want pattern, limit time.Duration) error {
	var got fields
	claim := func() bool {
		s.collectDown()
		got = s.inbox.claim(st.side, want)
		return got != nil
	}
	found := testbed.Poll(ctx, claim) || claim() // It may have arrived during the last pause.
	if found {
		s.unconfirmed = false
		return s.save(st, got.text("alert_id"), got.id("mc_id"))
	}
	others := s.inbox.unclaimed(st.side)
	switch {
	case len(others) == 0:
		return fmt.Errorf("nothing arrived within %v", limit)
	case slices.ContainsFunc(others, want.matches):
		return fmt.Errorf("it arrived out of order, before the message of an earlier step:\n%s", want.compare(others...))
	default:
		return fmt.Errorf("it did not arrive within %v. The nearest that did:\n%s", limit, want.compare(others...))
	}
}

func (s *runner) awaitNothing(ctx context.Context, st *step, want pattern) error {
	var got []fields
	arrived := func() bool {
		s.collectDown()
		got = matching(s.inbox.unclaimed(st.side), want)
		return len(got) > 0
	}
	found := testbed.Poll(ctx, arrived) || arrived() // It may have arrived during the last pause.
	if found {
		return fmt.Errorf("expected nothing, but this arrived:\n  %v", got[0].given())
	}
	return nil
}

func (s *runner) awaitState(ctx context.Context, st *step, want pattern, limit time.Duration) error {
	var all []fields
	problem := context.DeadlineExceeded
	reached := testbed.Poll(ctx, func() bool {
		now, err := st.state.list(ctx, s)
		// If the deadline cuts this request short, the result before it is the better one to report.
		if err == nil || ctx.Err() == nil {
			all, problem = now, err
		}
		return problem == nil && len(matching(all, want)) == st.count
	})
	if reached {
		return nil
	}
	found := matching(all, want)
	switch {
	case problem != nil:
		return problem
	case len(found) > 0:
		return fmt.Errorf("after %v it has %d, not %d. The first:\n  %v", limit, len(found), st.count, found[0].given())
	case len(all) == 0:
		return fmt.Errorf("after %v it has none", limit)
	default:
		return fmt.Errorf("after %v it has none like it. The nearest:\n%s", limit, want.compare(all...))
	}
}

func matching(all []fields, want pattern) []fields {
	return slices.DeleteFunc(slices.Clone(all), func(f fields) bool { return !want.matches(f) })
}

// instruct hands an action on a real side to the person at the trial.
func (s *runner) instruct(ctx context.Context, st *step) {
	details := st.written
	if st.side == alert.Offnet {
		details = details.or(named("user", s.device))
	}
	s.say(labelDo, fmt.Sprintf("on the real %s side, %s: %v", st.side, st.action.instruction, details.or(vocabularies[st.side].scope(s.Scenario)...)))
	s.instructed, s.unconfirmed = true, s.options.Confirmations == nil
	if !s.unconfirmed {
		s.say("", "Press Enter when it is done.")
		select {
		case _, confirmed := <-s.options.Confirmations:
			s.unconfirmed = !confirmed
		case <-ctx.Done():
		}
	}
}
