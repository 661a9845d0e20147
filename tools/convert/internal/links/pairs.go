package links

import (
	"iter"

	"cdfgnn/format"
	"cdfgnn/internal/sys/extsort"
)

// A pair is two dense ids, the lower above the higher, so that u-v and v-u are one.
type pair = uint64

func pairOf(u, v uint32) pair { return uint64(min(u, v))<<32 | uint64(max(u, v)) }

func endsOf(p pair) (u, v uint32) { return uint32(p >> 32), uint32(p) }

// A pairSet is distinct pairs, in ascending order.
type pairSet = tape[pair]

// members answers whether any of some sets holds a pair. It must be asked in ascending order.
type members []*cursor[pair]

func membersOf(sets ...*pairSet) (m members) {
	for _, set := range sets {
		m = append(m, set.cursor())
	}
	return m
}

func (m members) has(p pair) bool {
	for _, c := range m {
		for c.more() && c.ready[0] < p {
			c.take()
		}
		if c.more() && c.ready[0] == p {
			return true
		}
	}
	return false
}

// without returns the pairs of set that none of the others has, and counts the rest.
func without(set *pairSet, others ...*pairSet) (kept *pairSet, dropped int64) {
	kept, in := newTape[pair](set.store), membersOf(others...)
	for p := range set.all() {
		if !in.has(p) {
			kept.add(p)
		}
	}
	return kept, set.len() - kept.len()
}

// union yields each pair of the sets once, in ascending order.
func union(sets ...*pairSet) iter.Seq[pair] {
	return func(yield func(pair) bool) {
		const none = ^pair(0) // which is a self loop
		for cursors := membersOf(sets...); ; {
			least := none
			for _, c := range cursors {
				if c.more() {
					least = min(least, c.ready[0])
				}
			}
			for _, c := range cursors {
				if c.more() && c.ready[0] == least {
					c.take()
				}
			}
			if least == none || !yield(least) {
				return
			}
		}
	}
}

// sort passes what fill adds to visit, in order of key and then of value.
func (s *store) sort(fill func(add func(key uint64, value uint32)), visit func(key uint64, value uint32)) {
	const batchKeys = 16 << 10
	sorter := extsort.New(extsort.Options{Dir: s.job.Scratch, Memory: s.job.Memory / 8, Threads: s.job.Threads, Values: true})
	defer sorter.Close()
	var (
		keys   []uint64
		values []uint32
	)
	flush := func() {
		s.fail(sorter.AddValues(keys, values))
		keys, values = keys[:0], values[:0]
	}
	fill(func(key uint64, value uint32) {
		if keys, values = append(keys, key), append(values, value); len(keys) == batchKeys {
			flush()
		}
	})
	if flush(); s.err != nil {
		return
	}
	s.fail(sorter.DrainValues(func(keys []uint64, values []uint32) error {
		for i, key := range keys {
			visit(key, values[i])
		}
		s.fail(s.job.Context.Err())
		return s.err
	}))
}

// A pairWriter gathers pairs into the batches of one of a dataset's files.
type pairWriter struct {
	*store
	to    *format.Writer[*format.Edges]
	batch format.Edges
}

func (w *pairWriter) add(p pair) {
	const batchPairs = 32 << 10
	u, v := endsOf(p)
	if w.batch.U, w.batch.V = append(w.batch.U, u), append(w.batch.V, v); len(w.batch.U) == batchPairs {
		w.flush()
	}
}

func (w *pairWriter) flush() {
	b := &w.batch
	w.fail(w.to.Append(b))
	b.U, b.V, b.Forward, b.Backward, b.Relations = b.U[:0], b.V[:0], b.Forward[:0], b.Backward[:0], b.Relations[:0]
}
