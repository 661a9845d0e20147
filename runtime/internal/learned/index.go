package learned

import (
	"math"
	"math/bits"

	"github.com/zeebo/xxh3"

	"cdfgnn/format"
)

// key stands for a vertex's type and own id. Its 96 bits keep billions of ids apart.
type key [3]uint32

// keyOf takes an id as it is spelled, so 7 is the same vertex whether a graph's ids are numbers or text.
func keyOf(vertexType int, id []byte) key {
	hash := xxh3.Hash128Seed(id, uint64(vertexType))
	return key{uint32(hash.Hi >> 32), uint32(hash.Hi), uint32(hash.Lo)}
}

// typeOf returns the index of a dense id's type, which is 0 if there are none.
func typeOf(types []format.VertexType, vertex int64) (i int) {
	for i+1 < len(types) && vertex >= types[i+1].First {
		i++
	}
	return i
}

// index finds masters by their keys. It is a hash table with open addressing, whose size the ledger can know.
type index []slot

type slot struct {
	key key
	// row is one more than the master's, and 0 in a free slot.
	row uint32
}

// taken is the row of a master that has been found.
const taken = math.MaxUint32

func indexSlots(masters int64) int64 { return masters + masters/4 + 1 }

// MatchingBytes is what Match takes besides MovingBytes.
func MatchingBytes(masters int64) int64 { return 16 * indexSlots(masters) }

// find returns the slot that has a key, or else the free one where it belongs.
func (x index) find(k key) *slot {
	at, _ := bits.Mul64(uint64(k[0])<<32|uint64(k[1]), uint64(len(x)))
	for x[at].row != 0 && x[at].key != k {
		if at++; at == uint64(len(x)) {
			at = 0
		}
	}
	return &x[at]
}

// take returns a master's row, but only once.
func (x index) take(k key) (row uint32, found bool) {
	s := x.find(k)
	if s.row == 0 || s.row == taken {
		return 0, false
	}
	row, s.row = s.row-1, taken
	return row, true
}

func (r *Rows) indexMasters(g Group) (index, error) {
	x := make(index, indexSlots(int64(g.Graph.Masters())))
	var id []byte
	return x, g.Graph.EachMaster(r.Replicas(), g.VertexType, func(batch *format.Replicas, i, master int) error {
		id = batch.IDs.Format(id[:0], i)
		k := keyOf(typeOf(r.Data.Types, int64(batch.Global[i])), id)
		*x.find(k) = slot{k, uint32(master) + 1}
		return nil
	})
}
