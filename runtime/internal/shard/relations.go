package shard

import (
	"iter"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/paging"
	"cdfgnn/runtime/internal/transport"
)

// relation is a matrix that has the arcs of one relation. Vertices count from the first of its rows' type.
type relation struct {
	from, to *Shard
	part     *format.Topology
	// along and against are the arcs that count, which are the same unless direction is ignored.
	along, against format.Arcs
}

func (s *Shard) relation(part *format.Topology, edges program.Edges) relation {
	arcs := func(reversed bool) format.Arcs { return part.Arcs(&s.dataset, edges.Relation-1, reversed) }
	return relation{s.Of(edges.From), s.Of(edges.To), part, arcs(edges.Direction == program.Backward), arcs(edges.Direction != program.Forward)}
}

// sources yields the rows that have an arc to a vertex in this part.
func (r *relation) sources(v int) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		local := uint32(r.to.firstLocal + v)
		for entry := r.part.Offsets[local]; entry < r.part.Offsets[local+1]; entry++ {
			if (r.along.Has(local, entry) || r.against.Has(local, entry)) && !yield(r.from.Row[int(r.part.Neighbors[entry])-r.from.firstLocal]) {
				return
			}
		}
	}
}

func (r *relation) count(v int) (count uint32) {
	for range r.sources(v) {
		count++
	}
	return count
}

// countDegrees finds how many arcs of a relation reach each row in the whole graph. It is collective.
func (s *Shard) countDegrees(part *format.Topology, edges program.Edges, host transport.Host) (degrees []uint32, err error) {
	r := s.relation(part, edges)
	err = host.Patiently(func() error {
		degrees = paging.Make[uint32](s.store, r.to.Rows())
		s.store.Hold(paging.Bytes(degrees), paging.Bytes(r.from.Row))
		for v := range s.store.Sweep(len(degrees)) {
			degrees[r.to.Row[v]] = r.count(v)
		}
		return s.store.Err()
	})
	if err == nil {
		err = Combine(degrees, r.to.mirrors, r.to.masters, host, func(own, theirs uint32) uint32 { return own + theirs })
	}
	return degrees, err
}

// relationMatrix is Matrix for a relation, whose weighting is Mean or Sum.
func (s *Shard) relationMatrix(part *format.Topology, edges program.Edges) (backend.CSR, error) {
	r, degrees := s.relation(part, edges), s.degrees[edges]
	offsets := paging.Make[int64](s.store, r.to.Rows()+1)
	s.store.Phase("weighting edges", 3*r.to.Rows(), "visits")
	s.HoldRows(paging.Bytes(offsets), paging.Bytes(r.from.Row))
	for v := range s.store.Sweep(r.to.Rows()) {
		offsets[r.to.Row[v]+1] = int64(r.count(v))
	}
	for row := range s.store.Sweep(r.to.Rows()) {
		offsets[row+1] += offsets[row]
	}
	if s.store.Err() != nil {
		return backend.CSR{}, s.store.Err()
	}
	entries := int(offsets[r.to.Rows()])
	m := backend.CSR{Offsets: offsets, Columns: paging.Make[uint32](s.store, entries), Values: paging.Make[float32](s.store, entries)}
	s.HoldRows(paging.Bytes(offsets), paging.Bytes(r.from.Row), paging.Bytes(m.Columns), paging.Bytes(m.Values))
	for v := range s.store.Sweep(r.to.Rows()) {
		row, value := r.to.Row[v], float32(1)
		if edges.Weighting == program.Mean {
			value /= float32(degrees[row])
		}
		at := offsets[row]
		for source := range r.sources(v) {
			m.Columns[at], m.Values[at] = source, value
			at++
		}
	}
	return m, s.store.Err()
}

// countRelations keeps the degrees in each relation of the plan. Those of a predicted one are the masters' Degree. It is collective.
func (s *Shard) countRelations(part *format.Topology, matrices []program.Edges, host transport.Host) (err error) {
	s.degrees = map[program.Edges][]uint32{}
	for _, edges := range matrices {
		if edges.Relation == 0 {
			continue
		}
		if s.degrees[edges], err = s.countDegrees(part, edges, host); err != nil {
			return err
		}
		if edges.To == program.AllTypes {
			s.Degree = s.degrees[edges][s.FirstMaster:]
			arcs := []int64{0}
			for master := range s.store.Sweep(s.Masters()) {
				arcs[0] += int64(s.Degree[master])
			}
			if err := collective.Sum(host, arcs); err != nil {
				return err
			}
			s.Arcs = arcs[0]
		}
	}
	return nil
}
