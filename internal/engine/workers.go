package engine

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxIdleWorkers is a little over the number of requests that one link has in flight.
	maxIdleWorkers = 320
	// workerLife is how long a set of workers is kept.
	workerLife = 2 * time.Second
)

// workers runs each job on a goroutine of its own, so none waits for another. It uses
// goroutines again, because growing a new one's stack costs as much as building a request.
// Only one goroutine may call its methods.
type workers struct {
	jobs    chan func()
	since   time.Time
	idle    atomic.Int32
	running sync.WaitGroup
}

func (w *workers) do(job func()) {
	if w.jobs == nil {
		w.jobs, w.since = make(chan func()), time.Now()
	}
	select {
	case w.jobs <- job:
	default:
		jobs := w.jobs
		w.running.Go(func() { w.work(job, jobs) })
	}
}

func (w *workers) work(job func(), jobs <-chan func()) {
	for job != nil {
		job()
		job = nil
		idle := w.idle.Add(1)
		if idle <= maxIdleWorkers {
			job = <-jobs
		}
		w.idle.Add(-1)
	}
}

// trim ends the workers from time to time, so that a burst leaves none behind.
func (w *workers) trim(now time.Time) {
	if now.Sub(w.since) > workerLife {
		w.stop()
	}
}

// stop ends each goroutine once it has finished its job.
func (w *workers) stop() {
	if w.jobs != nil {
		close(w.jobs)
		w.jobs = nil
	}
}

// wait returns when every job has ended, and every goroutine with it.
func (w *workers) wait() {
	w.stop()
	w.running.Wait()
}
