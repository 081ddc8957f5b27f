package gateway

import (
	"sync"
	"sync/atomic"
)

// maxIdleWorkers is a little over one lane's window.
const maxIdleWorkers = 320

// workers runs each job on a goroutine of its own, so none waits for another. It uses
// goroutines again, because growing a new one's stack costs as much as building a request.
// Only one goroutine may call do and wait.
type workers struct {
	jobs    chan func()
	idle    atomic.Int32
	running sync.WaitGroup
}

func (w *workers) do(job func()) {
	if w.jobs == nil {
		w.jobs = make(chan func())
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
		if job = nil; w.idle.Add(1) <= maxIdleWorkers {
			job = <-jobs
		}
		w.idle.Add(-1)
	}
}

// wait returns when every job has ended, and every goroutine with it.
func (w *workers) wait() {
	if w.jobs != nil {
		close(w.jobs)
		w.jobs = nil
	}
	w.running.Wait()
}
