// Package degrees owns the features that --degree-features adds: figures of each vertex's degree and of its
// neighbours'. It sums in integers, so every partition gives the same bits. It may assume that each edge
// lies in one part, and that held-out edges lie in none.
package degrees

import (
	"math"
	"unsafe"

	"cdfgnn/format"
	"cdfgnn/runtime/internal/paging"
	"cdfgnn/runtime/internal/shard"
	"cdfgnn/runtime/internal/transport"
)

// Width is the number of features.
const Width = 5

// whole is 1 in the fixed point of profile.inverses.
const whole = 1 << 32

// profile sums up the degrees of a vertex's neighbours.
type profile struct {
	sum, inverses      uint64
	count, least, most uint32
}

func (p profile) join(other profile) profile {
	if p.count == 0 {
		return other
	} else if other.count == 0 {
		return p
	}
	return profile{p.sum + other.sum, p.inverses + other.inverses, p.count + other.count, min(p.least, other.least), max(p.most, other.most)}
}

// Table has the features of a part's vertices, by local id.
type Table struct{ profiles []profile }

// Bytes is the memory of a part's table if it is resident, and what making it takes in any case.
func Bytes(part format.PartInfo) (table, making int64) {
	const size, copies = int64(unsafe.Sizeof(profile{})), 4 // a message grows, is sent, arrives and is joined to the others
	return size * part.Vertices, copies * size * max(part.MirrorLinks, part.MasterLinks)
}

// Measure makes a part's table in a store. It is collective.
func Measure(part *format.Topology, store *paging.Store, host transport.Host) (*Table, error) {
	t := &Table{}
	err := host.Patiently(func() error {
		t.profiles = paging.Make[profile](store, len(part.Global))
		store.Phase("summing degrees", len(t.profiles), "vertices")
		store.Hold(paging.Bytes(part.Degree))
		defer store.Hold()
		for v := range store.Sweep(len(t.profiles)) {
			var p profile
			for _, u := range part.Neighbors[part.Offsets[v]:part.Offsets[v+1]] {
				degree := max(part.Degree[u], 1)
				p = p.join(profile{uint64(degree), whole / uint64(degree), 1, degree, degree})
			}
			t.profiles[v] = p
		}
		return store.Err()
	})
	if err != nil {
		return nil, err
	}
	return t, shard.Combine(t.profiles, part.Mirrors, part.Masters, host, profile.join)
}

// Row returns log(1 + x) of a vertex's degree; of the mean, the least and the greatest of its neighbours'
// degrees; and of the sum of their inverses, which says how much of its neighbours' edges it has.
func (t *Table) Row(local int) (row [Width]float32) {
	p := t.profiles[local]
	figures := [Width]float64{float64(p.count), float64(p.sum) / float64(max(p.count, 1)), float64(p.least), float64(p.most), float64(p.inverses) / whole}
	for i, figure := range figures {
		row[i] = float32(math.Log1p(figure))
	}
	return row
}
