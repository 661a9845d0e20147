package mpi

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/ebitengine/purego"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu"
	"cdfgnn/runtime/internal/transport/local"
	"cdfgnn/runtime/internal/transport/transporttest"
)

// The test program is also the ranks: given "rank" and a scene, it plays that scene.
func TestMain(m *testing.M) {
	if len(os.Args) < 3 || os.Args[1] != "rank" {
		_ = flag.Set("test.parallel", "8") // these tests mostly wait for timeouts
		os.Exit(m.Run())
	}
	if err := play(scenes[os.Args[2]]); err != nil {
		fmt.Fprintln(os.Stderr, "failed:", err)
		Exit(1)
	}
	Exit(0)
}

type scene struct {
	options Options
	before  func()
	run     func(*Transport) error
}

func play(s scene) error {
	if s.before != nil {
		s.before()
	}
	s.options.Families = []Family{MPICH}
	if os.Getenv("OMPI_COMM_WORLD_SIZE") != "" {
		s.options.Families = []Family{OpenMPI}
	}
	t, err := Open(s.options)
	if err != nil {
		return err
	}
	t.SetOversubscribed(true)
	if t.size%2 == 0 {
		t.SetRanksPerHost(2)
	}
	if err := s.run(t); err != nil {
		t.Abort(err)
	}
	return t.Close()
}

const shortTimeout = 4 * time.Second

var impatient = Options{Timeout: shortTimeout}

var mmapBefore [16]byte

// mmapCode is the first instructions of libc's mmap, which the Go runtime may be running at any time.
func mmapCode() [16]byte {
	libc, err := purego.Dlopen("libc.so.6", purego.RTLD_NOW)
	if err != nil {
		panic(err)
	}
	var lookUp func(uintptr, string) *[16]byte
	purego.RegisterLibFunc(&lookUp, libc, "dlsym")
	return *lookUp(libc, "mmap")
}

var scenes = map[string]scene{
	"conform": {run: conform},
	// Among the suite's messages are exact multiples of this size, and near misses.
	"chunks": {options: Options{chunkBytes: 1024}, run: conform},
	"libc": {before: func() { mmapBefore = mmapCode() }, run: func(*Transport) error {
		if now := mmapCode(); now != mmapBefore {
			return fmt.Errorf("mmap starts with %x, and did with %x", now, mmapBefore)
		}
		return nil
	}},
	"abort": {run: func(t *Transport) error {
		if err := subject(t).CheckAbort(); err != nil {
			fmt.Println("WRONG:", err)
		}
		return nil
	}},
	"allocations": {run: countAllocations},
	"overlap":     {options: Options{chunkBytes: 64 << 10}, run: overlap},
	"huge":        {run: func(t *Transport) error { return sendPattern(t, 1<<31+12345*4, func() {}) }},
	"signals":     {run: keepSignals},
	"overflow": {run: func(t *Transport) error {
		return t.AllGather(make([]byte, 16), make([]byte, 4+4*t.rank))
	}},

	"forever": {options: impatient, run: func(t *Transport) error { return train(t, func() bool { return true }) }},
	"until told": {options: impatient, run: func(t *Transport) error {
		told := make(chan os.Signal, 1)
		signal.Notify(told, syscall.SIGUSR1)
		return train(t, func() bool { return len(told) == 0 })
	}},
	"slow start": {options: impatient, run: func(t *Transport) error {
		time.Sleep(time.Duration(t.rank) * shortTimeout)
		return nil
	}},
	"slow": {options: impatient, run: slow},
	"stuck": {options: impatient, run: func(t *Transport) error {
		if err := t.Patiently(func() error { return nil }); err == nil && t.rank == 2 {
			time.Sleep(time.Hour)
		}
		return t.barrier(tagGather)
	}},
	"stops loading": {options: impatient, run: func(t *Transport) error {
		return t.Patiently(func() error {
			stopIf(t.rank == 2)
			time.Sleep(time.Hour)
			return nil
		})
	}},
	"stops before Close": {options: impatient, run: func(t *Transport) error { stopIf(t.rank == 2); return nil }},
	"stops before Finalize": {options: impatient, run: func(t *Transport) error {
		err := t.leave()
		time.Sleep(200 * time.Millisecond)
		stopIf(t.rank == 2)
		close(t.finish)
		fmt.Println(err, t.timing.awaitMPI(t.finished, "finish"))
		os.Exit(1)
		return nil
	}},
	"stops before Init": {options: impatient, before: func() {
		stopIf(os.Getenv("OMPI_COMM_WORLD_RANK")+os.Getenv("PMI_RANK") == "2")
	}},
	"out of step": {options: impatient, run: func(t *Transport) error { return t.barrier(tagGather + tag(t.rank/2)) }},
	"fails loading": {run: func(t *Transport) error {
		return t.Patiently(func() error {
			if t.rank == 2 {
				return errors.New("no such part")
			}
			time.Sleep(time.Hour)
			return nil
		})
	}},
}

func stopIf(condition bool) {
	if condition {
		_ = syscall.Kill(os.Getpid(), syscall.SIGSTOP)
		time.Sleep(time.Hour)
	}
}

func subject(t *Transport) transporttest.Rank {
	return transporttest.Rank{Transport: t, Backend: cpu.New(1), RanksPerHost: t.ranksPerHost}
}

// conform also demands the very byte counts of the in-process transport.
func conform(t *Transport) error {
	clear(t.sent)
	if err := subject(t).Check(); err != nil {
		return err
	}
	twins := local.NewHosts(t.size/t.ranksPerHost, t.ranksPerHost)
	var ranks sync.WaitGroup
	for _, twin := range twins {
		ranks.Go(func() { _ = transporttest.Rank{Transport: twin, Backend: cpu.New(1)}.Check() })
	}
	ranks.Wait()
	if want := twins[t.rank].Sent(); !slices.Equal(t.Sent(), want) {
		return fmt.Errorf("sent %v, but %v in one process", t.Sent(), want)
	}
	return nil
}

func countAllocations(t *Transport) (err error) {
	epoch := subject(t).Epoch(256)
	if allocations := testing.AllocsPerRun(100, func() { err = errors.Join(err, epoch()) }); allocations > 0 {
		return fmt.Errorf("%v allocations an epoch", allocations)
	}
	return err
}

// train runs epochs for as long as every rank wants more.
func train(t *Transport, more func() bool) error {
	epoch := subject(t).Epoch(100 << 10)
	for n, votes := 0, make([]byte, t.size); !slices.Contains(votes, 1); n++ {
		vote := []byte{1}
		if more() {
			vote[0] = 0
		}
		if err := errors.Join(epoch(), t.AllGather(votes, vote)); err != nil {
			return t.failed()
		}
		if n == 0 && t.rank == 0 {
			fmt.Println("training")
		}
		time.Sleep(10 * time.Millisecond)
	}
	return nil
}

// slow has one rank compute, and another load, for longer than the timeout.
func slow(t *Transport) error {
	const long = shortTimeout + time.Second
	if err := t.Patiently(func() error { return nil }); err != nil {
		return err
	}
	for start := time.Now(); t.rank == 0 && time.Since(start) < long; {
		runtime.Gosched()
	}
	return t.Patiently(func() error {
		if t.rank == 1 {
			time.Sleep(long)
		}
		return nil
	})
}

// overlap does not call Wait until the exchange has finished by itself.
func overlap(t *Transport) error {
	return sendPattern(t, 8<<20, func() {
		for busy := true; busy; time.Sleep(time.Millisecond) {
			t.mu.Lock()
			busy = len(t.active) > 0
			t.mu.Unlock()
		}
	})
}

// sendPattern sends one message from rank 0 to rank 1.
func sendPattern(t *Transport, length int, meanwhile func()) error {
	pattern := bytes.Repeat([]byte("thirteen byte"), 5000) // no chunk is a multiple of its period
	buffer := cpu.New(1).Alloc(length + 64)
	send := backend.Messages{Buffer: buffer, Spans: make([]backend.Span, 2)}
	recv := backend.Messages{Buffer: buffer, Spans: make([]backend.Span, 2)}
	pieces := slices.Chunk(buffer.Host()[:length], len(pattern))
	var peers []int
	if t.rank == 0 {
		peers, send.Spans[1].Size = []int{1}, length
		for piece := range pieces {
			copy(piece, pattern)
		}
	} else {
		recv.Spans[0].Size = length + 64
	}
	if err := t.Start(send, peers, recv); err != nil {
		return err
	}
	meanwhile()
	if err := t.Wait(); err != nil || t.rank == 0 {
		return err
	}
	if recv.Spans[0].Size != length {
		return fmt.Errorf("received %d bytes, want %d", recv.Spans[0].Size, length)
	}
	for piece := range pieces {
		if !bytes.HasPrefix(pattern, piece) {
			return errors.New("received wrong bytes")
		}
	}
	return nil
}

var nowhere *int

// keepSignals would die of a handler that MPI had left in place.
func keepSignals(*Transport) (err error) {
	caught := make(chan os.Signal, 1)
	for _, s := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP, syscall.SIGUSR1} {
		signal.Notify(caught, s)
		_ = syscall.Kill(os.Getpid(), s)
		<-caught
	}
	defer func() { _ = recover() }()
	return fmt.Errorf("read %d through nil", *nowhere)
}
