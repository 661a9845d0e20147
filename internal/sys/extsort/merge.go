package extsort

import (
	"math"
	"slices"

	"cdfgnn/internal/sys/ordered"
)

const (
	maxBatchKeys   = 256 << 10
	minCursorBytes = 16 << 10 // a run's read buffer and its unpacked keys
	maxReadBytes   = 256 << 10
)

// mergeAll merges in one pass if memory allows a cursor on every run, and
// otherwise first joins runs into longer ones.
func (s *Sorter) mergeAll(emit func(records) error) error {
	fanIn := int(max(4, s.options.Memory/4/minCursorBytes))
	runs := s.runs
	for len(runs) > fanIn {
		var (
			joined run
			packed []byte
		)
		n := min(fanIn, len(runs)-fanIn+1)
		err := s.merge(runs[:n], func(r records) error { return s.file.append(&joined, r, &packed) })
		if err != nil {
			return err
		}
		runs = append(runs[n:], joined)
	}
	return s.merge(runs, emit)
}

type batch struct {
	radix   radix
	records records
}

func (s *Sorter) merge(runs []run, emit func(records) error) error {
	batchKeys := min(maxBatchKeys, s.chunkKeys/4)
	share := max(blockKeys, batchKeys/len(runs))
	readBytes := max(minCursorBytes/2, min(s.options.Memory/8/int64(len(runs)), maxReadBytes))
	cursors := make([]*cursor, len(runs))
	for i, r := range runs {
		cursors[i] = &cursor{file: s.file.file, unread: r, buffer: make([]byte, readBytes)}
	}
	var last uint64
	started := false
	return ordered.Run(s.options.Threads,
		func(b *batch) (more bool, err error) {
			b.records = b.records.slice(0, 0)
			for b.records.len() < batchKeys/2 && len(cursors) > 0 && err == nil {
				b.records, err = takeRange(b.records, cursors, share)
				cursors = slices.DeleteFunc(cursors, func(c *cursor) bool { return c.ready.len() == 0 && c.exhausted() })
			}
			return b.records.len() > 0, err
		},
		func(b *batch) error {
			b.records = s.sort(&b.radix, b.records)
			return nil
		},
		func(b *batch) error {
			r := b.records
			if s.options.Distinct && started && r.keys[0] == last {
				r = r.slice(1, r.len())
			}
			if r.len() == 0 {
				return nil
			}
			started, last = true, r.keys[r.len()-1]
			return emit(r)
		})
}

// takeRange appends, in no order, every unpacked record that no unread one can come before.
func takeRange(dst records, cursors []*cursor, share int) (records, error) {
	limit := record{math.MaxUint64, math.MaxUint32}
	for _, c := range cursors {
		if err := c.fill(share); err != nil {
			return dst, err
		}
		if c.exhausted() {
			continue
		}
		if last := c.ready.at(c.ready.len() - 1); last.before(limit) {
			limit = last
		}
	}
	for _, c := range cursors {
		if n := c.ready.countUpTo(limit); n > 0 {
			dst = dst.append(c.ready.slice(0, n))
			c.ready = c.ready.slice(0, 0).append(c.ready.slice(n, c.ready.len()))
		}
	}
	return dst, nil
}
