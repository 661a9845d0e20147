//go:build cuda

package gpu

import (
	"cmp"
	"errors"
	"fmt"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
	"gorgonia.org/cu"
)

// Stream is a queue of work on a device, in no order with any other queue.
type Stream struct{ stream cu.Stream }

// NewStream returns a stream that lasts until Close.
func (d *Device) NewStream() Stream {
	if d.err != nil {
		return Stream{}
	}
	stream, err := cu.MakeStream(cu.NonBlocking)
	if !d.check("making a stream", err) {
		return Stream{}
	}
	// Work queued before a failure still uses the stream and the memory.
	d.OnClose(func() error { return cmp.Or(Poll(Stream{stream}.Idle), stream.Destroy()) })
	return Stream{stream}
}

// Stream returns the stream of the device's copies and kernels.
func (d *Device) Stream() Stream { return d.stream }

// Handle is the stream as cuBLAS and NCCL take it.
func (s Stream) Handle() uintptr { return uintptr(unsafe.Pointer(s.stream.C())) }

// Idle reports whether all the stream's work is done.
func (s Stream) Idle() (bool, error) { return finished(s.stream.Query()) }

func finished(answer error) (bool, error) {
	if answer == nil || errors.Is(answer, cu.NotReady) {
		return answer == nil, nil
	}
	return false, fmt.Errorf("queued work failed: %w", explain(answer))
}

// PeerWork is work on another stream of a device that may wait for other devices, as NCCL's does.
type PeerWork interface {
	// Idle reports whether that work is done. It ends work that has failed or
	// is overdue, and then returns the cause.
	Idle() (bool, error)
	// Abandon ends all work, because the device is closing.
	Abandon()
}

// Watch makes every wait on the device poll that work too, so that its failure ends the wait.
func (d *Device) Watch(peerWork PeerWork) { d.peerWork = peerWork }

func (d *Device) peerWorkIdle() (bool, error) {
	if d.peerWork == nil {
		return true, nil
	}
	return d.peerWork.Idle()
}

// Sync waits for the device's stream, and returns the first failure.
func (d *Device) Sync() error {
	if d.err != nil {
		return d.err
	}
	d.Fail(Poll(func() (bool, error) {
		idle, err := d.stream.Idle()
		// Our work may be waiting for peer work that is stuck.
		_, peerErr := d.peerWorkIdle()
		return idle, cmp.Or(err, peerErr)
	}))
	d.staged = 0
	d.addStalls()
	return d.err
}

// SyncPeerWork waits for the peer work, and returns the first failure.
func (d *Device) SyncPeerWork() error {
	if d.err == nil {
		d.Fail(Poll(d.peerWorkIdle))
	}
	return d.err
}

// settle precedes driver calls that may wait for the whole device, with no
// deadline. It reports whether all is well.
func (d *Device) settle() bool { return d.Sync() == nil && d.SyncPeerWork() == nil }

// Poll spins through short waits, which most are, and sleeps through a small
// share of long ones.
func Poll(done func() (bool, error)) error {
	const spin, longestNap = 2 * time.Millisecond, time.Millisecond
	for start := time.Now(); ; {
		if finished, err := done(); finished || err != nil {
			return err
		}
		if waited := time.Since(start); waited < spin {
			_, _, _ = unix.Syscall(unix.SYS_SCHED_YIELD, 0, 0, 0)
		} else {
			// time.Sleep would round the nap up to a millisecond.
			nap := unix.NsecToTimespec(int64(min(waited/64, longestNap)))
			_ = unix.Nanosleep(&nap, nil)
		}
	}
}
