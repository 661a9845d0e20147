// Package pool owns the threads that share a short parallel loop. It assumes
// that one goroutine uses a pool, and that a task does not start another job on it.
//
// Training and partitioning issue loops of a few microseconds back to back, and
// waking a thread takes longer than that. So idle helpers spin for a moment
// before they sleep, and the caller works too. The caller waits only for tasks
// that were begun: a helper that gets no core delays nobody.
package pool

import (
	"sync"
	"sync/atomic"
	"time"
)

// spinTime bridges the last task of one operation and the start of the next.
const spinTime = 150 * time.Microsecond

// Job is work whose tasks may run in any order, and at once.
type Job interface {
	// Do runs one task. No two concurrent calls have the same thread.
	Do(thread, task int)
}

// Func makes a function a Job.
type Func func(thread, task int)

// Do calls f.
func (f Func) Do(thread, task int) { f(thread, task) }

// Pool runs one job at a time, for one goroutine.
type Pool struct {
	// A helper reads job and tasks only once it has claimed a task, and so
	// while Run is waiting for it.
	job   Job
	tasks int

	unclaimed, unfinished atomic.Int64
	finished              chan struct{}
	helpers               []chan struct{}
	running               sync.WaitGroup
}

// New starts threads−1 helpers; the caller of Run is thread 0.
func New(threads int) *Pool {
	p := &Pool{finished: make(chan struct{}, 1)}
	for thread := 1; thread < threads; thread++ {
		wake := make(chan struct{}, 1)
		p.helpers = append(p.helpers, wake)
		p.running.Go(func() {
			for range wake {
				for spin(func() bool { return p.unclaimed.Load() > 0 }) {
					p.work(thread)
				}
			}
		})
	}
	return p
}

// Threads counts the helpers and the caller.
func (p *Pool) Threads() int { return len(p.helpers) + 1 }

// Run returns when tasks 0 to tasks−1 are done. A lone task runs inline.
func (p *Pool) Run(job Job, tasks int) {
	if tasks <= 1 || len(p.helpers) == 0 {
		for task := range tasks {
			job.Do(0, task)
		}
		return
	}
	p.job, p.tasks = job, tasks
	p.unfinished.Store(int64(tasks))
	p.unclaimed.Store(int64(tasks))
	for _, wake := range p.helpers[:min(tasks-1, len(p.helpers))] {
		select {
		case wake <- struct{}{}:
		default:
		}
	}
	p.work(0)
	spin(func() bool { return len(p.finished) > 0 })
	<-p.finished
}

// Close ends the helpers.
func (p *Pool) Close() {
	for _, wake := range p.helpers {
		close(wake)
	}
	p.helpers = nil
	p.running.Wait()
}

func (p *Pool) work(thread int) {
	for left := p.unclaimed.Load(); left > 0; left = p.unclaimed.Load() {
		if !p.unclaimed.CompareAndSwap(left, left-1) {
			continue
		}
		p.job.Do(thread, p.tasks-int(left))
		if p.unfinished.Add(-1) == 0 {
			p.finished <- struct{}{}
		}
	}
}

// spin reports whether ready came true within spinTime.
func spin(ready func() bool) bool {
	if ready() {
		return true
	}
	for start := time.Now(); time.Since(start) < spinTime; {
		if ready() {
			return true
		}
	}
	return false
}
