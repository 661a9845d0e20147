//go:build cuda

package nccl

import (
	"errors"
	"fmt"
	"runtime"
	"testing"
	"time"

	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/gpu"
	"cdfgnn/internal/device/gpu/gputest"
)

// These tests misuse NCCL behind the transport's back, to show that its
// stand-in would notice.

func wantFault(s status, phrase string) error {
	if s == 0 {
		return fmt.Errorf("the call succeeded, want a failure with %q", phrase)
	}
	return wantError(errors.New(gputest.LastFault()), phrase)
}

func TestPlantedUngroupedSend(t *testing.T) {
	gputest.Standins(t)
	onGPUs(t, 2, time.Minute, func(r *rank, b backend.Backend) error {
		c, address := r.comm, b.Alloc(8).(*gpu.Buffer).Address
		return wantFault(c.send(address, 8, typeUint8, int32(1-r.Rank()), c.handle, c.stream.Handle()), "ungrouped")
	})
}

func TestPlantedChangeOfThreadInAGroup(t *testing.T) {
	gputest.Standins(t)
	onGPUs(t, 2, time.Minute, func(r *rank, _ backend.Backend) error {
		r.comm.groupStart()
		defer r.comm.groupEnd()
		result := make(chan error)
		go func() {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			result <- wantFault(r.comm.groupEnd(), "wrong thread")
		}()
		return <-result
	})
}

// swap exchanges bytes with the other of two ranks, taking the counts on trust.
func swap(r *rank, out, in gpu.Address, sent, expected uintptr) func() status {
	c, other := r.comm, int32(1-r.Rank())
	return func() status {
		return c.groupStart() | c.send(out, sent, typeUint8, other, c.handle, c.stream.Handle()) |
			c.recv(in, expected, typeUint8, other, c.handle, c.stream.Handle()) | c.groupEnd()
	}
}

func TestPlantedMismatchOfCounts(t *testing.T) {
	gputest.Standins(t)
	onGPUs(t, 2, time.Minute, func(r *rank, b backend.Backend) error {
		out, in := b.Alloc(8).(*gpu.Buffer), b.Alloc(16).(*gpu.Buffer)
		err := errors.Join(r.comm.launch("planted", swap(r, out.Address, in.Address, 8, 16)), r.device.SyncPeerWork())
		return wantError(err, "NCCL status 5", "mismatched counts")
	})
}

func TestPlantedMissingEvents(t *testing.T) {
	gputest.Standins(t)
	for name, planted := range map[string]func(c *communicator, exchange func() status, touch func()) error{
		"before the exchange": func(c *communicator, exchange func() status, touch func()) error {
			touch()
			err := c.complete("planted", exchange)
			c.device.Record(c.done, c.stream)
			return err
		},
		"after it": func(c *communicator, exchange func() status, touch func()) error {
			defer touch()
			return c.launch("planted", exchange)
		},
		"recorded while it is in progress": func(c *communicator, exchange func() status, touch func()) error {
			s := exchange()
			c.device.Record(c.done, c.stream)
			err := errors.Join(c.complete("planted", func() status { return s }), c.join())
			touch()
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			onGPUs(t, 2, time.Minute, func(r *rank, b backend.Backend) error {
				out, in := b.Alloc(8).(*gpu.Buffer), b.Alloc(8).(*gpu.Buffer)
				touch := func() { b.Write(out, 0, make([]byte, 8)) }
				if err := errors.Join(b.Sync(), planted(r.comm, swap(r, out.Address, in.Address, 8, 8), touch)); err != nil {
					return err
				}
				// The fault shows on whichever stream runs second.
				err := errors.Join(gpu.Poll(r.device.Stream().Idle), gpu.Poll(r.comm.stream.Idle))
				return errors.Join(wantError(err, "queued work failed"), wantError(errors.New(gputest.LastFault()), "missing sync"))
			})
		})
	}
}
