package links

import (
	"math/bits"

	"cdfgnn/format"
	"cdfgnn/runtime/internal/paging"
)

// index finds a vertex among the part's, whose local ids ascend with their dense ids.
// The vertices whose dense id shifts down to b have the local ids from starts[b] to starts[b+1].
type index struct {
	starts []uint32
	shift  int
}

func (s *Scorer) buildIndex() error {
	vertices, rows := s.data().Vertices, s.Graph.Rows()
	s.index.shift = bits.Len64(uint64(max(vertices-1, 0)) / uint64(max(rows, 1)))
	s.index.starts = paging.Make[uint32](s.Store, int(vertices>>s.index.shift)+2)
	s.holdIndex()
	local := 0
	for bucket := range s.Store.Sweep(len(s.index.starts)) {
		for local < rows && int(s.Graph.Global[s.Graph.Row[local]]>>s.index.shift) < bucket {
			local++
		}
		s.index.starts[bucket] = uint32(local)
	}
	return nil
}

// holdIndex keeps in memory what a look-up reads, and some other arrays that will be used in any order.
func (s *Scorer) holdIndex(others ...[]byte) {
	s.Store.Hold(append(others, paging.Bytes(s.index.starts), paging.Bytes(s.Graph.Row), paging.Bytes(s.Graph.Global), paging.Bytes(s.Graph.Degree))...)
}

// firstLocal returns the first local id whose vertex is not below the given one.
func (s *Scorer) firstLocal(vertex uint32) int {
	bucket := int(vertex >> s.index.shift)
	low, high := int(s.index.starts[bucket]), int(s.index.starts[bucket+1])
	for low < high {
		if middle := (low + high) / 2; s.Graph.Global[s.Graph.Row[middle]] < vertex {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}

// findRow returns the row of a vertex, if the part has a replica.
func (s *Scorer) findRow(vertex uint32) (row int, found bool) {
	local := s.firstLocal(vertex)
	if local == s.Graph.Rows() {
		return 0, false
	}
	row = int(s.Graph.Row[local])
	return row, s.Graph.Global[row] == vertex
}

// findMaster returns a vertex's place among the part's masters, if it is one.
func (s *Scorer) findMaster(vertex uint32) (master int, found bool) {
	row, found := s.findRow(vertex)
	return row - s.Graph.FirstMaster, found && row >= s.Graph.FirstMaster
}

// adjacent returns the rows that the part's edges join to a row, perhaps with that row itself.
func (s *Scorer) adjacent(row int) []uint32 {
	s.touch()
	return s.Edges.Columns[s.Edges.Offsets[row]:s.Edges.Offsets[row+1]]
}

// neighbors has, for each master, the vertices that one set of held-out edges joins it to, in ascending order.
type neighbors struct {
	offsets  []int64
	vertices []uint32
}

func (n *neighbors) of(master int) []uint32 { return n.vertices[n.offsets[master]:n.offsets[master+1]] }

// loadHeldOut fills heldOut for the sets that it lacks. It is collective.
func (s *Scorer) loadHeldOut(sets ...format.PairSet) error {
	return s.locally(func() (err error) {
		for _, set := range sets {
			if s.heldOut[set] == nil && err == nil {
				s.heldOut[set], err = s.readNeighbors(set)
			}
		}
		return err
	})
}

// readNeighbors is a counting sort. Master m is counted in offsets[m+2], so that filling leaves its end in offsets[m+1].
func (s *Scorer) readNeighbors(set format.PairSet) (*neighbors, error) {
	n := &neighbors{offsets: paging.Make[int64](s.Store, s.Graph.Masters()+2)}
	if s.Store.Err() != nil {
		return nil, s.Store.Err()
	}
	s.holdIndex(paging.Bytes(n.offsets))
	if err := s.eachHeldOutArc(set, func(master int, _ uint32) { n.offsets[master+2]++ }); err != nil {
		return nil, err
	}
	for i := 1; i < len(n.offsets); i++ {
		n.offsets[i] += n.offsets[i-1]
	}
	if n.vertices = paging.Make[uint32](s.Store, int(n.offsets[len(n.offsets)-1])); s.Store.Err() != nil {
		return nil, s.Store.Err()
	}
	return n, s.eachHeldOutArc(set, func(master int, target uint32) {
		n.vertices[n.offsets[master+1]] = target
		n.offsets[master+1]++
		s.touch()
	})
}

// eachHeldOutArc visits the ends of a set's edges that are sources and masters here, each with the other end.
func (s *Scorer) eachHeldOutArc(set format.PairSet, visit func(master int, target uint32)) error {
	for edges, err := range s.job.Input.ScanHeldOut(set) {
		if err != nil {
			return err
		}
		for i, u := range edges.U {
			v := edges.V[i]
			if master, mine := s.findMaster(u); mine && s.sources.Holds(u) {
				visit(master, v)
			}
			if master, mine := s.findMaster(v); mine && s.sources.Holds(v) {
				visit(master, u)
			}
		}
	}
	return nil
}
