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
func (r *runner) simulate(ctx context.Context, st *step) error {
	want := pattern{r.withSaved(st.want), st.tolerance}
	limit := cmp.Or(st.quiet, st.within, r.options.Within)
	// A person on a real side needs time to act. "gets nothing" always waits its whole time, so it is
	// lengthened only while the person may not have acted yet.
	if st.kind != acts && r.instructed && (st.kind != getsNothing || r.unconfirmed) {
		limit = max(limit, r.options.PersonTime)
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	switch st.kind {
	case gets:
		return r.await(ctx, st, want, limit)
	case getsNothing:
		return r.awaitNothing(ctx, st, want)
	case has:
		return r.awaitState(ctx, st, want, limit)
	default:
		return r.act(ctx, st, want)
	}
}

// withSaved replaces a "$name" in the field alert_id with the ID that was saved under that name.
func (r *runner) withSaved(f fields) fields {
	f = slices.Clone(f)
	if saved, found := r.saved[f.text("alert_id")]; found {
		f[f.index("alert_id")].text = saved.id
	}
	return f
}

func (r *runner) save(st *step, id string, owner alert.ID) error {
	if st.save == "" {
		return nil
	}
	if id == "" {
		return errors.New("there is no alert_id to save")
	}
	r.saved["$"+st.save] = savedAlert{id, owner}
	return nil
}

func (r *runner) act(ctx context.Context, st *step, want pattern) error {
	if st.action.do != nil {
		return st.action.do(ctx, r, st.written)
	}
	ctx, cancel := withGrace(ctx)
	defer cancel()
	reply, err := st.action.request(ctx, r, r.withSaved(st.written))
	if err != nil {
		return err
	}
	id := reply.text("alert_id")
	if id != "" && st.raises() {
		r.raisedByID[id] = st.side
	}
	if !want.matches(reply) {
		return fmt.Errorf("the reply differs:\n%s", want.compare(reply))
	}
	return r.save(st, id, st.owner)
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

func (r *runner) await(ctx context.Context, st *step, want pattern, limit time.Duration) error {
	var got fields
	claim := func() bool {
		r.collectDown()
		got = r.inbox.claim(st.side, want)
		return got != nil
	}
	found := testbed.Poll(ctx, claim) || claim() // It may have arrived during the last pause.
	if found {
		r.unconfirmed = false
		return r.save(st, got.text("alert_id"), got.id("mc_id"))
	}
	others := r.inbox.unclaimed(st.side)
	switch {
	case len(others) == 0:
		return fmt.Errorf("nothing arrived within %v", limit)
	case slices.ContainsFunc(others, want.matches):
		return fmt.Errorf("it arrived out of order, before the message of an earlier step:\n%s", want.compare(others...))
	default:
		return fmt.Errorf("it did not arrive within %v. The nearest that did:\n%s", limit, want.compare(others...))
	}
}

func (r *runner) awaitNothing(ctx context.Context, st *step, want pattern) error {
	var got []fields
	arrived := func() bool {
		r.collectDown()
		got = matching(r.inbox.unclaimed(st.side), want)
		return len(got) > 0
	}
	found := testbed.Poll(ctx, arrived) || arrived() // It may have arrived during the last pause.
	if found {
		return fmt.Errorf("expected nothing, but this arrived:\n  %v", got[0].given())
	}
	return nil
}

func (r *runner) awaitState(ctx context.Context, st *step, want pattern, limit time.Duration) error {
	var all []fields
	problem := context.DeadlineExceeded
	reached := testbed.Poll(ctx, func() bool {
		now, err := st.state.list(ctx, r)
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
func (r *runner) instruct(ctx context.Context, st *step) {
	details := st.written
	if st.side == alert.Offnet {
		details = details.or(named("user", r.device))
	}
	r.say(labelDo, fmt.Sprintf("on the real %s side, %s: %v", st.side, st.action.instruction, details.or(vocabularies[st.side].scope(r.Scenario)...)))
	r.instructed, r.unconfirmed = true, r.options.Confirmations == nil
	if !r.unconfirmed {
		r.say("", "Press Enter when it is done.")
		select {
		case _, confirmed := <-r.options.Confirmations:
			r.unconfirmed = !confirmed
		case <-ctx.Done():
		}
	}
}
