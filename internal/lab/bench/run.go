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
	// receiptTimeout is the default of mc.receipt_timeout. A missing receipt costs the gateway work when it expires.
	receiptTimeout = 5 * time.Second
	// backlogWindow is how many alerts of a backlog are in flight at once.
	backlogWindow = 512
)

// run is one load on one target.
type run struct {
	peers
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
	warmUp := r.newPhase("warm-up", requestID{user: first - 1})
	warmUp.load.Count = 1
	if err := r.sendUnmeasured(ctx, warmUp, load.Direction); err != nil {
		return Result{}, err
	}
	if load.Backlog > 0 {
		if err := r.buildBacklog(ctx, first+user(load.Count)); err != nil {
			return Result{}, err
		}
	}
	result := Result{Load: load}
	var err error
	result.Alerts, err = r.measure(ctx, r.newPhase("alerts", requestID{user: first}))
	if err != nil {
		return Result{}, err
	}
	if load.Cancel {
		cancels, err := r.measure(ctx, r.newPhase("cancels", requestID{first, true}))
		if err != nil {
			return Result{}, err
		}
		result.Cancels = &cancels
		warmDown := r.newPhase("warm-up's cancel", requestID{first - 1, true})
		warmDown.load.Count = 1
		if err := r.sendUnmeasured(ctx, warmDown, load.Direction); err != nil {
			return Result{}, err
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	result.Strays = r.strays
	return result, nil
}

func (r *run) newPhase(name string, first requestID) *phase {
	send := r.mc.notify
	if r.load.Direction == LMRToMC {
		send = r.lmr.sendUp
	}
	p := &phase{name: name, first: first, needs: answered | delivered, load: r.load, send: func(id requestID) { send(id, id.user.group()) }}
	if r.load.Multicast {
		p.needs |= broadcast
	}
	if r.load.Receipts {
		p.needs |= receipted
	}
	return p
}

// sendUnmeasured sends a phase that is not measured, and must succeed.
func (r *run) sendUnmeasured(ctx context.Context, p *phase, direction Direction) error {
	if err := r.sendPhase(ctx, p, direction == LMRToMC); err != nil {
		return err
	}
	return r.outcome(p).err(p.name)
}

// buildBacklog sends alerts against the direction of the load, for a peer that will never take them.
func (r *run) buildBacklog(ctx context.Context, first user) error {
	direction, send := LMRToMC, r.lmr.sendUp
	if r.load.Direction == LMRToMC {
		direction, send = MCToLMR, r.mc.notify
	}
	err := r.sendUnmeasured(ctx, &phase{
		name: "backlog", first: requestID{user: first}, needs: answered, send: func(id requestID) { send(id, backlogGroup) },
		load: Load{Count: r.load.Backlog, InFlight: backlogWindow, Patience: r.load.Patience},
	}, direction)
	if err != nil {
		return err
	}
	return pause(ctx, quietWindow)
}

// measure sends a phase, and returns what became of its requests and what they cost the target.
func (r *run) measure(ctx context.Context, p *phase) (Outcome, error) {
	self := []int{os.Getpid()}
	before, usageErr := ReadUsage(r.target.Processes)
	ownBefore, _ := ReadUsage(self) // This fails only where there is no /proc, and then usageErr is set.
	fromRadios := r.load.Direction == LMRToMC
	if err := r.sendPhase(ctx, p, fromRadios); err != nil {
		return Outcome{}, err
	}
	end := time.Since(p.start)
	atEnd, _ := ReadUsage(r.target.Processes) // If this fails, so will awaitQuiet.
	if fromRadios {
		if err := r.awaitStatuses(ctx, p); err != nil {
			return Outcome{}, err
		}
	}
	ownAfter, _ := ReadUsage(self)

	repeating := r.load.Multicast && !p.first.cancel
	// linger covers the work that the target's timers cause after the last delivery.
	var linger time.Duration
	switch {
	case repeating:
		linger = 2 * r.load.TFE2
	case usageErr != nil: // The cost cannot be measured, so there is nothing to wait for.
	case fromRadios && !r.load.Receipts:
		linger = receiptTimeout
	default:
		linger = r.target.Linger
	}
	if err := pause(ctx, end+linger-time.Since(p.start)); err != nil {
		return Outcome{}, err
	}
	var cost *Cost
	if usageErr == nil {
		// Repeats and retries never end, so there is no quiet to wait for.
		after, quiet, err := awaitQuiet(ctx, r.target.Processes, repeating || r.load.Backlog > 0)
		if err != nil {
			return Outcome{}, err
		}
		each := func(from, to Usage) float64 { return float64((to.CPU - from.CPU).Microseconds()) / float64(len(p.due)) }
		cost = &Cost{
			CPU: each(before, after), CPUUntilDelivered: each(before, atEnd), GeneratorCPU: each(ownBefore, ownAfter), Quiet: quiet,
			ResidentBefore: before.Resident, Resident: after.Resident, PeakResident: after.PeakResident,
		}
	}
	outcome := r.outcome(p)
	outcome.Cost = cost
	if repeating {
		r.mu.Lock()
		defer r.mu.Unlock()
		outcome.Repeats = p.repeats.spread(end, r.load.TFE2)
	}
	return outcome, nil
}

func (r *run) showProgress(ctx context.Context, out io.Writer) {
	for pause(ctx, time.Second) == nil {
		r.mu.Lock()
		line := "starting"
		if len(r.phases) > 0 {
			line = r.phases[len(r.phases)-1].progress()
		}
		r.mu.Unlock()
		fmt.Fprintln(out, line)
	}
}

func (p *phase) progress() string {
	line := fmt.Sprintf("%3.0f s  %s: %d of %d sent, %d settled", time.Since(p.start).Seconds(), p.name, len(p.due), p.load.Count, p.settled)
	if p.settled == p.load.Count {
		line += "; watching what follows"
	}
	return line
}
