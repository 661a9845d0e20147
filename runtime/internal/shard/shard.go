// Package shard turns a part into the graph that one worker trains on: it
// finds how far each vertex is from the training set, renumbers vertices as
// matrix rows, and builds the sparse matrices and the exchange routes.
//
// Mirrors come first, the farthest from the training set leading, and then
// masters, the nearest leading. So the replicas within k hops are one run of
// rows, and its masters are another. Inside a level validation vertices come
// first and their neighbours next, so they can be computed alone; then
// types of vertex; then communities, for locality.
package shard

import (
	"sort"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/paging"
	"cdfgnn/runtime/internal/transport"
)

// Shard is one worker's graph.
type Shard struct {
	// Row maps a local id to its row, and Global a row to its vertex.
	Row, Global []uint32
	FirstMaster int
	// Label and Split have an entry for each master, from FirstMaster on.
	// Label is backend.NoLabel where there is none.
	Label []uint32
	Split []uint8
	// For a link task, Degree counts each master's predicted edges in the whole graph, and Arcs those of all vertices.
	Degree []uint32
	Arcs   int64
	// Threads, if set, share the making of a Matrix.
	Threads int

	blocks           []block
	mirrors, masters format.Links // with rows in Local
	types            []format.VertexType
	dataset          format.Info
	// ofType has the shard of each type. In those, firstLocal is the part's local id of their first vertex.
	ofType     []*Shard
	firstLocal int
	// degrees has those of the rows of each relation's matrix.
	degrees     map[program.Edges][]uint32
	rank, peers int
	store       *paging.Store
	// grouped says that rows are in community order, and so far from that of their vertices.
	grouped bool
}

// depth says how many hops a search tells apart.
type depth struct {
	// levels is the number of levels before the last, which holds all other rows.
	levels int
	// shared is how many of those all replicas agree on; levels or one less.
	// The level after them holds the rows that are one local edge away.
	shared int
}

// Build orders a part's vertices for a plan, and keeps its arrays in a store. rowBytes is the widest
// row that will be filled or read in the vertices' order. It is collective.
func Build(part *format.Topology, planned *plan.Plan, rowBytes int, host transport.Host, store *paging.Store) (*Shard, error) {
	s := &Shard{rank: host.Rank(), peers: host.Size(), store: store, types: planned.Graph.Types(), dataset: planned.Graph.Dataset}
	var hops depth
	hops.levels, hops.shared = planned.Levels()
	s.grouped = store == nil || store.Room() >= GroupingBytes(int64(len(part.Global)), int64(len(part.Neighbors)), rowBytes)
	store.Phase("ordering rows", (max(hops.levels, 1)+5)*len(part.Global), "visits")
	levels, err := s.search(part, format.SplitTrain, hops, host)
	if err != nil {
		return nil, err
	}
	kind, err := s.search(part, format.SplitValid, depth{levels: kinds - 1, shared: kinds - 1}, host)
	if err != nil {
		return nil, err
	}
	var degrees []uint32
	if s.dataset.Task == format.TaskLink {
		degrees, s.Arcs = part.Degree, 2*s.dataset.Edges
	}
	err = host.Patiently(func() error {
		if s.Row = paging.Make[uint32](store, len(levels)); store.Err() == nil {
			s.orderRows(part, levels, kind, hops.levels)
			s.copyColumns(part, degrees)
		}
		if store.Err() == nil && planned.Typed() {
			s.splitTypes(part)
		}
		return store.Err()
	})
	if err != nil {
		return nil, err
	}
	return s, s.countRelations(part, planned.Matrices(), host)
}

// GroupingBytes is the room that it takes to put rows in community order.
func GroupingBytes(rows, entries int64, rowBytes int) int64 {
	const tableBytes = 32 // for each row, beside the array that is held
	return tableBytes*rows + max(int64(rowBytes)*rows, 8*(entries+rows))
}

// Store is where the shard keeps its arrays, and where those of its rows belong.
func (s *Shard) Store() *paging.Store { return s.store }

// HoldRows prepares arrays of the shard's rows for a sweep in the vertices' order.
func (s *Shard) HoldRows(arrays ...[]byte) {
	if s.grouped {
		s.store.Hold(arrays...)
	}
}

func (s *Shard) copyColumns(part *format.Topology, degrees []uint32) {
	s.Global = paging.Make[uint32](s.store, s.Rows())
	s.Label, s.Split = paging.Make[uint32](s.store, s.Masters()), paging.Make[uint8](s.store, s.Masters())
	if degrees != nil {
		s.Degree = paging.Make[uint32](s.store, s.Masters())
	}
	if s.store.Err() != nil {
		return
	}
	s.HoldRows(paging.Bytes(s.Global), paging.Bytes(s.Label), paging.Bytes(s.Degree), s.Split)
	for v := range s.store.Sweep(s.Rows()) {
		row := s.Row[v]
		s.Global[row] = part.Global[v]
		if master := int(row) - s.FirstMaster; master >= 0 {
			s.Label[master], s.Split[master] = backend.NoLabel, part.Split[v]
			if degrees != nil {
				s.Degree[master] = degrees[v]
			}
			if part.Label[v] != format.NoLabel {
				s.Label[master] = uint32(part.Label[v])
			}
		}
	}
	s.mirrors, s.masters = s.linkRows(part.Mirrors), s.linkRows(part.Masters)
	s.countLinks()
}

func (s *Shard) linkRows(links format.Links) format.Links {
	rows := make([]uint32, len(links.Local))
	for i, v := range links.Local {
		rows[i] = s.Row[v]
	}
	return format.Links{Peer: links.Peer, Local: rows}
}

// Rows is the number of replicas in the part.
func (s *Shard) Rows() int { return len(s.Row) }

// Masters is the number of masters in the part.
func (s *Shard) Masters() int { return s.Rows() - s.FirstMaster }

// FindMaster returns a vertex's place among the masters, if it is one of this part's.
func (s *Shard) FindMaster(vertex uint32) (master int, found bool) {
	local := sort.Search(s.Rows(), func(v int) bool { return s.Global[s.Row[v]] >= vertex })
	if local == s.Rows() || s.Global[s.Row[local]] != vertex {
		return 0, false
	}
	master = int(s.Row[local]) - s.FirstMaster
	return master, master >= 0
}

func neighbors(part *format.Topology, v int) []uint32 {
	return part.Neighbors[part.Offsets[v]:part.Offsets[v+1]]
}

// accumulate turns counts into running sums.
func accumulate[T int | int64](counts []T) {
	for i := 1; i < len(counts); i++ {
		counts[i] += counts[i-1]
	}
}
