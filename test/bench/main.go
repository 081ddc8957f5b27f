// Command bench takes every performance figure in one run. Start it through the script
// "run", which builds the programs that it expects beside itself.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/prometheus/procfs"
	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/lab/bench"
)

// part is one group of figures, which can be measured alone.
type part struct {
	name, title string
	measure     func(*lab, context.Context) error
}

var parts = []part{
	{"throughput", "Rate and CPU, against SIP proxies", (*lab).throughput},
	{"delay", "Delay at a steady rate", (*lab).delay},
	{"burst", "All at once, to MC and multicast, and the repeats", (*lab).burst},
	{"scale", "Ten times the size: time, memory and restart", (*lab).scale},
	{"fleet", "Loading a fleet file", (*lab).fleet},
	{"backlog", "Live legs while alerts wait on a dead server", (*lab).backlog},
	{"cluster", "On a NATS cluster of three nodes", (*lab).cluster},
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := newCommand().ExecuteContext(ctx)
	stop()
	if err != nil {
		os.Exit(1)
	}
}

func newCommand() *cobra.Command {
	command := &cobra.Command{
		Use:          "run [PART...]",
		Long:         "Print the performance figures as Markdown. The parts, all of which run by default:\n",
		Args:         cobra.OnlyValidArgs,
		SilenceUsage: true,
	}
	for _, p := range parts {
		command.ValidArgs = append(command.ValidArgs, p.name)
		command.Long += fmt.Sprintf("\n  %-12s%s", p.name, p.title)
	}
	quick := command.Flags().Bool("quick", false, "a twentieth of the size, in one round: to try it out, not for figures")
	rounds := command.Flags().Uint("rounds", 3, "how often each rate is measured against the proxies")
	dir := command.Flags().String("dir", "", "the `FOLDER` for temporary data, on the disk to measure")
	command.RunE = func(command *cobra.Command, names []string) error {
		self, err := os.Executable()
		if err != nil {
			return err
		}
		l := &lab{programs: filepath.Dir(self), rounds: max(1, int(*rounds)), divisor: 1}
		if *quick {
			l.divisor = 20
			if !command.Flags().Changed("rounds") {
				l.rounds = 1
			}
		}
		l.dir, err = bench.TempDir(*dir)
		if err != nil {
			return err
		}
		return errors.Join(l.run(command.Context(), names), os.RemoveAll(l.dir))
	}
	return command
}

// run measures the named parts, or all of them. It goes on after a part that fails.
func (l *lab) run(ctx context.Context, names []string) error {
	if err := l.describeMachine(); err != nil {
		return err
	}
	start := time.Now()
	var failed []string
	for _, p := range parts {
		if ctx.Err() != nil || len(names) > 0 && !slices.Contains(names, p.name) {
			continue
		}
		fmt.Printf("\n## %s\n", p.title)
		if err := p.measure(l, ctx); err != nil {
			fmt.Printf("\nFAILED: %v\n", err)
			failed = append(failed, p.name)
		}
	}
	fmt.Fprintf(os.Stderr, "\nIt took %s.\n", time.Since(start).Round(time.Second))
	if len(failed) > 0 {
		return fmt.Errorf("failed: %s", strings.Join(failed, ", "))
	}
	return ctx.Err()
}

func (l *lab) describeMachine() error {
	proc, err := procfs.NewDefaultFS()
	if err != nil {
		return err
	}
	processors, cpuErr := proc.CPUInfo()
	memory, memoryErr := proc.Meminfo()
	load, loadErr := proc.LoadAvg()
	kernel, kernelErr := os.ReadFile("/proc/sys/kernel/osrelease")
	fsync, diskErr := timeFsync(l.dir)
	if err := errors.Join(cpuErr, memoryErr, loadErr, kernelErr, diskErr); err != nil {
		return fmt.Errorf("describe the machine: %w", err)
	}
	disk := fmt.Sprintf("%.2f ms to append 4 kB and fsync, at the median", fsync*1000)
	if bench.InMemory(l.dir) {
		disk = "none: the data is in memory, and fsync does nothing"
	}
	fmt.Println("## The machine")
	t := newTable("Part", "Details")
	t.row("Processor", fmt.Sprintf("%s, %d cores, shared with the generator", processors[0].ModelName, runtime.NumCPU()))
	t.row("Memory", fmt.Sprintf("%.1f GiB", float64(*memory.MemTotalBytes)/(1<<30)))
	t.row("Disk", disk)
	t.row("Software", fmt.Sprintf("Linux %s, %s", strings.TrimSpace(string(kernel)), runtime.Version()))
	t.row("Load average before the run", fmt.Sprintf("%.2f", load.Load1))
	t.print()
	return nil
}

// timeFsync returns the median time, in seconds, to append 4 kB to a file and fsync it.
func timeFsync(dir string) (float64, error) {
	file, err := os.Create(filepath.Join(dir, "fsync"))
	if err != nil {
		return 0, err
	}
	times, block := make([]float64, 101), make([]byte, 4096)
	for i := 0; i < len(times) && err == nil; i++ {
		start := time.Now()
		_, err = file.Write(block)
		err = errors.Join(err, file.Sync())
		times[i] = time.Since(start).Seconds()
	}
	return median(times), errors.Join(err, file.Close())
}
