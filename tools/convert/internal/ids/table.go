package ids

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"

	"github.com/zeebo/xxh3"

	"cdfgnn/format"
	"cdfgnn/internal/sys/hugepage"
)

// Direct is the number of ids that are their own code, in a bitmap of at most
// 16 MiB. Larger ids and text are hashed.
const Direct = 1 << 27

// A Table is the set of vertices. While it grows, each id has a code that never
// changes; Number then gives every code its vertex.
type Table struct {
	declared     bool
	first, count uint64 // of a declared range, whose codes are its vertices

	present []uint64 // a bit for each direct id
	slots   []slot
	hashed  uint32
	texts   []byte // each a two-byte length and the text
	kinds   [text + 1]uint32
	reserve func(bytes int64) error
	loaded  uint32 // keeps the compiler from dropping prefetch

	rank   []uint64 // for each 32 direct ids, the first one's vertex above their bits of present
	vertex []uint32 // of each hashed code
	sorted []slot
}

// A slot's key is an integer, or a text's offset above hashBits of its hash.
type slot struct {
	key  uint64
	code uint32
	kind kind
}

const (
	hashBits  = 24
	hashMask  = 1<<hashBits - 1
	slotBytes = 16
)

// NewTable returns an empty table that asks reserve before it grows.
func NewTable(reserve func(bytes int64) error) *Table {
	return &Table{reserve: reserve, slots: make([]slot, 64)}
}

// Declare fixes the vertices of an empty table as the count ids from first.
func (t *Table) Declare(first, count uint64) { t.declared, t.first, t.count = true, first, count }

// Declared reports whether the input has stated its vertices, so none can be added.
func (t *Table) Declared() bool { return t.declared }

// Mark adds both ids of each pair u<<32 | v, which are all below Direct.
func (t *Table) Mark(pairs []uint64) {
	if t.declared {
		return
	}
	var all uint64
	for _, pair := range pairs {
		all |= pair
	}
	present := t.bitmap(all>>32 | all&(1<<32-1))
	for _, pair := range pairs {
		u, v := pair>>32, pair&(1<<32-1)
		present[u>>6] |= 1 << (u & 63)
		present[v>>6] |= 1 << (v & 63)
	}
}

// bitmap returns present, grown to hold id.
func (t *Table) bitmap(id uint64) []uint64 {
	if id>>6 >= uint64(len(t.present)) {
		grown := hugepage.Make[uint64](1 << bits.Len64(id>>6))
		copy(grown, t.present)
		t.present = grown
	}
	return t.present
}

// prefetchIDs is how many slots are loaded ahead of their probes. Unlike the
// probes, those loads do not wait for each other.
const prefetchIDs = 128

func (t *Table) prefetch(homes []uint64) {
	var sum uint32
	for _, at := range homes {
		sum += t.slots[at].code
	}
	t.loaded = sum
}

// AddAll is Add for many ids, and appends their codes.
func (t *Table) AddAll(codes []uint32, all []ID) ([]uint32, error) {
	var homes [prefetchIDs]uint64
	for group := range slices.Chunk(all, prefetchIDs) {
		for i, id := range group {
			homes[i] = t.home(id.hash())
		}
		t.prefetch(homes[:len(group)])
		for _, id := range group {
			code, err := t.Add(id)
			if err != nil {
				return nil, err
			}
			codes = append(codes, code)
		}
	}
	return codes, nil
}

// AddNaturals is AddAll for integers, most of which are in the table already.
func (t *Table) AddNaturals(codes []uint32, all []uint64) ([]uint32, error) {
	var homes [prefetchIDs]uint64
	for group := range slices.Chunk(all, prefetchIDs) {
		for i, n := range group {
			homes[i] = t.home(scramble(n))
		}
		t.prefetch(homes[:len(group)])
		for i, n := range group {
			// If the table has grown meanwhile, this only misses.
			s := &t.slots[homes[i]]
			if s.key != n && homes[i]+1 < uint64(len(t.slots)) {
				s = &t.slots[homes[i]+1]
			}
			code := s.code
			if s.key != n || s.kind != natural {
				var err error
				if code, err = t.Add(Natural(n)); err != nil {
					return nil, err
				}
			}
			codes = append(codes, code)
		}
	}
	return codes, nil
}

// Add returns the code of id, which becomes a vertex if it was not one.
func (t *Table) Add(id ID) (uint32, error) {
	if t.declared {
		code, ok := t.Find(id)
		if !ok {
			return 0, fmt.Errorf("the id %s is out of range: the graph's ids are %d to %d", id, t.first, t.first+t.count-1)
		}
		return code, nil
	}
	if id.kind == natural && id.bits < Direct {
		t.bitmap(id.bits)[id.bits>>6] |= 1 << (id.bits & 63)
		return uint32(id.bits), nil
	}
	s, key := t.probe(id)
	if s.kind != 0 {
		return s.code, nil
	}
	if t.hashed == format.MaxVertices-Direct {
		return 0, fmt.Errorf("the graph has more than %d vertices with large or text ids", t.hashed)
	}
	if id.kind == text {
		key |= uint64(len(t.texts)) << hashBits
		t.texts = append(binary.LittleEndian.AppendUint16(t.texts, uint16(len(id.text))), id.text...)
	}
	code := Direct + t.hashed
	*s = slot{key, code, id.kind}
	t.hashed++
	t.kinds[id.kind]++
	if int(t.hashed) > len(t.slots)/4*3 {
		return code, t.grow()
	}
	return code, nil
}

// Find returns the code of id, if it is a vertex.
func (t *Table) Find(id ID) (uint32, bool) {
	switch {
	case t.declared:
		return uint32(id.bits - t.first), id.kind == natural && id.bits-t.first < t.count
	case id.kind == natural && id.bits < Direct:
		return uint32(id.bits), id.bits>>6 < uint64(len(t.present)) && t.present[id.bits>>6]>>(id.bits&63)&1 != 0
	}
	s, _ := t.probe(id)
	return s.code, s.kind != 0
}

func (id ID) hash() uint64 {
	if id.kind == text {
		return xxh3.Hash(id.text)
	}
	return scramble(id.bits)
}

func scramble(n uint64) uint64 {
	high, low := bits.Mul64(n^0x2d358dccaa6c78a5, 0x9e3779b97f4a7c15)
	return (high ^ low) * 0xbf58476d1ce4e5b9
}

func (t *Table) home(hash uint64) uint64 {
	at, _ := bits.Mul64(hash, uint64(len(t.slots)))
	return at
}

// probe returns the slot that holds id or would, and id's key without an offset.
func (t *Table) probe(id ID) (*slot, uint64) {
	key, hash := id.bits, id.hash()
	if id.kind == text {
		key = hash & hashMask
	}
	for at := t.home(hash); ; at++ {
		if at == uint64(len(t.slots)) {
			at = 0
		}
		s := &t.slots[at]
		if s.kind == 0 {
			return s, key
		}
		if s.kind == id.kind && (id.kind != text && s.key == key || id.kind == text && s.key&hashMask == key && bytes.Equal(t.id(*s).text, id.text)) {
			return s, key
		}
	}
}

func (t *Table) id(s slot) ID {
	if s.kind != text {
		return ID{kind: s.kind, bits: s.key}
	}
	return t.textAt(s.key >> hashBits)
}

func (t *Table) textAt(offset uint64) ID {
	stored := t.texts[offset:]
	return ID{kind: text, text: stored[2:][:binary.LittleEndian.Uint16(stored)]}
}

func (t *Table) grow() error {
	old := t.slots
	// The old slots live on while the new ones fill; later, Number takes their place.
	if err := t.reserve(int64(3*len(old))*slotBytes + 2*int64(len(t.texts))); err != nil {
		return err
	}
	t.slots = hugepage.Make[slot](2 * len(old))
	for _, s := range old {
		if s.kind != 0 {
			empty, _ := t.probe(t.id(s))
			*empty = s
		}
	}
	return nil
}

// Bytes returns the memory that hashed ids hold.
func (t *Table) Bytes() int64 {
	return int64(len(t.slots)+len(t.sorted))*slotBytes + int64(cap(t.texts)) + 4*int64(len(t.vertex))
}

// Summary describes the vertices so far.
type Summary struct {
	Count, Texts int64
	// Indexes is set if every id is an integer from Least to Most, none negative.
	Indexes     bool
	Least, Most uint64
}

// Consecutive reports whether the ids are all the integers from Least to Most.
func (s Summary) Consecutive() bool { return s.Indexes && s.Most-s.Least+1 == uint64(s.Count) }

// Summarize walks the table, so it is not for inner loops.
func (t *Table) Summarize() Summary {
	if t.declared {
		return Summary{Count: int64(t.count), Indexes: true, Least: t.first, Most: t.first + t.count - 1}
	}
	s := Summary{Count: int64(t.hashed), Texts: int64(t.kinds[text]), Indexes: t.kinds[negative]+t.kinds[text] == 0, Least: ^uint64(0)}
	for i, word := range t.present {
		if word != 0 {
			s.Count += int64(bits.OnesCount64(word))
			s.Least = min(s.Least, uint64(64*i+bits.TrailingZeros64(word)))
			s.Most = uint64(64*i + bits.Len64(word) - 1)
		}
	}
	for _, slot := range t.slots {
		if slot.kind == natural {
			s.Least, s.Most = min(s.Least, slot.key), max(s.Most, slot.key)
		}
	}
	return s
}
