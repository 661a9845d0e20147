package extsort

import (
	"slices"
	"sort"

	"cdfgnn/internal/sys/hugepage"
)

// records are keys and, if the sorter has them, a value for each. The two lie
// in separate slices, so that a sort of keys alone pays nothing for values.
type records struct {
	keys   []uint64
	values []uint32
}

// makeRecords returns no records, with room for size.
func makeRecords(size int, withValues bool) records {
	r := records{keys: hugepage.Make[uint64](size)[:0]}
	if withValues {
		r.values = hugepage.Make[uint32](size)[:0]
	}
	return r
}

func (r records) len() int { return len(r.keys) }

func (r records) slice(from, to int) records {
	if r.values == nil {
		return records{keys: r.keys[from:to]}
	}
	return records{r.keys[from:to], r.values[from:to]}
}

func (r records) append(more records) records {
	return records{append(r.keys, more.keys...), append(r.values, more.values...)}
}

// chunks calls do with consecutive pieces of at most size records, until it fails.
func (r records) chunks(size int, do func(records) error) error {
	for from := 0; from < r.len(); from += size {
		if err := do(r.slice(from, min(from+size, r.len()))); err != nil {
			return err
		}
	}
	return nil
}

// A record is a key and its value, which is 0 in a sorter without values.
type record struct {
	key   uint64
	value uint32
}

func (a record) before(b record) bool { return a.key < b.key || a.key == b.key && a.value < b.value }

func (r records) at(i int) record {
	if r.values == nil {
		return record{key: r.keys[i]}
	}
	return record{r.keys[i], r.values[i]}
}

// countUpTo counts the sorted records that do not come after limit.
func (r records) countUpTo(limit record) int {
	switch {
	case r.len() == 0 || limit.before(r.at(0)):
		return 0
	case !limit.before(r.at(r.len() - 1)):
		return r.len()
	}
	return sort.Search(r.len(), func(i int) bool { return limit.before(r.at(i)) })
}

// distinct drops the repeats among sorted keys that have no values.
func (r records) distinct() records { return records{keys: slices.Compact(r.keys)} }
