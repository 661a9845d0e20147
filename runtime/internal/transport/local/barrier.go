package local

import (
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
)

// yields is how often a waiter yields its core before it sleeps, when every rank has
// a core. Waking a thread costs more than most waits last.
const yields = 300

var (
	errLeft      = errors.New("a worker left the job while others still needed it")
	errOutOfStep = errors.New("the workers are out of step: they called different operations")
)

// A step names what a rank came to the barrier for.
type step int

const (
	stepDone step = iota
	stepGather
	stepSwap
	stepPatience
	stepExchange
	stepReduce
)

// barrier is reusable, and split so that a rank can work between arriving and waiting.
type barrier struct {
	size  int
	spins bool
	round atomic.Uint64

	mu      sync.Mutex
	changed sync.Cond
	arrived int
	step    step
	cause   error
}

func newBarrier(size int) *barrier {
	b := &barrier{size: size, spins: size <= runtime.GOMAXPROCS(0)}
	b.changed.L = &b.mu
	return b
}

// arrive returns the round to await.
func (b *barrier) arrive(s step) (uint64, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.cause == nil && b.arrived > 0 && b.step != s {
		b.cause = errOutOfStep
		b.changed.Broadcast()
	}
	if b.cause != nil {
		return 0, b.cause
	}
	round := b.round.Load()
	b.step = s
	if b.arrived++; b.arrived == b.size {
		b.arrived = 0
		b.round.Add(1)
		b.changed.Broadcast()
	}
	return round, nil
}

// await succeeds if all ranks arrived, even if the barrier has broken since.
func (b *barrier) await(round uint64) error {
	for i := 0; b.spins && i < yields && b.round.Load() == round; i++ {
		runtime.Gosched()
	}
	if b.round.Load() != round {
		return nil
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	for b.round.Load() == round {
		if b.cause != nil {
			return b.cause
		}
		b.changed.Wait()
	}
	return nil
}

func (b *barrier) pass(s step) error {
	round, err := b.arrive(s)
	if err != nil {
		return err
	}
	return b.await(round)
}

// fail breaks the barrier for good. The first cause stands.
func (b *barrier) fail(cause error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.cause == nil {
		b.cause = cause
	}
	b.changed.Broadcast()
}
