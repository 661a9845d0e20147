package mpi

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// A launcher kills all ranks when one exits, so whoever exits first must have
// told the user why. That is rank 0's task; the others linger to give it time.
const (
	reportTime = 2 * time.Second
	lingerTime = 5 * time.Second
)

type failure struct {
	cause error
	// reports is set on the rank whose caller is to tell the user.
	reports bool
}

// failed returns the job's first failure. Once there is one, and mu has been
// released, MPI is not polled again, so the caller may free its buffers.
func (t *Transport) failed() error {
	if f := t.failure.Load(); f != nil {
		return f.cause
	}
	return nil
}

// record notes the first failure, and sees to it that the process ends.
func (t *Transport) record(cause error, reports bool) (first bool) {
	if !t.failure.CompareAndSwap(nil, &failure{cause, reports}) {
		return false
	}
	if t.size > 1 {
		grace := lingerTime
		if reports {
			grace = reportTime
		}
		time.AfterFunc(grace, t.report)
	}
	return true
}

// report tells the user of the failure and ends the job, on the caller's behalf.
func (t *Transport) report() {
	t.reporting.Do(func() { printFailure(t.failed()) })
	t.kill()
}

// fail fails the job from this rank, which holds mu, and returns its first failure.
func (t *Transport) fail(cause error) error {
	if t.record(cause, t.rank == 0) {
		t.announce(controlFailed, cause)
	}
	return t.failed()
}

func (t *Transport) announce(kind controlKind, cause error) {
	if t.control.last != nil {
		return // this rank has left, and MPI may be gone
	}
	t.sendLastControl(kind, cause.Error())
	deadline := time.Now().Add(200 * time.Millisecond)
	for !t.controlSent() && time.Now().Before(deadline) {
		time.Sleep(time.Millisecond)
	}
}

// Abort makes every rank's operations fail with cause, and ends the job within seconds.
func (t *Transport) Abort(cause error) {
	cause = cmp.Or(cause, errors.New("the job was aborted"))
	if !t.tryLock() {
		t.end(cause)
		return
	}
	defer t.mu.Unlock()
	_ = t.fail(cause)
}

// tryLock takes mu, unless a call into MPI has not returned for a second.
func (t *Transport) tryLock() bool {
	locked, abandoned := make(chan struct{}), make(chan struct{})
	go func() {
		t.mu.Lock()
		select {
		case locked <- struct{}{}:
		case <-abandoned:
			t.mu.Unlock()
		}
	}()
	select {
	case <-locked:
		return true
	case <-time.After(time.Second):
		close(abandoned)
		return false
	}
}

// end tells the user and kills the job at once, unless it has failed already.
// Rank 0 and the caller may be the ones that are stuck.
func (t *Transport) end(cause error) {
	locked := t.tryLock()
	if !t.record(cause, false) {
		if locked {
			t.mu.Unlock()
		}
		return
	}
	t.reporting.Do(func() { printFailure(cause) })
	if locked {
		t.announce(controlEnding, cause)
	}
	t.kill()
}

// printFailure waits for the launcher to take the line, which an abort could overtake.
// It does not wait for long, since a full pipe may be why a rank is stuck.
func printFailure(cause error) {
	taken := make(chan struct{})
	go func() {
		defer close(taken)
		fmt.Fprintf(os.Stderr, "%s: %v\n", filepath.Base(os.Args[0]), cause)
		for {
			if unread, err := unix.IoctlGetInt(unix.Stderr, unix.TIOCINQ); err != nil || unread <= 0 {
				return
			}
			time.Sleep(5 * time.Millisecond)
		}
	}()
	select {
	case <-taken:
		time.Sleep(100 * time.Millisecond) // for the launcher to pass it on
	case <-time.After(500 * time.Millisecond):
	}
}

// kill does not return. A bare exit would not do: srun lets the other ranks run on.
func (t *Transport) kill() {
	go t.lib.abort()
	time.Sleep(time.Second)
	os.Exit(1)
}

// Close waits for all ranks and ends MPI. If the job has failed, it either
// returns the cause, for the caller to print and exit, or does not return. The
// user is told once.
func (t *Transport) Close() error {
	t.closing.Do(func() {
		if t.leave() != nil {
			return
		}
		close(t.finish)
		if err := t.timing.awaitMPI(t.finished, "finish"); err != nil {
			t.record(fmt.Errorf("all work was done, but then %w", err), true)
		}
	})
	f := t.failure.Load()
	switch {
	case f == nil:
		return nil
	case !f.reports:
		time.Sleep(2 * lingerTime)
	case t.size > 1 && t.lib.family == MPICH:
		// After a plain exit, Hydra's status would be the signal it killed the others with.
		t.report()
	}
	return f.cause
}

// leave returns when no message is in flight anywhere, as MPI_Finalize demands.
func (t *Transport) leave() error {
	if err := t.barrier(tagClose); err != nil {
		return err
	}
	t.liveness.ranks[t.rank].left.Store(true)
	for pace := (pacer{}); ; pace.rest(false) {
		if quiet, err := t.announceLeaving(); quiet || err != nil {
			return err
		}
	}
}

func (t *Transport) announceLeaving() (quiet bool, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if err := t.failed(); err != nil {
		return false, err
	}
	t.sendLastControl(controlLeaving, "")
	if err := t.readControl(); err != nil {
		return false, t.fail(err)
	}
	return t.controlSent() && t.control.left == t.size-1, nil
}
