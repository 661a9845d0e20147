//go:build cuda

package nccl

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/gpu"
	"cdfgnn/runtime/internal/transport"
)

// process tells this process from all others.
var process = []byte(rand.Text())

// failures has, by unique id, the first failure among a job's ranks in this process.
var failures sync.Map

type rank struct {
	transport.Host
	device *gpu.Device
	// comm is nil in a job of one rank.
	comm *communicator
	// threaded says that some ranks share a process.
	threaded bool

	// moved counts the bytes given to NCCL, and sent is the result of Sent.
	moved, sent []int64
	// counts holds the size of the message to each peer, and peerViews its views.
	counts    []byte
	peerViews [][]byte
	// recv holds the spans of the running exchange, and arrived their new sizes.
	recv    []backend.Span
	arrived []int
}

var _ transport.Queue = (*rank)(nil)

// New returns a transport for the buffers of b, a CUDA backend. Every rank
// calls it, on the goroutine that opened b. Closing it closes host.
func New(host transport.Host, b backend.Backend, timeout time.Duration) (transport.Transport, error) {
	size := host.Size()
	r := &rank{
		Host: host, moved: make([]int64, size), sent: make([]int64, size),
		counts: make([]byte, 8*size), peerViews: make([][]byte, size), arrived: make([]int, size),
	}
	owner, ok := b.(gpu.Owner)
	if !ok {
		return nil, r.fail(errors.New("NCCL moves only GPU memory: use --device cuda, or another transport"))
	}
	r.device = owner.GPU()
	if size > 1 {
		if err := r.connect(b, timeout); err != nil {
			return nil, r.fail(err)
		}
	}
	return r, nil
}

// connect meets all ranks on the host first, so that one which lacks NCCL stops
// the others at once.
func (r *rank) connect(b backend.Backend, timeout time.Duration) error {
	d := r.device
	comm := &communicator{device: d, stream: d.NewStream(), ready: d.NewEvent(), done: d.NewEvent(), timeout: timeout}
	warmUpMessages := b.Alloc(2 * warmUpBytes * r.Size())
	var id uniqueID
	err := r.Host.Patiently(func() (err error) {
		if comm.library, err = loadLibrary(); err != nil {
			return err
		}
		if d.Sync() != nil || r.Rank() != 0 {
			return d.Err()
		}
		return comm.check("ncclGetUniqueId", comm.getUniqueID(&id))
	})
	if err != nil {
		return err
	}
	if id, err = r.introduce(id); err != nil {
		return err
	}
	shared, _ := failures.LoadOrStore(id, new(atomic.Pointer[error]))
	comm.interrupted = shared.(*atomic.Pointer[error])
	comm.watchdog = newWatchdog(r.Rank(), timeout, comm.interrupted)
	r.comm = comm
	d.Watch(comm)
	// The deadline bounds these waits, which the host would take for a stuck rank.
	err = r.Host.Patiently(func() error {
		err := comm.complete("ncclCommInitRankConfig", func() status {
			return comm.commInitRankConfig(&comm.handle, int32(r.Size()), id, int32(r.Rank()), nonBlocking())
		})
		if err != nil {
			return err
		}
		return r.warmUp(warmUpMessages)
	})
	if err == nil {
		b.Free(warmUpMessages)
	}
	return err
}

const warmUpBytes = 4

// warmUp sends every rank a message. NCCL connects a pair on its first, and the
// cost and any failure should not fall in some later epoch.
func (r *rank) warmUp(buffer backend.Buffer) error {
	send := backend.Messages{Buffer: buffer, Spans: make([]backend.Span, r.Size())}
	recv := backend.Messages{Buffer: buffer, Spans: make([]backend.Span, r.Size())}
	var peers []int
	for p := range r.Size() {
		if p != r.Rank() {
			send.Spans[p] = backend.Span{Offset: 2 * p * warmUpBytes, Size: warmUpBytes}
			recv.Spans[p].Offset, r.arrived[p] = (2*p+1)*warmUpBytes, warmUpBytes
			peers = append(peers, p)
		}
	}
	if err := r.post(send, peers, recv); err != nil {
		return err
	}
	return r.device.SyncPeerWork()
}

// introduce returns rank 0's id, and finds out whether ranks share a process.
func (r *rank) introduce(id uniqueID) (uniqueID, error) {
	if r.Rank() == 0 {
		for p := range r.peerViews {
			r.peerViews[p] = id.Bytes[:]
		}
	}
	ids, err := r.Swap(r.peerViews)
	if err != nil {
		return id, err
	}
	processes := make([]byte, len(process)*r.Size())
	if err := r.AllGather(processes, process); err != nil {
		return id, err
	}
	r.threaded = bytes.Count(processes, processes[:len(process)]) > 1
	return uniqueID{[len(id.Bytes)]byte(ids[0])}, nil
}

// fail ends the job if err is not nil, and returns it.
func (r *rank) fail(err error) error {
	if err == nil {
		return nil
	}
	if r.comm != nil {
		r.comm.interrupt(err)
		r.comm.Abandon()
		r.device.Fail(err)
	}
	r.Host.Abort(err)
	return err
}

func (r *rank) Abort(cause error) {
	cause = cmp.Or(cause, errors.New("the job was aborted"))
	if r.comm != nil {
		r.comm.interrupt(cause)
	}
	r.Host.Abort(cause)
}

// Patiently lets the queued operations end first, since they have a deadline.
func (r *rank) Patiently(work func() error) error {
	if err := r.device.SyncPeerWork(); err != nil {
		return r.fail(err)
	}
	return r.Host.Patiently(work)
}

func (r *rank) Stalled() time.Duration { return r.device.Stalled() }

func (r *rank) Close() error {
	if r.comm != nil {
		if err := r.comm.destroy(); err != nil {
			return r.fail(err)
		}
	}
	return r.Host.Close()
}

func (r *rank) Sent() []int64 {
	for p, onHost := range r.Host.Sent() {
		r.sent[p] = onHost + r.moved[p]
	}
	return r.sent
}
