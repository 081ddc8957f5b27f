package bench

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/prometheus/procfs"
)

// A target is quiet once it uses at most quietCPU in a quietWindow. /proc counts in steps of 10 ms.
const (
	quietWindow  = 500 * time.Millisecond
	quietCPU     = 15 * time.Millisecond
	quietTimeout = 10 * time.Second
)

// MiB is an amount of memory.
type MiB float64

// Usage is the CPU time of some processes, and the memory of the first.
type Usage struct {
	CPU                    time.Duration
	Resident, PeakResident MiB
}

// ReadUsage fails where there is no /proc.
func ReadUsage(processes []int) (Usage, error) {
	var usage Usage
	if len(processes) == 0 {
		return usage, errors.New("there is no process to measure")
	}
	for _, id := range slices.Backward(processes) {
		process, err := procfs.NewProc(id)
		if err != nil {
			return usage, fmt.Errorf("measure process %d: %w", id, err)
		}
		times, timesErr := process.Stat()
		memory, memoryErr := process.NewStatus()
		if err := errors.Join(timesErr, memoryErr); err != nil {
			return usage, fmt.Errorf("measure process %d: %w", id, err)
		}
		usage.CPU += time.Duration(times.CPUTime() * float64(time.Second))
		usage.Resident, usage.PeakResident = MiB(memory.VmRSS)/(1<<20), MiB(memory.VmHWM)/(1<<20)
	}
	return usage, nil
}

// awaitQuiet returns the usage once it has stopped growing. If brief, it watches for only one window.
func awaitQuiet(ctx context.Context, processes []int, brief bool) (usage Usage, quiet bool, err error) {
	usage, err = ReadUsage(processes)
	for start := time.Now(); err == nil && !quiet && time.Since(start) < quietTimeout; {
		before := usage
		err = pause(ctx, quietWindow)
		if err == nil {
			usage, err = ReadUsage(processes)
		}
		quiet = usage.CPU-before.CPU <= quietCPU
		if brief {
			break
		}
	}
	return usage, quiet, err
}
