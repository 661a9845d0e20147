// Package mpi owns the transport between processes. It loads Open MPI or MPICH at
// run time, and uses only their non-blocking sends and receives: so it can count
// every byte, sum in a fixed order, and give up on a rank that has gone silent.
//
// Three goroutines run beside the caller. One drives MPI's progress while the
// caller computes, one exchanges heartbeats with all ranks, and one is a watchdog.
// When a job fails and the caller does not end the process soon, this package does.
//
// It assumes that nothing else in the process uses MPI, and that all ranks have
// the same byte order.
package mpi

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/transport"
)

// Options says how to join the job that the launcher started.
type Options struct {
	// Families are the libraries that suit the launcher, the best first.
	Families []Family
	// Timeout is how soon a dead or stuck rank ends the job. Zero is a minute.
	Timeout time.Duration

	chunkBytes int
}

// defaultChunkBytes is far below MPI's limit of 2 GiB because a heartbeat
// queues behind whatever is on its link.
const defaultChunkBytes = 4 << 20

// Transport is one rank. A process can open only one in its life.
type Transport struct {
	rank, size     int
	chunkBytes     int
	timing         timing
	oversubscribed atomic.Bool
	hosts          atomic.Pointer[[]string]

	// The caller's own.
	sent         []int64
	incoming     []backend.Span
	terms        []float32
	ranksPerHost int

	// mu guards MPI itself, and all that follows it.
	mu              sync.Mutex
	lib             *library
	sends, receives []stream
	active          []*stream
	// overlapping holds between Start and Wait, waiting while the caller polls,
	// and patient during the work of Patiently and from Open until the first one.
	overlapping, waiting, patient bool
	// moved is set by every chunk, and cleared at each heartbeat.
	moved   bool
	control control

	liveness liveness
	failure  atomic.Pointer[failure]

	progressNeeded chan struct{}
	// finish makes the thread that started MPI end it, and answer on finished.
	finish             chan struct{}
	finished           chan error
	closing, reporting sync.Once
}

var _ transport.Transport = (*Transport)(nil)

// Open loads MPI and meets the other ranks. Until its first Patiently, a rank is
// taken to be starting up, and may block for any time.
func Open(options Options) (*Transport, error) {
	t := &Transport{
		chunkBytes:     cmp.Or(options.chunkBytes, defaultChunkBytes),
		timing:         newTiming(cmp.Or(options.Timeout, time.Minute)),
		patient:        true,
		progressNeeded: make(chan struct{}, 1),
		finish:         make(chan struct{}),
		finished:       make(chan error, 1),
	}
	started := make(chan error, 1)
	go t.ownMPI(options.Families, started)
	if err := t.timing.awaitMPI(started, "start"); err != nil {
		return nil, err
	}

	t.sent, t.ranksPerHost = make([]int64, t.size), t.size
	t.sends, t.receives = make([]stream, t.size), make([]stream, t.size)
	t.active = make([]*stream, 0, 2*t.size)
	t.liveness.ranks = make([]peerLiveness, t.size)
	t.control.peers = make([]controlPeer, t.size)
	if t.size > 1 {
		go t.driveProgress()
		go t.beat()
		go t.watch()
	}
	if err := t.learnHosts(); err != nil {
		return nil, err
	}
	return t, nil
}

// ownMPI starts and ends MPI, which wants both done by one thread.
func (t *Transport) ownMPI(families []Family, started chan<- error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	setDefaults()
	restore := saveSignalHandlers()
	var err error
	if t.lib, err = load(families); err == nil {
		t.rank, t.size, err = t.lib.start()
	}
	restore()
	if started <- err; err != nil {
		return
	}

	<-t.finish
	if t.lib.family == MPICH && t.size > 1 {
		// Over UCX, MPICH 4.0 stops answering once its own links are closed. A
		// rank still polling here would let it get that far, and then hang. So
		// all fall quiet first.
		time.Sleep(200 * time.Millisecond)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	err = t.lib.finalize()
	finalized.Store(err == nil)
	t.finished <- err
}

func (t *Transport) learnHosts() error {
	const nameBytes = 64 // Linux allows no more
	name, _ := os.Hostname()
	mine, all := make([]byte, nameBytes), make([]byte, nameBytes*t.size)
	copy(mine, name)
	if err := t.AllGather(all, mine); err != nil {
		return err
	}
	hosts := make([]string, t.size)
	for p := range hosts {
		hosts[p] = unix.ByteSliceToString(all[p*nameBytes:][:nameBytes])
	}
	t.hosts.Store(&hosts)
	return nil
}

// name is how messages speak of a rank.
func (t *Transport) name(rank int) string {
	if hosts := t.hosts.Load(); hosts != nil {
		return fmt.Sprintf("rank %d on %s", rank, (*hosts)[rank])
	}
	return fmt.Sprintf("rank %d", rank)
}

// Rank is this process's number in the job.
func (t *Transport) Rank() int { return t.rank }

// Size is the number of ranks.
func (t *Transport) Size() int { return t.size }

// Sent counts the caller's bytes. Heartbeats and MPI's own headers are not in it.
func (t *Transport) Sent() []int64 { return t.sent }

// Hosts names each rank's host. The caller only reads it.
func (t *Transport) Hosts() []string { return *t.hosts.Load() }

// SetRanksPerHost makes AllReduce sum within each run of that many ranks first.
// All ranks give the same divisor of Size.
func (t *Transport) SetRanksPerHost(ranks int) { t.ranksPerHost = ranks }

// SetOversubscribed says whether this rank shares its cores, so that a wait should
// sleep rather than spin.
func (t *Transport) SetOversubscribed(oversubscribed bool) { t.oversubscribed.Store(oversubscribed) }
