package graph

import (
	"cmp"
	"fmt"
	"math/bits"
	"os"
	"slices"
	"unsafe"

	"cdfgnn/internal/sys/ordered"
	"cdfgnn/tools/convert/internal/job"
)

const arcBytes = int64(unsafe.Sizeof(arc{}))

// arcFile sorts more arcs than fit in memory, which extsort cannot since an arc is
// more than a key. They wait in a scratch file until the vertices are numbered.
// Its runs are then sorted in place, and merged.
type arcFile struct {
	file    *os.File
	count   int64 // in the file
	pending []arc
}

func bytesOf(arcs []arc) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(arcs))), int64(len(arcs))*arcBytes)
}

func (f *arcFile) write(arcs []arc, at int64) error {
	if _, err := f.file.WriteAt(bytesOf(arcs), at*arcBytes); err != nil {
		return fmt.Errorf("writing a scratch file: %w", err)
	}
	return nil
}

func (f *arcFile) read(arcs []arc, at int64) error {
	if _, err := f.file.ReadAt(bytesOf(arcs), at*arcBytes); err != nil {
		return fmt.Errorf("reading a scratch file: %w", err)
	}
	return nil
}

// flush moves the pending arcs to the file.
func (f *arcFile) flush(j *job.Job) (err error) {
	if f.file == nil {
		if f.file, err = j.TempFile(); err != nil {
			return err
		}
	}
	err = f.write(f.pending, f.count)
	f.count, f.pending = f.count+int64(len(f.pending)), f.pending[:0]
	return err
}

func (f *arcFile) close() {
	if f.file != nil {
		_ = f.file.Close() // nothing in it is wanted any more
		f.file = nil
	}
}

// drain replaces codes by vertices, and emits the arcs in order of pair, direction and weight.
func (f *arcFile) drain(j *job.Job, vertex func(code uint32) uint32, emit func([]arc) error) error {
	const maxRunArcs = 4 << 20
	runArcs := min(j.Memory/4/int64(max(j.Threads, 1))/(2*arcBytes), maxRunArcs)
	type chunk struct {
		run
		twin []arc
	}
	var runs []run
	j.Meter.Phase("sorting edges", f.count, "edges")
	err := ordered.Run(j.Threads,
		func(c *chunk) (bool, error) {
			c.next = int64(len(runs)) * runArcs
			if c.end = min(c.next+runArcs, f.count); c.next >= c.end {
				return false, nil
			}
			runs = append(runs, run{next: c.next, end: c.end})
			return true, j.Context.Err()
		},
		func(c *chunk) error {
			n := int(c.end - c.next)
			c.arcs, c.twin = slices.Grow(c.arcs[:0], n)[:n], slices.Grow(c.twin[:0], n)[:n]
			if err := f.read(c.arcs, c.next); err != nil {
				return err
			}
			for i, a := range c.arcs {
				u, v := vertex(a.u), vertex(a.v)
				c.arcs[i] = arc{min(u, v), max(u, v), a.value | uint32((uint64(v)-uint64(u))>>32)&backward}
			}
			return f.write(sortArcs(c.arcs, c.twin), c.next)
		},
		func(c *chunk) error {
			j.Meter.Add(c.end - c.next)
			return nil
		})
	if err != nil {
		return err
	}
	j.Meter.Phase("writing edges", f.count, "edges")
	return f.merge(j, runs, emit)
}

// sortArcs is a radix sort by pair, lowest digit first. The result is one of the two slices.
func sortArcs(arcs, twin []arc) []arc {
	const digitBits = 11
	var used uint32
	for _, a := range arcs {
		used |= a.v
	}
	width := uint(bits.Len32(used))
	for shift := uint(0); shift < 2*width; shift += digitBits {
		digit := func(a arc) uint64 {
			return (uint64(a.u)<<(width&63) | uint64(a.v)) >> (shift & 63) & (1<<digitBits - 1)
		}
		var starts [1 << digitBits]uint32
		for _, a := range arcs {
			starts[digit(a)]++
		}
		var sum uint32
		for i, n := range starts {
			starts[i], sum = sum, sum+n
		}
		for _, a := range arcs {
			at := &starts[digit(a)]
			twin[*at] = a
			*at++
		}
		arcs, twin = twin, arcs
	}
	for start, end := 0, 1; end <= len(arcs); end++ {
		if end == len(arcs) || arcs[end].key() != arcs[start].key() {
			if end-start > 1 {
				slices.SortFunc(arcs[start:end], func(a, b arc) int { return cmp.Compare(a.value, b.value) })
			}
			start = end
		}
	}
	return arcs
}

// A run is a sorted stretch of the file.
type run struct {
	arcs      []arc // read, and not yet taken
	buffer    []arc
	next, end int64
}

func (f *arcFile) refill(r *run) error {
	r.arcs = r.buffer[:min(int64(len(r.buffer)), r.end-r.next)]
	r.next += int64(len(r.arcs))
	return f.read(r.arcs, r.next-int64(len(r.arcs)))
}

// A front is the first arc of a run.
type front struct {
	key   uint64
	value uint32
	run   uint32
}

func (a front) before(b front) bool { return a.key < b.key || a.key == b.key && a.value < b.value }

// sink puts top in the place of a heap's least element.
func sink(heap []front, top front) {
	at := 0
	for child := 1; child < len(heap); at, child = child, 2*child+1 {
		if child+1 < len(heap) && heap[child+1].before(heap[child]) {
			child++
		}
		if !heap[child].before(top) {
			break
		}
		heap[at] = heap[child]
	}
	heap[at] = top
}

func (f *arcFile) merge(j *job.Job, runs []run, emit func([]arc) error) error {
	const leastRead, mostRead = 64, 16 << 10
	heap := make([]front, len(runs))
	for i := range runs {
		r := &runs[i]
		r.buffer = make([]arc, min(max(j.Memory/8/arcBytes/int64(len(runs)), leastRead), mostRead))
		if err := f.refill(r); err != nil {
			return err
		}
		heap[i] = front{r.arcs[0].key(), r.arcs[0].value, uint32(i)}
	}
	slices.SortFunc(heap, func(a, b front) int { return cmp.Or(cmp.Compare(a.key, b.key), cmp.Compare(a.value, b.value)) })
	batch := make([]arc, 0, mostRead)
	for len(heap) > 0 {
		top := heap[0]
		r := &runs[top.run]
		if batch, r.arcs = append(batch, r.arcs[0]), r.arcs[1:]; len(r.arcs) == 0 {
			if err := f.refill(r); err != nil {
				return err
			}
		}
		if len(r.arcs) > 0 {
			top.key, top.value = r.arcs[0].key(), r.arcs[0].value
		} else {
			top, heap = heap[len(heap)-1], heap[:len(heap)-1]
		}
		if len(heap) > 0 {
			sink(heap, top)
		}
		if len(batch) == cap(batch) || len(heap) == 0 {
			j.Meter.Add(int64(len(batch)))
			if err := cmp.Or(j.Context.Err(), emit(batch)); err != nil {
				return err
			}
			batch = batch[:0]
		}
	}
	return nil
}
