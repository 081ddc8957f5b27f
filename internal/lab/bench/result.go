package bench

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"
)

// Result is what a run measured.
type Result struct {
	Load    Load     `json:"load"`
	Alerts  Outcome  `json:"alerts"`
	Cancels *Outcome `json:"cancels,omitempty"`
	// Strays counts the messages at a far side that this run did not send there.
	Strays int `json:"strays"`
}

// Outcome is what became of the alerts, or of their cancels. The counts from Delivered
// to Unsent add up to the load's.
type Outcome struct {
	// Delivered were acknowledged, and reached every far side with the right user, group and position.
	Delivered int `json:"delivered"`
	// Lost were not refused, and are missing at a far side.
	Lost int `json:"lost"`
	// Wrong arrived with another group or position.
	Wrong   int `json:"wrong"`
	Refused int `json:"refused"`
	// Unanswered arrived, but their sender or their receipt had no answer.
	Unanswered int `json:"unanswered"`
	// Unsent were still behind a full window when Load.Patience ran out.
	Unsent       int    `json:"unsent"`
	FirstRefusal string `json:"first_refusal,omitempty"`
	// Duplicated counts further copies at the far side, which at-least-once delivery allows.
	Duplicated int `json:"duplicated"`
	// Resent counts the requests that the LMR system repeated because they had no reply.
	Resent int `json:"resent"`
	// Statuses counts the radios that were told of their delivery.
	Statuses int `json:"statuses"`

	// Seconds runs from the start until the last one was settled.
	Seconds   float64 `json:"seconds"`
	PerSecond float64 `json:"per_second"`
	// Delay runs from when an alert was due to be sent until it was delivered. AnswerDelay ends at its
	// acknowledgement, and MulticastDelay at its first datagram.
	Delay          Delays `json:"delay"`
	AnswerDelay    Delays `json:"answer_delay"`
	MulticastDelay Delays `json:"multicast_delay,omitzero"`
	// Lateness is how far the generator fell behind its schedule. It is part of every delay.
	Lateness Delays `json:"generator_lateness,omitzero"`

	Repeats *Repeats `json:"repeats,omitempty"`
	Cost    *Cost    `json:"cost,omitempty"`
}

// Milliseconds is a time in a result.
type Milliseconds float64

func milliseconds(d time.Duration) Milliseconds { return Milliseconds(d.Microseconds()) / 1000 }

// Delays are percentiles by nearest rank.
type Delays struct {
	P50 Milliseconds `json:"p50_ms"`
	P99 Milliseconds `json:"p99_ms"`
	Max Milliseconds `json:"max_ms"`
}

func summarise(delays []time.Duration) Delays {
	if len(delays) == 0 {
		return Delays{}
	}
	slices.Sort(delays)
	percentile := func(percent int) Milliseconds { return milliseconds(delays[(len(delays)*percent+99)/100-1]) }
	return Delays{percentile(50), percentile(99), percentile(100)}
}

func (d Delays) String() string {
	return fmt.Sprintf("p50 %.2f ms, p99 %.2f ms, max %.2f ms", d.P50, d.P99, d.Max)
}

// Cost is what the target used. CPU times are microseconds for each alert.
type Cost struct {
	// CPU includes deferred work: it counts until the target went quiet, if Quiet is set.
	CPU               float64 `json:"cpu_us"`
	Quiet             bool    `json:"quiet"`
	CPUUntilDelivered float64 `json:"cpu_until_delivered_us"`
	GeneratorCPU      float64 `json:"generator_cpu_us"`
	ResidentBefore    MiB     `json:"resident_before_mib"`
	Resident          MiB     `json:"resident_mib"`
	PeakResident      MiB     `json:"peak_resident_mib"`
}

func (t *tracker) outcome(p *phase) Outcome {
	t.mu.Lock()
	defer t.mu.Unlock()
	o := Outcome{
		Unsent: p.load.Count - len(p.due), FirstRefusal: p.firstRefusal, Duplicated: p.duplicated, Resent: p.resent, Statuses: p.statuses,
		Seconds: p.lastSettled.Seconds(), Lateness: summarise(p.lateness),
		Delay: summarise(p.delays[delivered]), AnswerDelay: summarise(p.delays[answered]), MulticastDelay: summarise(p.delays[broadcast]),
	}
	for _, seen := range p.seen[:len(p.due)] {
		switch {
		case seen.has(refused):
			o.Refused++
		case seen.has(wrong):
			o.Wrong++
		case !seen.has(p.needs & (delivered | broadcast)):
			o.Lost++
		case !seen.has(p.needs):
			o.Unanswered++
		default:
			o.Delivered++
		}
	}
	if o.Seconds > 0 {
		o.PerSecond = float64(o.Delivered) / o.Seconds
	}
	return o
}

// Err is nil only if every alert and cancel was delivered.
func (r Result) Err() error {
	if r.Cancels != nil {
		return errors.Join(r.Alerts.err("alerts"), r.Cancels.err("cancels"))
	}
	return r.Alerts.err("alerts")
}

func (o Outcome) err(name string) error {
	if o.Lost+o.Wrong+o.Refused+o.Unanswered+o.Unsent == 0 {
		return nil
	}
	return fmt.Errorf("%s: %s", name, o.counts())
}

func (o Outcome) counts() string {
	text := fmt.Sprintf("%d delivered, %d lost, %d duplicated, %d refused", o.Delivered, o.Lost, o.Duplicated, o.Refused)
	if o.FirstRefusal != "" {
		text += fmt.Sprintf(" (the first with %#.200q)", o.FirstRefusal)
	}
	for _, rare := range []struct {
		count int
		what  string
	}{{o.Wrong, "with the wrong group or position"}, {o.Unanswered, "unanswered"}, {o.Unsent, "never sent"}, {o.Resent, "sent again"}} {
		if rare.count > 0 {
			text += fmt.Sprintf(", %d %s", rare.count, rare.what)
		}
	}
	return text
}

// Print writes the result for people.
func (r Result) Print(out io.Writer) {
	fmt.Fprintln(out, r.Load)
	r.Alerts.print(out, "Alerts")
	if r.Cancels != nil {
		r.Cancels.print(out, "Cancels")
	}
	if r.Strays > 0 {
		fmt.Fprintf(out, "\n%d messages arrived that this run did not send.\n", r.Strays)
	}
}

func (o Outcome) print(out io.Writer, name string) {
	row := func(label, text string) { fmt.Fprintf(out, "%-16s%s\n", label, text) }
	fmt.Fprintln(out)
	row(name, o.counts())
	row("Rate", fmt.Sprintf("%.0f a second, for %.2f s", o.PerSecond, o.Seconds))
	row("In to out", o.Delay.String())
	row("To the answer", o.AnswerDelay.String())
	if o.MulticastDelay != (Delays{}) {
		row("To multicast", o.MulticastDelay.String())
	}
	if o.Lateness != (Delays{}) {
		row("Sent late by", o.Lateness.String())
	}
	if r := o.Repeats; r != nil {
		row("Repeats", fmt.Sprintf("at most %d in 100 ms during the first TFE2 and %d during the second, where even is %.0f; longest gap %.0f ms",
			r.Periods[0].Busiest, r.Periods[1].Busiest, r.Even, r.LongestGap))
	}
	if c := o.Cost; c != nil {
		until := "until quiet"
		if !c.Quiet {
			until = "and still busy"
		}
		row("CPU each", fmt.Sprintf("%.0f µs %s, %.0f µs until delivered; the generator %.0f µs", c.CPU, until, c.CPUUntilDelivered, c.GeneratorCPU))
		row("Resident", fmt.Sprintf("%.0f MiB before, %.0f MiB after, %.0f MiB at the peak", c.ResidentBefore, c.Resident, c.PeakResident))
	}
}
