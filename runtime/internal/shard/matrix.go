package shard

import (
	"math"
	"slices"
	"sort"
	"sync"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/sys/hugepage"
	"cdfgnn/runtime/internal/paging"
)

// Matrix returns this part's share of one of the graph's matrices, from the part
// that Build was given. Loops are at masters only, so that each counts once.
func (s *Shard) Matrix(part *format.Topology, edges program.Edges) (backend.CSR, error) {
	if edges.Relation != 0 {
		return s.relationMatrix(part, edges)
	}
	type vertex struct {
		row uint32
		// as weights the vertex as a source.
		as float32
	}
	weights := arcWeights{part, edges.Direction}
	loops := func(row uint32) bool { return edges.Loops() && int(row) >= s.FirstMaster }
	// One table serves both look-ups, so an edge costs one cache miss.
	table, offsets := hugepage.Make[vertex](s.Rows()), paging.Make[int64](s.store, s.Rows()+1)
	if s.store.Err() != nil {
		return backend.CSR{}, s.store.Err()
	}
	s.store.Phase("weighting edges", 3*s.Rows(), "visits")
	s.HoldRows(paging.Bytes(offsets))
	for v := range s.store.Sweep(s.Rows()) {
		row := s.Row[v]
		table[v], offsets[row+1] = vertex{row, 1}, weights.arcs(v)
		if edges.Weighting == program.Symmetric {
			table[v].as = float32(1 / math.Sqrt(weights.total(v)+1))
		}
		if loops(row) {
			offsets[row+1]++
		}
	}
	for row := range s.store.Sweep(s.Rows()) {
		offsets[row+1] += offsets[row]
	}
	columns, values := paging.Make[uint32](s.store, int(offsets[s.Rows()])), paging.Make[float32](s.store, int(offsets[s.Rows()]))
	if s.store.Err() != nil {
		return backend.CSR{}, s.store.Err()
	}
	s.HoldRows(paging.Bytes(offsets), paging.Bytes(columns), paging.Bytes(values))
	fill := func(v int, sources []vertex) []vertex {
		self := table[v]
		at, scale := offsets[self.row], float64(self.as)
		if edges.Weighting == program.Mean {
			scale = 1 / weights.total(v)
		}
		// A loop of look-ups alone keeps many cache misses in flight.
		sources = slices.Grow(sources[:0], len(neighbors(part, v)))[:len(neighbors(part, v))]
		for i, u := range neighbors(part, v) {
			sources[i] = table[u]
		}
		for i, source := range sources {
			weight := weights.at(part.Offsets[v] + int64(i))
			if weight == 0 {
				continue
			}
			if edges.Weighting == program.Unit {
				weight = 1
			}
			columns[at], values[at] = source.row, source.as*float32(scale*float64(weight))
			at++
		}
		if loops(self.row) {
			columns[at], values[at] = self.row, self.as*self.as
		}
		return sources
	}
	s.sweepInParallel(part, func(vertices Span) {
		var sources []vertex
		for v := vertices.From; v < vertices.To; v++ {
			sources = fill(v, sources)
		}
	})
	return backend.CSR{Offsets: offsets, Columns: columns, Values: values}, s.store.Err()
}

// sweepInParallel gives each thread a share of some vertices at a time.
func (s *Shard) sweepInParallel(part *format.Topology, visit func(vertices Span)) {
	// The costs of a vertex and of a round are in entries. A round fits a budget's headroom.
	const vertexCost, roundCost = 8, plan.BlockBytes / 8
	for from := 0; from < s.Rows() && s.store.Err() == nil; {
		var running sync.WaitGroup
		start := from
		for range max(s.Threads, 1) {
			count := sort.Search(min(s.Rows()-from, roundCost/vertexCost), func(i int) bool {
				return part.Offsets[from+i]-part.Offsets[from]+vertexCost*int64(i) > roundCost/int64(max(s.Threads, 1))
			})
			share := Span{from, from + count}
			running.Go(func() { visit(share) })
			from = share.To
		}
		running.Wait()
		s.store.Advance(from - start)
	}
}

// arcWeights reads the weights of the arcs that bring rows to each vertex.
type arcWeights struct {
	part      *format.Topology
	direction program.Direction
}

// at is the weight of an entry of Neighbors, and 0 if nothing travels that way.
func (w arcWeights) at(entry int64) float32 {
	switch {
	case w.part.In == nil:
		return 1
	case w.direction == program.Forward:
		return w.part.In[entry]
	case w.direction == program.Backward:
		return w.part.Out[entry]
	}
	return max(w.part.In[entry], w.part.Out[entry])
}

// arcs counts the arcs that this part brings to a vertex.
func (w arcWeights) arcs(v int) (count int64) {
	if w.part.In == nil {
		return w.part.Offsets[v+1] - w.part.Offsets[v]
	}
	for entry := w.part.Offsets[v]; entry < w.part.Offsets[v+1]; entry++ {
		if w.at(entry) != 0 {
			count++
		}
	}
	return count
}

// total is the weight that reaches a vertex in the whole graph.
func (w arcWeights) total(v int) float64 {
	switch {
	case w.part.InWeight == nil:
		return float64(w.part.Degree[v])
	case w.direction == program.Forward:
		return float64(w.part.InWeight[v])
	case w.direction == program.Backward:
		return float64(w.part.OutWeight[v])
	}
	return float64(w.part.EitherWeight[v])
}
