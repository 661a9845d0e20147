package mpi

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// timing is the timeout, and the periods that follow from it.
type timing struct {
	timeout time.Duration
	// silence is how long a rank may go unheard. It is short enough for the launcher
	// to have killed every rank when the timeout is up.
	silence    time.Duration
	beat, tick time.Duration
}

func newTiming(timeout time.Duration) timing {
	const killing = 3 * time.Second
	beat := max(timeout/20, 50*time.Millisecond)
	silence := max(timeout-killing-2*beat, timeout/2, 4*beat)
	return timing{timeout: timeout, silence: silence, beat: beat, tick: min(beat/2, 50*time.Millisecond)}
}

// A stopwatch leaves out the time for which this process was itself suspended,
// so a job that a scheduler stops and continues as a whole carries on.
type stopwatch struct{ last time.Time }

func (s *stopwatch) lap() time.Duration {
	const longestLap = 250 * time.Millisecond
	now := time.Now()
	lap := min(now.Sub(s.last), longestLap)
	s.last = now
	return lap
}

// awaitMPI bounds MPI_Init or MPI_Finalize, which wait for all ranks and cannot
// be interrupted. No heartbeats flow then, so the rank at fault cannot be named.
func (m timing) awaitMPI(result <-chan error, verb string) error {
	limit := max(m.timeout, 5*time.Second)
	ticker := time.NewTicker(m.tick)
	defer ticker.Stop()
	watch := stopwatch{time.Now()}
	for waited := time.Duration(0); waited < limit; waited += watch.lap() {
		select {
		case err := <-result:
			return err
		case <-ticker.C:
		}
	}
	return fmt.Errorf("timed out: waited %v for all ranks to %s MPI; one is dead, stuck or unreachable (see --timeout)", limit, verb)
}

// liveness is what the watchdog goes by. It takes no lock, since a call into MPI
// may itself be what is stuck.
type liveness struct {
	ranks []peerLiveness
	// work is set when any rank has done more than wait.
	work atomic.Bool
}

type peerLiveness struct{ heard, left atomic.Bool }

// watch ends the job when a rank falls silent, or when all only wait. A rank
// that waits for the one at fault still sends heartbeats, and so is not blamed.
func (t *Transport) watch() {
	ticker := time.NewTicker(t.timing.tick)
	defer ticker.Stop()
	watch := stopwatch{time.Now()}
	silences := make([]time.Duration, t.size)
	var idle time.Duration
	for t.failed() == nil {
		select {
		case <-t.finish:
			return
		case <-ticker.C:
		}
		lap := watch.lap()
		if idle += lap; t.liveness.work.Swap(false) {
			idle = 0
		}
		for p := range silences {
			peer := &t.liveness.ranks[p]
			if silences[p] += lap; peer.heard.Swap(false) || peer.left.Load() {
				silences[p] = 0
			}
		}
		if silent := t.timing.verdict(t.rank, silences); silent != nil {
			t.end(fmt.Errorf("timed out: waited %v for %s: dead, suspended, stuck or unreachable (--timeout is %v)",
				silences[silent[0]].Round(100*time.Millisecond), t.names(silent), t.timing.timeout))
		} else if idle > t.timing.timeout+t.timing.reportDelay(t.rank == 0) {
			t.end(t.deadlock())
		}
	}
}

// reportDelay delays all ranks but one, so that the user gets one message.
func (m timing) reportDelay(first bool) time.Duration {
	if first {
		return 0
	}
	return m.beat + 4*m.tick
}

// verdict returns the ranks that the given one should give up on now, if any.
func (m timing) verdict(rank int, silences []time.Duration) (silent []int) {
	// Ranks that stopped together may have sent their last heartbeats up to a period apart.
	suspect := func(silence time.Duration) bool { return silence > m.silence-2*m.beat }
	first := slices.IndexFunc(silences, func(silence time.Duration) bool { return !suspect(silence) })
	if slices.Max(silences) < m.silence+m.reportDelay(first == rank) {
		return nil
	}
	for p, silence := range silences {
		if suspect(silence) {
			silent = append(silent, p)
		}
	}
	return silent
}

func (t *Transport) deadlock() error {
	const what = "timed out: every rank is waiting for another, so they are out of step or a link is down"
	if !t.tryLock() {
		return errors.New(what)
	}
	defer t.mu.Unlock()
	var awaited []int
	for _, s := range t.active {
		awaited = append(awaited, s.peer)
	}
	slices.Sort(awaited)
	return fmt.Errorf("%s; %s waited for %s", what, t.name(t.rank), t.names(slices.Compact(awaited)))
}

func (t *Transport) names(ranks []int) string {
	const most = 8
	var names []string
	for _, rank := range ranks[:min(len(ranks), most)] {
		names = append(names, t.name(rank))
	}
	if len(ranks) > most {
		names = append(names, fmt.Sprintf("and %d more", len(ranks)-most))
	}
	return strings.Join(names, ", ")
}
