// Package ordered owns the pipeline that runs a stream's middle stage on several
// threads and keeps the stream's order, so that results never depend on the thread
// count. It assumes that the middle stage changes only the item it is given.
package ordered

import "sync"

// Run moves items through three stages until fill reports false or a stage
// fails. Calls to fill never overlap, nor do calls to emit, which sees items in
// the order they were filled; work runs concurrently. Each thread reuses one
// item, so buffers kept in it are allocated once. The error returned is that of
// the earliest item.
func Run[T any](threads int, fill func(*T) (bool, error), work, emit func(*T) error) error {
	var (
		filling  sync.Mutex
		finished bool
		previous = make(chan error, 1) // carries the outcome of all earlier items
		workers  sync.WaitGroup
	)
	previous <- nil
	step := func(item *T) bool {
		filling.Lock()
		if finished {
			filling.Unlock()
			return false
		}
		more, err := fill(item)
		finished = !more || err != nil
		turn, outcome := previous, make(chan error, 1)
		previous = outcome
		filling.Unlock()

		if more && err == nil {
			err = work(item)
		}
		if earlier := <-turn; earlier != nil {
			err = earlier
		} else if more && err == nil {
			err = emit(item)
		}
		outcome <- err
		return more && err == nil
	}
	for range max(threads, 1) {
		workers.Go(func() {
			item := new(T)
			for more := true; more; {
				more = step(item)
			}
		})
	}
	workers.Wait()
	return <-previous
}
