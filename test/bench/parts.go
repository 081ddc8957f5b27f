package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/internal/lab/bench"
)

const throughputCount = 40_000

var (
	directions = []bench.Direction{bench.LMRToMC, bench.MCToLMR}
	label      = map[bench.Direction]string{bench.LMRToMC: "LMR to MC", bench.MCToLMR: "MC to LMR"}
)

func (l *lab) throughput(ctx context.Context) error {
	version, err := exec.CommandContext(ctx, "kamailio", "-v").Output()
	if err != nil {
		return fmt.Errorf("it needs Kamailio, Debian's package kamailio: %w", err)
	}
	release, _, _ := strings.Cut(strings.TrimPrefix(string(version), "version: kamailio "), " ")
	relayed, withReceipts := l.windowed(bench.Relayed, throughputCount), l.windowed(bench.LMRToMC, throughputCount)
	withReceipts.Receipts = true
	programs := []struct {
		name                 string
		measure              func(context.Context, bench.Load) (bench.Outcome, error)
		load                 bench.Load
		rate, cpu, generator []float64
	}{
		{name: "Kamailio " + release, measure: l.kamailio, load: relayed},
		{name: "Bare sipgo relay", measure: l.relay, load: relayed},
		{name: "Gateway, LMR to MC", measure: l.gateway, load: l.windowed(bench.LMRToMC, throughputCount)},
		{name: "Gateway, LMR to MC, with receipts", measure: l.gateway, load: withReceipts},
		{name: "Gateway, MC to LMR", measure: l.gateway, load: l.windowed(bench.MCToLMR, throughputCount)},
	}
	for range l.rounds {
		for i := range programs {
			s := &programs[i]
			o, err := s.measure(ctx, s.load)
			if err != nil {
				return err
			}
			s.rate, s.cpu, s.generator = append(s.rate, o.PerSecond), append(s.cpu, o.Cost.CPU), append(s.generator, o.Cost.GeneratorCPU)
		}
	}
	t := newTable("", "A second", "Range", "Against Kamailio", "CPU each", "Against Kamailio", "The generator's CPU")
	for _, s := range programs {
		rate, cpu := median(s.rate), median(s.cpu)
		t.row(s.name, number(rate), number(slices.Min(s.rate))+" to "+number(slices.Max(s.rate)), ratio(rate, median(programs[0].rate)),
			microseconds(cpu), ratio(cpu, median(programs[0].cpu)), microseconds(median(s.generator)))
	}
	t.print()
	fmt.Printf("\n%s messages, %d in flight; the median of %d. CPU time counts until the process is quiet. MC to LMR has no\n"+
		"receipts, since a server sends them only for requests to it.\n", number(relayed.Count), maxInFlight, l.rounds)
	return nil
}

func (l *lab) delay(ctx context.Context) error {
	t := newTable("In to out", "Alerts", "p50", "p99", "Most", "The generator's lateness, p99")
	for _, direction := range directions {
		o, err := l.gateway(ctx, l.steady(direction))
		if err != nil {
			return err
		}
		t.row(fmt.Sprintf("%s, %s a second", label[direction], number(steadyRate)), number(o.Delivered), ms(o.Delay.P50), ms(o.Delay.P99), ms(o.Delay.Max), ms(o.Lateness.P99))
	}
	t.print()
	return nil
}

func (l *lab) burst(ctx context.Context) error {
	load := bench.Load{Direction: bench.LMRToMC, Count: l.size(10_000), Multicast: true, TFE2: 5 * time.Second}
	o, err := l.gateway(ctx, load)
	if err != nil {
		return err
	}
	t := newTable("Radios", "Last acknowledged", "Last at the MC server", "Last first datagram")
	t.row(number(o.Delivered), ms(o.AnswerDelay.Max), ms(o.Delay.Max), ms(o.MulticastDelay.Max))
	t.print()
	t = newTable("TFE2 period after the burst", "Repeats", "Busiest 100 ms", "Against an even spread")
	for i, period := range o.Repeats.Periods {
		t.row(number(i+1), number(period.Datagrams), number(period.Busiest), ratio(float64(period.Busiest), o.Repeats.Even))
	}
	t.print()
	fmt.Printf("\nTFE2 is %s. The longest that any alert went unheard was %s.\n", load.TFE2, ms(o.Repeats.LongestGap))
	return nil
}

func (l *lab) scale(ctx context.Context) error {
	t := newTable("", "Open alerts", "Time", "CPU each", "Resident, idle", "Resident", "Peak", "Growth an alert", "Ready after kill -9", "Ready after a stop")
	for _, direction := range directions {
		for _, count := range []int{10_000, 100_000} {
			load := l.windowed(direction, count)
			err := l.withGateway(ctx, bench.Setup{}, load, func(g *bench.Gateway) error {
				o, err := send(ctx, "gateway", g.Target, load)
				if err != nil {
					return err
				}
				afterKill, err := restart(ctx, g, func() error { g.Kill(); return nil })
				if err != nil {
					return err
				}
				afterStop, err := restart(ctx, g, g.Stop)
				c := o.Cost
				t.row(label[direction], number(load.Count), seconds(o.Seconds), microseconds(c.CPU), mib(c.ResidentBefore), mib(c.Resident), mib(c.PeakResident),
					fmt.Sprintf("%.1f KiB", float64(c.Resident-c.ResidentBefore)*1024/float64(load.Count)), afterKill, afterStop)
				return err
			})
			if err != nil {
				return err
			}
		}
	}
	t.print()
	return nil
}

// restart ends a gateway, starts it again, and returns the time that it took to be ready. It fails
// unless every open alert is back.
func restart(ctx context.Context, g *bench.Gateway, end func() error) (string, error) {
	before, err := g.API.Status(ctx)
	if err != nil {
		return "", err
	}
	if err := end(); err != nil {
		return "", err
	}
	if err := g.Start(ctx); err != nil {
		return "", err
	}
	after, err := g.API.Status(ctx)
	if err == nil && after.Counts.Open != before.Counts.Open {
		err = fmt.Errorf("%d alerts were open before a restart, and %d after it", before.Counts.Open, after.Counts.Open)
	}
	return seconds(g.Startup.Seconds()), err
}

func (l *lab) fleet(ctx context.Context) error {
	t := newTable("Radios", "File", "Start to ready", "Peak resident")
	for _, count := range []int{l.size(100_000), l.size(1_000_000)} {
		rows := []byte("unit,name,mc_id\n")
		for unit := 1; unit <= count; unit++ {
			rows = fmt.Appendf(rows, "%d,Radio %[1]d,sip:radio%[1]d@fleet.example.org\n", unit)
		}
		setup := bench.Setup{Radios: filepath.Join(l.dir, "radios.csv")}
		if err := os.WriteFile(setup.Radios, rows, 0o600); err != nil {
			return err
		}
		err := l.withGateway(ctx, setup, bench.Load{}, func(g *bench.Gateway) error {
			usage, err := bench.ReadUsage(g.Target.Processes)
			t.row(number(count), fmt.Sprintf("%.1f MB of CSV", float64(len(rows))/1e6), seconds(g.Startup.Seconds()), mib(usage.PeakResident))
			return err
		})
		if err != nil {
			return err
		}
	}
	t.print()
	return nil
}

var rateAndDelayHeadings = []string{fmt.Sprintf("A second, %d in flight", maxInFlight), "CPU each", "p50 at " + number(steadyRate) + " a second", "p99"}

// rateAndDelay measures a windowed load and then a steady one, and returns the cells for
// rateAndDelayHeadings.
func (l *lab) rateAndDelay(ctx context.Context, measure func(context.Context, bench.Load) (bench.Outcome, error), direction bench.Direction, backlog int) ([]string, error) {
	windowed, steady := l.windowed(direction, throughputCount/2), l.steady(direction)
	windowed.Backlog, steady.Backlog = backlog, backlog
	fastest, err := measure(ctx, windowed)
	if err != nil {
		return nil, err
	}
	atSteadyRate, err := measure(ctx, steady)
	return []string{number(fastest.PerSecond), microseconds(fastest.Cost.CPU), ms(atSteadyRate.Delay.P50), ms(atSteadyRate.Delay.P99)}, err
}

func (l *lab) backlog(ctx context.Context) error {
	t := newTable(slices.Insert(rateAndDelayHeadings, 0, "MC to LMR, while these wait")...)
	for _, waiting := range []int{0, l.size(100_000)} {
		cells, err := l.rateAndDelay(ctx, l.gateway, bench.MCToLMR, waiting)
		if err != nil {
			return err
		}
		t.row(slices.Insert(cells, 0, number(waiting))...)
	}
	t.print()
	return nil
}

func (l *lab) cluster(ctx context.Context) error {
	t := newTable(slices.Insert(rateAndDelayHeadings, 0, "")...)
	for _, direction := range directions {
		cells, err := l.rateAndDelay(ctx, l.clustered, direction, 0)
		if err != nil {
			return err
		}
		t.row(slices.Insert(cells, 0, label[direction])...)
	}
	t.print()
	fmt.Println("\nThe nodes share this machine's cores and disk, and fsync every write. Their CPU time is included.")
	return nil
}
