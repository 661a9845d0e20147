// Package extsort owns the sorting of more uint64 keys than fit in memory, each
// with a uint32 value if wanted. It assumes a scratch folder with room for them.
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
	Distinct bool   // drop repeated keys; not with Values
	Values   bool   // each key has a value, and equal keys are ordered by it
	Unsorted bool   // the caller will use DrainUnsorted, so sorting the runs would be wasted
}

// A Sorter takes keys through Add and gives them back in ascending order
// through Drain. Its methods must not be called concurrently.
type Sorter struct {
	options   Options
	chunkKeys int
	chunk     records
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
	chunk  records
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
	recordBytes := int64(8)
	if options.Values {
		recordBytes += 4
	}
	keys := options.Memory / recordBytes / int64(2*options.Threads+2)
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

// Add copies keys into a sorter without values.
func (s *Sorter) Add(keys []uint64) error { return s.AddValues(keys, nil) }

// AddValues copies keys into the sorter, with a value for each if Options.Values is set.
func (s *Sorter) AddValues(keys []uint64, values []uint32) error {
	for rest := (records{keys, values}); rest.len() > 0; {
		if s.chunk.len() == s.chunkKeys {
			if err := s.spill(); err != nil {
				return err
			}
		}
		n := min(rest.len(), s.chunkKeys-s.chunk.len())
		if need := s.chunk.len() + n; need > cap(s.chunk.keys) {
			// Small sorts stay small, and large ones leave little garbage.
			size := s.chunkKeys
			if need < size/32 {
				size = 2 * need
			}
			s.chunk = makeRecords(size, s.options.Values).append(s.chunk)
		}
		s.chunk, rest = s.chunk.append(rest.slice(0, n)), rest.slice(n, rest.len())
	}
	return nil
}

// spill hands the current chunk to a background thread.
func (s *Sorter) spill() error {
	worker := <-s.idle
	worker.chunk, s.chunk = s.chunk, worker.chunk.slice(0, 0)
	s.busy.Go(func() {
		var r run
		err := s.file.append(&r, s.sort(&worker.radix, worker.chunk), &worker.packed)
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

func (s *Sorter) sort(r *radix, chunk records) records {
	if s.options.Unsorted {
		return chunk
	}
	r.sort(chunk)
	if s.options.Distinct {
		return chunk.distinct()
	}
	return chunk
}

// Drain calls emit with all keys in ascending order, in non-empty batches of no
// fixed size. emit may overwrite a batch but not keep it. Calls to emit never
// overlap, though they may come from other goroutines. A sorter can be drained once.
func (s *Sorter) Drain(emit func(keys []uint64) error) error {
	return s.DrainValues(func(keys []uint64, _ []uint32) error { return emit(keys) })
}

// DrainValues is Drain, with each key's value.
func (s *Sorter) DrainValues(emit func(keys []uint64, values []uint32) error) error {
	if s.options.Unsorted {
		return errors.New("extsort: an unsorted sorter cannot be drained in order")
	}
	if err := s.settle(); err != nil {
		return err
	}
	emitRecords := func(r records) error { return emit(r.keys, r.values) }
	if len(s.runs) == 0 {
		return s.sort(new(radix), s.release()).chunks(maxBatchKeys, emitRecords)
	}
	_ = s.spill() // its error is s.err, which settle returns
	err := s.settle()
	if s.release(); err != nil {
		return err
	}
	runtime.GC() // lets the merge and its consumer reuse the chunks' memory
	return s.mergeAll(emitRecords)
}

// DrainUnsorted is DrainValues in no particular order, for a caller that is going
// to change the keys and sort them again. It spares the merge.
func (s *Sorter) DrainUnsorted(emit func(keys []uint64, values []uint32) error) error {
	if err := s.settle(); err != nil {
		return err
	}
	emitRecords := func(r records) error { return emit(r.keys, r.values) }
	if err := s.release().chunks(maxBatchKeys, emitRecords); err != nil || len(s.runs) == 0 {
		return err
	}
	runtime.GC() // lets the consumer reuse the chunks' memory
	c := cursor{file: s.file.file, unread: slices.Concat(s.runs...), buffer: make([]byte, maxReadBytes)}
	for !c.exhausted() {
		c.ready = c.ready.slice(0, 0)
		if err := c.fill(minChunkKeys); err != nil {
			return err
		}
		if err := emitRecords(c.ready); err != nil {
			return err
		}
	}
	return nil
}

// settle waits for the background sorts, and returns the first error.
func (s *Sorter) settle() error {
	if s.idle == nil {
		return errors.New("extsort: the sorter has been drained or closed")
	}
	s.busy.Wait()
	return s.err
}

// release lets go of the chunks' memory, and returns the chunk that was being filled.
func (s *Sorter) release() records {
	last := s.chunk
	s.chunk, s.idle = records{}, nil
	return last
}

// Close frees the sorter's memory and scratch space. It may be called twice.
func (s *Sorter) Close() {
	s.busy.Wait()
	s.release()
	s.file.close()
}
