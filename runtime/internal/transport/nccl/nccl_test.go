//go:build cuda

package nccl

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/gpu/gputest"
	"cdfgnn/kernels/cpu"
	"cdfgnn/kernels/cuda"
	"cdfgnn/runtime/internal/transport/local"
	"cdfgnn/runtime/internal/transport/transporttest"
)

// onGPUs runs each rank on a GPU of its own.
func onGPUs(t *testing.T, size int, timeout time.Duration, run func(r *rank, b backend.Backend) error) {
	t.Helper()
	gputest.Devices(t, size, size)
	t.Setenv("TMPDIR", t.TempDir())
	hosts := local.New(size)
	transporttest.Together(t, size, func(id int) error {
		b, err := cuda.Open(id)
		if err != nil {
			hosts[id].Abort(err)
			return err
		}
		defer b.Close()
		network, err := New(hosts[id], b, timeout)
		if err != nil {
			return err
		}
		return run(network.(*rank), b)
	})
}

func wantError(err error, phrases ...string) error {
	for _, phrase := range phrases {
		if err == nil || !strings.Contains(err.Error(), phrase) {
			return fmt.Errorf("got the error %q, want one with %q", fmt.Sprint(err), phrase)
		}
	}
	return nil
}

// pair returns the arguments of Start for one of two ranks.
func pair(r *rank, b backend.Backend, size, room int) (send backend.Messages, peers []int, recv backend.Messages) {
	other := 1 - r.Rank()
	send = backend.Messages{Buffer: b.Alloc(size), Spans: make([]backend.Span, 2)}
	recv = backend.Messages{Buffer: b.Alloc(room), Spans: make([]backend.Span, 2)}
	send.Spans[other].Size, recv.Spans[other].Size = size, room
	return send, []int{other}, recv
}

func TestConformance(t *testing.T) {
	for size := 1; size <= 4; size++ {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			onGPUs(t, size, time.Minute, func(r *rank, b backend.Backend) error {
				if err := (transporttest.Rank{Transport: r, Backend: b}).Check(); err != nil {
					return err
				}
				return errors.Join(r.Close(), b.Close())
			})
		})
	}
}

func TestAbortReachesEveryRank(t *testing.T) {
	onGPUs(t, gputest.Devices(t, 2, 4), time.Minute, func(r *rank, b backend.Backend) error {
		return transporttest.Rank{Transport: r, Backend: b}.CheckAbort()
	})
}

func TestAMessageLargerThanItsRoomIsRefused(t *testing.T) {
	onGPUs(t, 2, time.Minute, func(r *rank, b backend.Backend) error {
		return wantError(r.Start(pair(r, b, 64, 64-4*r.Rank())), "rank 0 sends 64 bytes, but rank 1 has room for 60")
	})
}

func TestUnequalSumsAreRefused(t *testing.T) {
	onGPUs(t, 2, time.Minute, func(r *rank, b backend.Backend) error {
		return wantError(r.AllReduce(b.Alloc(64), 3+r.Rank()), "sums 3", "sums 4")
	})
}

func stickAfterSetUp(t *testing.T) {
	t.Helper()
	t.Setenv("STANDIN_STUCK_RANK", "1")
	t.Setenv("STANDIN_STUCK_AFTER", "1")
}

func TestNothingHangsBehindAStuckOperation(t *testing.T) {
	gputest.Standins(t)
	for name, next := range map[string]func(r *rank, b backend.Backend, spare backend.Buffer) error{
		"Wait":  func(r *rank, b backend.Backend, _ backend.Buffer) error { return errors.Join(r.Wait(), b.Sync()) },
		"Alloc": func(_ *rank, b backend.Backend, _ backend.Buffer) error { b.Alloc(4); return b.Sync() },
		"Free":  func(_ *rank, b backend.Backend, spare backend.Buffer) error { b.Free(spare); return b.Sync() },
	} {
		t.Run(name, func(t *testing.T) {
			stickAfterSetUp(t)
			onGPUs(t, 2, time.Minute, func(r *rank, b backend.Backend) error {
				r.comm.timeout = 100 * time.Millisecond
				spare := b.Alloc(4)
				if err := r.Start(pair(r, b, 64, 64)); err != nil {
					return err
				}
				// Neither may abort the job while the other is still in Start.
				if err := r.AllGather(nil, nil); err != nil {
					return err
				}
				return wantError(next(r, b, spare), "an exchange between GPUs: no end", "--timeout")
			})
		})
	}
}

func TestComputeGoesOnDuringAnExchange(t *testing.T) {
	gputest.Standins(t)
	stickAfterSetUp(t)
	onGPUs(t, 2, time.Minute, func(r *rank, b backend.Backend) error {
		m := backend.NewMatrix(b, 3, 5)
		if err := r.Start(pair(r, b, 64, 64)); err != nil {
			return err
		}
		b.Map(m, m, 1, backend.Epilogue{ReLU: true})
		err := b.Sync()
		// The other rank may abort as soon as we have arrived.
		if _ = r.AllGather(nil, nil); err != nil {
			return err
		}
		go r.Abort(errors.New("enough"))
		return wantError(errors.Join(r.Wait(), b.Sync()), "enough")
	})
}

func TestHostMemoryIsRefused(t *testing.T) {
	b := cpu.New(1)
	defer b.Close()
	_, err := New(local.New(1)[0], b, time.Minute)
	if err := wantError(err, "--device cuda"); err != nil {
		t.Error(err)
	}
}
