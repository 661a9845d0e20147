// Package replica owns which parts hold each vertex, and which of them holds its master.
// It may move a few edges between parts to balance either. It assumes that every
// edge has been assigned, and that a bit for each vertex and part fits in memory.
package replica

import (
	"iter"
	"math/bits"

	"cdfgnn/internal/sys/hugepage"
)

// Set is the vertices of one part, a bit each.
type Set []uint64

// NewSet returns an empty set for ids below vertices.
func NewSet(vertices int64) Set { return hugepage.Make[uint64](int(words(vertices))) }

// SetBytes is the size of a Set.
func SetBytes(vertices int64) int64 { return 8 * words(vertices) }

func words(vertices int64) int64 { return (vertices + 63) / 64 }

// Add puts v in the set.
func (s Set) Add(v uint32) { s[v/64] |= 1 << (v % 64) }

// Remove takes v out of the set.
func (s Set) Remove(v uint32) { s[v/64] &^= 1 << (v % 64) }

// Has reports whether v is in the set.
func (s Set) Has(v uint32) bool { return s[v/64]&(1<<(v%64)) != 0 }

// Len counts the vertices.
func (s Set) Len() int64 {
	var n int64
	for _, word := range s {
		n += int64(bits.OnesCount64(word))
	}
	return n
}

// All yields the vertices in ascending order.
func (s Set) All() iter.Seq[uint32] { return s.Between(0, 64*int64(len(s))) }

// Between yields the vertices v with from <= v < to, in ascending order.
func (s Set) Between(from, to int64) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for base := from &^ 63; base < to; base += 64 {
			word := s[base/64]
			if base < from {
				word &^= 1<<(from-base) - 1
			}
			if to-base < 64 {
				word &= 1<<(to-base) - 1
			}
			for ; word != 0; word &= word - 1 {
				if !yield(uint32(base) + uint32(bits.TrailingZeros64(word))) {
					return
				}
			}
		}
	}
}

// Numbering gives a part's vertices their local ids, which ascend with the global ones.
type Numbering struct {
	set    Set
	before []uint32 // by word: how many vertices the earlier words hold
}

// NumberingBytes is the size of a Numbering, apart from its Set.
func NumberingBytes(vertices int64) int64 { return 4 * words(vertices) }

// Reset numbers the vertices of set, reusing n's memory.
func (n *Numbering) Reset(set Set) {
	if len(n.before) != len(set) {
		n.before = make([]uint32, len(set))
	}
	n.set = set
	var count uint32
	for i, word := range set {
		n.before[i] = count
		count += uint32(bits.OnesCount64(word))
	}
}

// Local returns the local id of v, which must be in the set.
func (n *Numbering) Local(v uint32) uint32 {
	return n.before[v/64] + uint32(bits.OnesCount64(n.set[v/64]&(1<<(v%64)-1)))
}
