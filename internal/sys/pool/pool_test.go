package pool

import (
	"sync/atomic"
	"testing"
	"time"
)

func TestEachTaskRunsOnceOnAThreadOfItsOwn(t *testing.T) {
	for _, threads := range []int{0, 1, 2, 7} {
		p := New(threads)
		busy := make([]atomic.Bool, p.Threads())
		for round := range 2000 {
			runs := make([]int, round%23)
			p.Run(Func(func(thread, task int) {
				if busy[thread].Swap(true) {
					t.Errorf("thread %d runs two tasks at once", thread)
				}
				runs[task]++
				busy[thread].Store(false)
			}), len(runs))
			for task, count := range runs {
				if count != 1 {
					t.Fatalf("task %d of %d ran %d times", task, len(runs), count)
				}
			}
		}
		p.Close()
	}
}

func TestSleepingHelpersWake(t *testing.T) {
	p := New(2)
	defer p.Close()
	for range 5 {
		time.Sleep(20 * spinTime)
		// Neither task can end until the other has begun.
		meeting := make(chan struct{})
		p.Run(Func(func(int, int) {
			select {
			case meeting <- struct{}{}:
			case <-meeting:
			case <-time.After(time.Minute):
				t.Error("a task ran alone")
			}
		}), 2)
	}
}
