package ids

import (
	"bytes"
	"cmp"
	"iter"
	"math"
	"math/bits"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/sys/hugepage"
)

// Number gives the vertices their numbers, in ascending order of id with text
// last, so that the order of the input's lines does not matter. It returns how
// many there are. No id may be added afterwards.
func (t *Table) Number() int64 {
	if t.declared {
		return int64(t.count)
	}
	t.sorted = make([]slot, 0, t.hashed)
	for _, s := range t.slots {
		if s.kind != 0 {
			t.sorted = append(t.sorted, s)
		}
	}
	slices.SortFunc(t.sorted, func(a, b slot) int {
		switch {
		case a.kind != b.kind:
			return cmp.Compare(a.kind, b.kind)
		case a.kind == text:
			return bytes.Compare(t.id(a).text, t.id(b).text)
		}
		return cmp.Compare(a.key, b.key)
	})
	negatives := t.kinds[negative]
	next := negatives
	t.rank = hugepage.Make[uint64](2 * len(t.present))
	for i := range t.rank {
		if half := uint32(t.present[i/2] >> (i % 2 * 32)); half != 0 {
			t.rank[i] = uint64(next)<<32 | uint64(half)
			next += uint32(bits.OnesCount32(half))
		}
	}
	direct := next - negatives
	t.vertex = hugepage.Make[uint32](int(t.hashed))
	for i, s := range t.sorted {
		if t.vertex[s.code-Direct] = uint32(i); s.kind != negative {
			t.vertex[s.code-Direct] += direct
		}
	}
	return int64(direct) + int64(t.hashed)
}

// Ordered reports whether codes are in the same order as their vertices.
func (t *Table) Ordered() bool { return t.hashed == 0 }

// Vertex returns the number of a code, after Number.
func (t *Table) Vertex(code uint32) uint32 {
	switch {
	case t.declared:
		return code
	case code >= Direct:
		return t.vertex[code-Direct]
	}
	return ranked(t.rank[code>>5], code)
}

func ranked(cell uint64, code uint32) uint32 {
	return uint32(cell>>32) + uint32(bits.OnesCount32(uint32(cell)&(1<<(code&31)-1)))
}

// Vertices replaces codes by their numbers, in a table that is Ordered and not Declared.
func (t *Table) Vertices(codes []uint32) {
	var cells [prefetchIDs]uint64
	for group := range slices.Chunk(codes, prefetchIDs) {
		for i, code := range group { // a loop of loads alone keeps many misses in flight
			cells[i] = t.rank[code>>5]
		}
		for i, code := range group {
			group[i] = ranked(cells[i], code)
		}
	}
}

// All yields the ids in the order of their vertices, after Number.
func (t *Table) All() iter.Seq[ID] {
	return func(yield func(ID) bool) {
		for i := range t.count {
			if !yield(Natural(t.first + i)) {
				return
			}
		}
		hashed := func(slots []slot) bool {
			return !slices.ContainsFunc(slots, func(s slot) bool { return !yield(t.id(s)) })
		}
		if !hashed(t.sorted[:t.kinds[negative]]) {
			return
		}
		for i, word := range t.present {
			for ; word != 0; word &= word - 1 {
				if !yield(Natural(uint64(64*i + bits.TrailingZeros64(word)))) {
					return
				}
			}
		}
		hashed(t.sorted[t.kinds[negative]:])
	}
}

// At returns the id of a vertex, slowly, for a message.
func (t *Table) At(vertex int64) ID {
	for id := range t.All() {
		if vertex--; vertex < 0 {
			return id
		}
	}
	return ID{}
}

// Type returns the narrowest column type that holds every id, after Number.
func (t *Table) Type() format.IDType {
	unsigned := len(t.sorted) > 0 && t.sorted[len(t.sorted)-1].kind == natural && t.sorted[len(t.sorted)-1].key > math.MaxInt64
	switch {
	case t.kinds[text] > 0, unsigned && t.kinds[negative] > 0:
		return format.UTF8
	case unsigned:
		return format.Uint64
	}
	return format.Int64
}

// AppendTo adds the id to a column of the table's Type.
func (id ID) AppendTo(column *format.IDs) {
	if column.Type != format.UTF8 {
		column.Ints = append(column.Ints, id.bits)
		return
	}
	var digits [24]byte
	column.AppendText(id.append(digits[:0]))
}
