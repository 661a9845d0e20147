// Package paging keeps a process within a memory budget. Its arrays are mapped
// from scratch files, so their pages can be given back at any time without loss.
// Work that sweeps such arrays calls Trim as it goes, which gives pages back
// whenever the resident set, as the kernel counts it, nears the budget.
//
// A nil Store keeps everything on the heap, and has no budget.
package paging

import (
	"bytes"
	"cmp"
	"fmt"
	"iter"
	"os"
	"slices"
	"strconv"
	"unsafe"

	"golang.org/x/sys/unix"

	"cdfgnn/internal/cli/progress"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/sys/hugepage"
)

const (
	// slack is how far past an array a kernel may read.
	slack = 64
	// sweepStep is how many turns of a Sweep pass between two Trims.
	sweepStep = 512
)

// Store is for one goroutine. Its first failure sticks.
type Store struct {
	// Progress shows long sweeps. It may be nil.
	Progress *progress.Meter

	budget int64
	create func(bytes int64) (*os.File, error)
	statm  *os.File
	// mappings are those of files, and transient the ones that are not.
	mappings, transient [][]byte
	held                [][]byte
	// shrunk says that pages were given back since the last Regain.
	shrunk bool
	text   [128]byte
	err    error
	stop   func() error
}

// New returns a store whose files come from create, with their space reserved.
func New(budget int64, create func(bytes int64) (*os.File, error)) (*Store, error) {
	statm, err := os.Open("/proc/self/statm")
	if err != nil {
		return nil, fmt.Errorf("--memory cannot be kept to without /proc: %w", err)
	}
	return &Store{budget: budget, create: create, statm: statm}, nil
}

// Widen raises the budget to so many bytes, unless it is larger.
func (s *Store) Widen(budget int64) { s.budget = max(s.budget, budget) }

// Err returns the first failure.
func (s *Store) Err() error {
	if s == nil {
		return nil
	}
	return s.err
}

// Watch makes an error from stop the store's failure, until the next Watch. Sweeps then
// end early, so whoever sets a stop must look at Err before trusting their results.
func (s *Store) Watch(stop func() error) {
	if s != nil {
		s.stop = stop
	}
}

// Make returns so many zeros, or nil once the store has failed. T holds no pointers.
func Make[T any](s *Store, count int) []T {
	if s == nil {
		return hugepage.Make[T](count)
	}
	var zero T
	mapping := s.mapFile(count*int(unsafe.Sizeof(zero)) + slack)
	if mapping == nil {
		return nil
	}
	return unsafe.Slice((*T)(unsafe.Pointer(&mapping[0])), count)
}

func (s *Store) mapFile(size int) []byte {
	if s.err != nil {
		return nil
	}
	file, err := s.create(int64(size))
	if s.err = err; err != nil {
		return nil
	}
	defer file.Close()
	mapping, err := unix.Mmap(int(file.Fd()), 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		s.err = fmt.Errorf("cannot map %d bytes of scratch: %w", size, err)
		return nil
	}
	if s.mappings = append(s.mappings, mapping); int64(size) <= min(s.budget, unusedMemory()/2) {
		cache(mapping)
	}
	return mapping
}

// Transient returns memory that has no file. It is quicker, but stays resident until Discard.
func (s *Store) Transient(size int) []byte {
	mapping, err := unix.Mmap(-1, 0, size+slack, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		s.err = cmp.Or(s.err, fmt.Errorf("cannot allocate %d bytes: %w", size, err))
		return nil
	}
	hugepage.Advise(mapping)
	s.transient = append(s.transient, mapping)
	return mapping[:size]
}

// Discard gives back the pages of all transient memory, and loses what was in them.
func (s *Store) Discard() {
	if s != nil {
		s.shrunk = true
		for _, mapping := range s.transient {
			_ = unix.Madvise(mapping, unix.MADV_DONTNEED) // it fails only for a wrong range
		}
	}
}

// Bytes views an array as bytes.
func Bytes[T any](values []T) []byte {
	var zero T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(zero)))
}

// Free removes the files of arrays from Make. It ignores any other.
func Free[T any](s *Store, arrays ...[]T) {
	for _, array := range arrays {
		if i, from := s.find(Bytes(array)); i >= 0 && from == 0 {
			s.held = nil
			s.err = cmp.Or(s.err, unix.Munmap(s.mappings[i]))
			s.mappings = slices.Delete(s.mappings, i, i+1)
		}
	}
}

// find returns the mapping in which memory starts, or −1, and where in it.
func (s *Store) find(memory []byte) (index, offset int) {
	if s != nil {
		for i, mapping := range s.mappings {
			if offset := address(memory) - address(mapping); offset < uintptr(len(mapping)) {
				return i, int(offset)
			}
		}
	}
	return -1, 0
}

func address(memory []byte) uintptr { return uintptr(unsafe.Pointer(unsafe.SliceData(memory))) }

// Hold brings in memory that is about to be used in any order, and keeps it
// until the next Hold. It ignores memory that is not from Make.
func (s *Store) Hold(ranges ...[]byte) {
	if s == nil {
		return
	}
	s.setHeld(ranges)
	for _, memory := range s.held {
		for chunk := range slices.Chunk(memory, plan.BlockBytes) {
			populate(chunk)
			s.Trim()
		}
	}
}

// Regain prepares for work that does not trim, and touches the same pages each time. If it may have
// lost some since the last call, they need the room of all others: those outside the given memory go.
func (s *Store) Regain(ranges ...[]byte) {
	if s.shrunk {
		s.setHeld(ranges)
		s.giveBack()
		s.held, s.shrunk = s.held[:0], false
	}
}

func (s *Store) setHeld(ranges [][]byte) {
	s.held = s.held[:0]
	for _, memory := range ranges {
		if i, from := s.find(memory); i >= 0 && len(memory) > 0 {
			s.held = append(s.held, s.mappings[i][from&^(os.Getpagesize()-1):from+len(memory)])
		}
	}
	slices.SortFunc(s.held, func(a, b []byte) int { return cmp.Compare(address(a), address(b)) })
}

// Trim gives back all pages that are not held, if the next block of work might pass the budget.
func (s *Store) Trim() {
	if s != nil && s.resident() > s.budget-plan.Headroom {
		s.giveBack()
	}
}

// Room gives all pages back, and returns what is then left of the budget.
func (s *Store) Room() int64 {
	s.held = s.held[:0]
	s.giveBack()
	return s.budget - plan.Headroom - s.resident()
}

func (s *Store) giveBack() {
	page := os.Getpagesize()
	s.shrunk = true
	for _, mapping := range s.mappings {
		from := 0
		for _, memory := range s.held {
			if at := address(memory) - address(mapping); at < uintptr(len(mapping)) {
				_ = unix.Madvise(mapping[min(from, int(at)):at], unix.MADV_DONTNEED) // as in Discard
				from = max(from, min(len(mapping), (int(at)+len(memory)+page-1)&^(page-1)))
			}
		}
		_ = unix.Madvise(mapping[from:], unix.MADV_DONTNEED)
	}
}

func (s *Store) resident() int64 {
	n, _ := s.statm.ReadAt(s.text[:], 0) // a short read ends in io.EOF
	_, rest, _ := bytes.Cut(s.text[:n], []byte(" "))
	field, _, _ := bytes.Cut(rest, []byte(" "))
	pages, _ := strconv.Atoi(string(field))
	return int64(pages) * int64(os.Getpagesize())
}

// Sweep yields the numbers below count, and trims as it goes. It ends early if the store fails.
func (s *Store) Sweep(count int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for i := range count {
			if s != nil && i%sweepStep == sweepStep-1 {
				s.Advance(sweepStep)
			}
			if s.Err() != nil || !yield(i) {
				return
			}
		}
	}
}

// Phase names the work that follows, as so many turns of a Sweep or calls of Advance.
func (s *Store) Phase(name string, total int, unit string) {
	if s != nil {
		s.Progress.Phase(name, int64(total), unit)
	}
}

// Advance trims, and counts work that is not a Sweep.
func (s *Store) Advance(units int) {
	if s == nil {
		return
	}
	s.Trim()
	s.Progress.Add(int64(units))
	if s.err == nil && s.stop != nil {
		s.err = s.stop()
	}
}

// Done ends the phase.
func (s *Store) Done() {
	if s != nil {
		s.Progress.Done()
	}
}

// Close unmaps everything.
func (s *Store) Close() (err error) {
	if s == nil {
		return nil
	}
	s.Done()
	for _, mapping := range slices.Concat(s.mappings, s.transient) {
		err = cmp.Or(err, unix.Munmap(mapping))
	}
	s.mappings, s.transient, s.held = nil, nil, nil
	return cmp.Or(err, s.statm.Close())
}
