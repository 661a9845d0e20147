// Package extsort sorts more uint64 keys than fit in memory.
//
// Keys collect in chunks, which are radix-sorted in the background and written
// to one scratch file as runs of bit-packed differences. The merge takes a
// cache-sized key range from all runs at once and radix-sorts that, so its cost
// per key does not grow with the number of runs.
package extsort

import (
	"errors"
	"runtime"
	"slices"
	"sync"

	"cdfgnn/internal/sys/hugepage"
)

const (
	// Larger chunks sort no faster, and the merge does not mind many runs.
	maxChunkKeys = 4 << 20
	minChunkKeys = 4 << 10
	// UsefulMemoryPerThread is the budget past which a Sorter gains nothing.
	UsefulMemoryPerThread = 3 * 8 * maxChunkKeys
)

// Options configure a Sorter.
type Options struct {
	Dir      string // for the scratch file, which never has a visible name; "" is the system's
	Memory   int64  // bytes; 0 means as much as is useful
	Threads  int    // 0 means all cores
	Distinct bool   // drop repeated keys
}

// A Sorter takes keys through Add and gives them back in ascending order
// through Drain. Its methods must not be called concurrently.
type Sorter struct {
	options   Options
	chunkKeys int
	chunk     []uint64
	idle      chan *chunkSorter
	busy      sync.WaitGroup
	file      runFile

	mu   sync.Mutex
	runs []run
	err  error
}

// chunkSorter is the memory of one background sort.
type chunkSorter struct {
	radix  radix
	keys   []uint64
	packed []byte
}

// New returns an empty Sorter. Close it to free its scratch space.
func New(options Options) *Sorter {
	if options.Threads <= 0 {
		options.Threads = runtime.GOMAXPROCS(0)
	}
	if options.Memory <= 0 {
		options.Memory = int64(options.Threads) * UsefulMemoryPerThread
	}
	// A thread holds a chunk and its twin; one more chunk is being filled, and
	// one chunk's worth is left for buffers.
	options.Threads = int(max(1, min(int64(options.Threads), options.Memory/(4<<20))))
	keys := options.Memory / 8 / int64(2*options.Threads+2)
	s := &Sorter{
		options:   options,
		chunkKeys: int(max(minChunkKeys, min(keys, maxChunkKeys))),
		idle:      make(chan *chunkSorter, options.Threads),
		file:      runFile{dir: options.Dir},
	}
	for range options.Threads {
		s.idle <- new(chunkSorter)
	}
	return s
}

// Add copies keys into the sorter.
func (s *Sorter) Add(keys []uint64) error {
	for len(keys) > 0 {
		if len(s.chunk) == s.chunkKeys {
			if err := s.spill(); err != nil {
				return err
			}
		}
		n := min(len(keys), s.chunkKeys-len(s.chunk))
		if need := len(s.chunk) + n; need > cap(s.chunk) {
			// Small sorts stay small, and large ones leave little garbage.
			size := s.chunkKeys
			if need < size/32 {
				size = 2 * need
			}
			s.chunk = append(hugepage.Make[uint64](size)[:0], s.chunk...)
		}
		s.chunk = append(s.chunk, keys[:n]...)
		keys = keys[n:]
	}
	return nil
}

// spill hands the current chunk to a background thread.
func (s *Sorter) spill() error {
	worker := <-s.idle
	worker.keys, s.chunk = s.chunk, worker.keys[:0]
	s.busy.Go(func() {
		var r run
		err := s.file.append(&r, s.sort(&worker.radix, worker.keys), &worker.packed)
		s.mu.Lock()
		s.runs = append(s.runs, r)
		if s.err == nil {
			s.err = err
		}
		s.mu.Unlock()
		s.idle <- worker
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.err
}

func (s *Sorter) sort(r *radix, keys []uint64) []uint64 {
	r.sort(keys)
	if s.options.Distinct {
		return slices.Compact(keys)
	}
	return keys
}

// Drain calls emit with all keys in ascending order, in non-empty batches of no
// fixed size. emit may overwrite a batch but not keep it. Calls to emit never
// overlap, though they may come from other goroutines. Drain can be called once.
func (s *Sorter) Drain(emit func(keys []uint64) error) error {
	if s.idle == nil {
		return errors.New("extsort: the sorter has been drained or closed")
	}
	s.busy.Wait()
	if len(s.runs) == 0 {
		keys := s.sort(new(radix), s.chunk)
		s.chunk, s.idle = nil, nil
		for batch := range slices.Chunk(keys, maxBatchKeys) {
			if err := emit(batch); err != nil {
				return err
			}
		}
		return nil
	}
	_ = s.spill() // its error is s.err, read below
	s.busy.Wait()
	s.chunk, s.idle = nil, nil
	if s.err != nil {
		return s.err
	}
	runtime.GC() // lets the merge and its consumer reuse the chunks' memory
	return s.mergeAll(emit)
}

// Close frees the sorter's memory and scratch space. It may be called twice.
func (s *Sorter) Close() {
	s.busy.Wait()
	s.chunk, s.idle = nil, nil
	s.file.close()
}
