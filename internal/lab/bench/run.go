package bench

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"time"
)

const (
	// receiptTimeout is the default of mc.receipt_timeout. A receipt that does not come costs work only then.
	receiptTimeout = 5 * time.Second
	backlogWindow  = 512
)

// run is one load on one target.
type run struct {
	sides
	target Target
	load   Load
}

// Run sends a load, and writes a line of progress each second. An error means that it
// could not measure; [Result.Err] says whether everything arrived.
func Run(ctx context.Context, target Target, load Load, progress io.Writer) (Result, error) {
	if err := load.Check(); err != nil {
		return Result{}, err
	}
	r := &run{target: target, load: load}
	ctx, r.fail = context.WithCancelCause(ctx)
	defer r.running.Wait()
	defer r.fail(nil)
	if err := r.open(ctx, target, load); err != nil {
		return Result{}, err
	}
	r.running.Go(func() { r.showProgress(ctx, progress) })

	// The users differ from run to run, or a running gateway would take their alerts for repeats.
	first := user(lowestUser + 1 + rand.IntN(highestUser-lowestUser-load.Count-load.Backlog))
	warmUp := r.newWave("warm-up", ticket{user: first - 1})
	warmUp.pace.Count = 1
	if err := r.prepare(ctx, warmUp, load.Direction); err != nil {
		return Result{}, err
	}
	if load.Backlog > 0 {
		if err := r.buildBacklog(ctx, first+user(load.Count)); err != nil {
			return Result{}, err
		}
	}
	result := Result{Load: load}
	var err error
	if result.Alerts, err = r.measure(ctx, r.newWave("alerts", ticket{user: first})); err != nil {
		return Result{}, err
	}
	if load.Cancel {
		cancels, err := r.measure(ctx, r.newWave("cancels", ticket{first, true}))
		if err != nil {
			return Result{}, err
		}
		result.Cancels = &cancels
		warmDown := r.newWave("warm-up's cancel", ticket{first - 1, true})
		warmDown.pace.Count = 1
		if err := r.prepare(ctx, warmDown, load.Direction); err != nil {
			return Result{}, err
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	result.Strays = r.strays
	return result, nil
}

func (r *run) newWave(name string, first ticket) *wave {
	send := r.mc.notify
	if r.load.Direction == LMRToMC {
		send = r.lmr.report
	}
	w := &wave{name: name, first: first, needs: answered | delivered, pace: r.load, send: func(t ticket) { send(t, t.user.group()) }}
	if r.load.Multicast {
		w.needs |= broadcast
	}
	if r.load.Receipts {
		w.needs |= receipted
	}
	return w
}

// prepare sends a wave that is not measured, and must succeed.
func (r *run) prepare(ctx context.Context, w *wave, direction Direction) error {
	if err := r.drive(ctx, w, direction == LMRToMC); err != nil {
		return err
	}
	return r.outcome(w).err(w.name)
}

func (r *run) buildBacklog(ctx context.Context, first user) error {
	direction, send := LMRToMC, r.lmr.report
	if r.load.Direction == LMRToMC {
		direction, send = MCToLMR, r.mc.notify
	}
	err := r.prepare(ctx, &wave{
		name: "backlog", first: ticket{user: first}, needs: answered, send: func(t ticket) { send(t, backlogGroup) },
		pace: Load{Count: r.load.Backlog, InFlight: backlogWindow, Patience: r.load.Patience},
	}, direction)
	if err != nil {
		return err
	}
	return sleep(ctx, quietWindow)
}

func (r *run) measure(ctx context.Context, w *wave) (Outcome, error) {
	self := []int{os.Getpid()}
	before, unmetered := ReadUsage(r.target.Processes)
	ownBefore, _ := ReadUsage(self) // It fails only where the other does.
	fromRadios := r.load.Direction == LMRToMC
	if err := r.drive(ctx, w, fromRadios); err != nil {
		return Outcome{}, err
	}
	end := time.Since(w.start)
	atEnd, _ := ReadUsage(r.target.Processes) // A failure shows at the last reading.
	if fromRadios {
		if err := r.awaitStatuses(ctx, w); err != nil {
			return Outcome{}, err
		}
	}
	ownAfter, _ := ReadUsage(self)

	repeating := r.load.Multicast && !w.first.cancel
	var linger time.Duration
	switch {
	case repeating:
		linger = 2 * r.load.TFE2
	case unmetered != nil:
	case fromRadios && !r.load.Receipts:
		linger = receiptTimeout
	default:
		linger = r.target.Linger
	}
	if err := sleep(ctx, end+linger-time.Since(w.start)); err != nil {
		return Outcome{}, err
	}
	var cost *Cost
	if unmetered == nil {
		// Repeats and retries never end, so there is no quiet to wait for.
		after, quiet, err := awaitQuiet(ctx, r.target.Processes, repeating || r.load.Backlog > 0)
		if err != nil {
			return Outcome{}, err
		}
		each := func(from, to Usage) float64 { return float64((to.CPU - from.CPU).Microseconds()) / float64(len(w.due)) }
		cost = &Cost{
			CPU: each(before, after), CPUUntilDelivered: each(before, atEnd), GeneratorCPU: each(ownBefore, ownAfter), Quiet: quiet,
			ResidentBefore: before.Resident, Resident: after.Resident, PeakResident: after.PeakResident,
		}
	}
	outcome := r.outcome(w)
	outcome.Cost = cost
	if repeating {
		r.mu.Lock()
		defer r.mu.Unlock()
		outcome.Repeats = w.air.spread(end, r.load.TFE2)
	}
	return outcome, nil
}

func (r *run) showProgress(ctx context.Context, out io.Writer) {
	for sleep(ctx, time.Second) == nil {
		r.mu.Lock()
		line := "starting"
		if len(r.waves) > 0 {
			line = r.waves[len(r.waves)-1].progress()
		}
		r.mu.Unlock()
		fmt.Fprintln(out, line)
	}
}

func (w *wave) progress() string {
	line := fmt.Sprintf("%3.0f s  %s: %d of %d sent, %d settled", time.Since(w.start).Seconds(), w.name, len(w.due), w.pace.Count, w.settled)
	if w.settled == w.pace.Count {
		line += "; watching what follows"
	}
	return line
}
