//go:build cuda

package nccl

import (
	"cmp"
	"fmt"
	"sync/atomic"
	"time"

	"cdfgnn/internal/device/gpu"
)

// communicator is one rank's NCCL communicator, and the PeerWork of its device. It
// has a stream of its own, which events order with the device's.
type communicator struct {
	*library
	device *gpu.Device
	handle uintptr
	stream gpu.Stream
	// An operation starts after ready, on the device's stream, and ends at done.
	ready, done gpu.Event

	timeout  time.Duration
	watchdog *watchdog
	// running says that the stream may have work, which must end by the deadline.
	running  bool
	deadline time.Time
	// interrupted is the first failure among the job's ranks in this process.
	interrupted *atomic.Pointer[error]
}

// complete makes a call, and polls until NCCL's own threads have finished it.
func (c *communicator) complete(function string, call func() status) error {
	c.watchdog.arm(function)
	c.deadline = time.Now().Add(c.timeout)
	if s := call(); s != inProgress {
		return c.check(function, s)
	}
	return gpu.Poll(func() (bool, error) {
		state := c.state()
		return state == 0, cmp.Or(c.check(function, state), c.reasonToStop(function, state == 0))
	})
}

func (c *communicator) state() (state status) {
	failure := c.commGetAsyncError(c.handle, &state)
	return cmp.Or(failure, state)
}

// reasonToStop returns why a wait for something that is not done should end.
func (c *communicator) reasonToStop(what string, done bool) error {
	if cause := c.interrupted.Load(); cause != nil {
		return *cause
	}
	if !done && time.Now().After(c.deadline) {
		return fmt.Errorf("%s: no end after %v (--timeout); a GPU, a rank or the network is stuck", what, c.timeout)
	}
	return nil
}

// launch queues an operation behind the device's work so far. The watchdog stays
// armed until it ends, since the driver may block behind it.
func (c *communicator) launch(function string, call func() status) error {
	c.device.Record(c.ready, c.device.Stream())
	if c.device.Await(c.stream, c.ready); c.device.Err() != nil {
		return c.device.Err()
	}
	// Even a sum goes in a group: in NCCL 2.14 only that joins the last call's thread.
	err := c.complete(function, func() status {
		failure := c.groupStart()
		if failure == 0 {
			failure = settled(call())
			// A group must end, whatever happened in it.
			failure = cmp.Or(failure, c.groupEnd())
		}
		return failure
	})
	if err != nil {
		return err
	}
	c.device.Record(c.done, c.stream)
	c.watchdog.arm("an NCCL operation")
	c.running = true
	return c.device.Err()
}

// join puts the device's later work behind the operations so far.
func (c *communicator) join() error {
	c.device.Await(c.device.Stream(), c.done)
	return c.device.Err()
}

// Idle polls the queued operations, and aborts them if they cannot finish in time.
func (c *communicator) Idle() (bool, error) {
	if !c.running {
		return true, nil
	}
	const what = "an exchange between GPUs"
	idle, err := c.done.Reached()
	if err = cmp.Or(err, c.check(what, c.state()), c.reasonToStop(what, idle)); err != nil {
		c.interrupt(err)
		c.Abandon()
		return false, err
	}
	if idle {
		c.running = false
		c.watchdog.disarm()
	}
	return idle, nil
}

// interrupt is the only method for other goroutines.
func (c *communicator) interrupt(cause error) { c.interrupted.CompareAndSwap(nil, &cause) }

// Abandon aborts the communicator, which also ends its kernels.
func (c *communicator) Abandon() {
	// Whatever led here matters more than a failure to abort.
	_ = c.end("ncclCommAbort", c.commAbort)
}

func (c *communicator) destroy() error {
	if err := c.device.SyncPeerWork(); err != nil || c.handle == 0 {
		return err
	}
	if err := c.complete("ncclCommFinalize", func() status { return c.commFinalize(c.handle) }); err != nil {
		return err
	}
	return c.end("ncclCommDestroy", c.commDestroy)
}

func (c *communicator) end(function string, call func(comm uintptr) status) error {
	defer c.watchdog.disarm()
	handle := c.handle
	if handle == 0 {
		return nil
	}
	c.handle, c.running = 0, false
	c.watchdog.arm(function)
	return c.check(function, call(handle))
}
