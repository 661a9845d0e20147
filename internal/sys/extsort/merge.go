package extsort

import (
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
func (s *Sorter) mergeAll(emit func([]uint64) error) error {
	fanIn := int(max(4, s.options.Memory/4/minCursorBytes))
	runs := s.runs
	for len(runs) > fanIn {
		var (
			joined run
			packed []byte
		)
		n := min(fanIn, len(runs)-fanIn+1)
		err := s.merge(runs[:n], func(keys []uint64) error { return s.file.append(&joined, keys, &packed) })
		if err != nil {
			return err
		}
		runs = append(runs[n:], joined)
	}
	return s.merge(runs, emit)
}

type batch struct {
	radix radix
	keys  []uint64
}

func (s *Sorter) merge(runs []run, emit func([]uint64) error) error {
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
			b.keys = b.keys[:0]
			for len(b.keys) < batchKeys/2 && len(cursors) > 0 && err == nil {
				b.keys, err = takeRange(b.keys, cursors, share)
				cursors = slices.DeleteFunc(cursors, func(c *cursor) bool { return len(c.keys) == 0 && c.exhausted() })
			}
			return len(b.keys) > 0, err
		},
		func(b *batch) error {
			b.keys = s.sort(&b.radix, b.keys)
			return nil
		},
		func(b *batch) error {
			keys := b.keys
			if s.options.Distinct && started && keys[0] == last {
				keys = keys[1:]
			}
			if len(keys) == 0 {
				return nil
			}
			started, last = true, keys[len(keys)-1]
			return emit(keys)
		})
}

// takeRange appends, in no order, every unpacked key that no unread key can be below.
func takeRange(dst []uint64, cursors []*cursor, share int) ([]uint64, error) {
	limit := ^uint64(0)
	for _, c := range cursors {
		if err := c.fill(share); err != nil {
			return dst, err
		}
		if !c.exhausted() {
			limit = min(limit, c.keys[len(c.keys)-1])
		}
	}
	for _, c := range cursors {
		if len(c.keys) == 0 || c.keys[0] > limit {
			continue
		}
		n := len(c.keys)
		if c.keys[n-1] > limit {
			n, _ = slices.BinarySearch(c.keys, limit+1)
		}
		dst = append(dst, c.keys[:n]...)
		c.keys = c.keys[:copy(c.keys, c.keys[n:])]
	}
	return dst, nil
}
