// Package profiling paces the garbage collector, and writes Go profiles to files so that
// taking them opens no port.
package profiling

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/pprof"
	"sync"
)

// Files names the profiles to write. An empty name leaves that one out.
type Files struct{ CPU, Heap string }

// During calls run, and profiles it until ctx ends. It writes the profiles before it ends run's own
// context, so that the heap profile shows a working gateway and not one that has stopped.
func (f Files) During(ctx context.Context, run func(context.Context) error) error {
	if f == (Files{}) {
		return run(ctx)
	}
	finish, err := f.start()
	if err != nil {
		return err
	}
	finish = sync.OnceValue(finish)
	inner, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() {
		_ = finish() // The call below returns the same error.
		cancel()
	})()
	return errors.Join(run(inner), finish())
}

// start creates both files now, so that a wrong path is found before the run and not after it.
func (f Files) start() (finish func() error, err error) {
	cpu, cpuErr := create(f.CPU)
	heap, heapErr := create(f.Heap)
	err = errors.Join(cpuErr, heapErr)
	if err == nil && cpu != nil {
		err = pprof.StartCPUProfile(cpu)
	}
	if err != nil {
		_, _ = cpu.Close(), heap.Close() // Either may be nil.
		return nil, fmt.Errorf("start profiling: %w", err)
	}
	return func() (err error) {
		if cpu != nil {
			pprof.StopCPUProfile()
			err = cpu.Close()
		}
		if heap != nil {
			runtime.GC() // The profile is as of the last collection.
			err = errors.Join(err, pprof.WriteHeapProfile(heap), heap.Close())
		}
		return err
	}, nil
}

func create(path string) (*os.File, error) {
	if path == "" {
		return nil, nil
	}
	return os.Create(path)
}
