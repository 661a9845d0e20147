package shard

import (
	"iter"
	"sort"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/runtime/internal/paging"
)

// Of returns the shard of one type's vertices. It has them in the same order, and
// numbers their rows and their local ids from 0. There is none unless the plan is Typed.
func (s *Shard) Of(t program.Type) *Shard {
	if t == program.AllTypes || s.ofType == nil {
		return s
	}
	return s.ofType[t.Index()]
}

// LocalID returns the part's local id of a vertex, by its own in this shard.
func (s *Shard) LocalID(own int) int { return s.firstLocal + own }

// splitTypes makes the shard of each type.
func (s *Shard) splitTypes(part *format.Topology) {
	for t, kind := range s.types {
		below := func(global int64) int {
			return sort.Search(len(part.Global), func(v int) bool { return int64(part.Global[v]) >= global })
		}
		first, end := below(kind.First), below(kind.First+kind.Vertices)
		own := &Shard{rank: s.rank, peers: s.peers, store: s.store, grouped: s.grouped, firstLocal: first}
		rows := 0
		for _, b := range s.blocks {
			if b.vertexType != t {
				continue
			}
			b.Span, b.amongAll, b.shared, b.links = Span{rows, rows + b.Len()}, b.From, 0, 0
			if own.blocks, rows = append(own.blocks, b), b.To; b.mirror {
				own.FirstMaster = rows
			}
		}
		own.Row = paging.Make[uint32](s.store, rows)
		for v := range s.store.Sweep(rows) {
			row := int(s.Row[first+v])
			b := own.blocks[sort.Search(len(own.blocks), func(i int) bool { return own.blocks[i].amongAll > row })-1]
			own.Row[v] = uint32(b.From + row - b.amongAll)
		}
		own.copyColumns(&format.Topology{
			Global: part.Global[first:end], Label: part.Label[first:end], Split: part.Split[first:end],
			Mirrors: linksWithin(part.Mirrors, first, end), Masters: linksWithin(part.Masters, first, end),
		}, nil)
		s.ofType = append(s.ofType, own)
	}
}

// linksWithin keeps the links of a range of local ids, and counts those from its start.
func linksWithin(links format.Links, first, end int) (kept format.Links) {
	for i, v := range links.Local {
		if first <= int(v) && int(v) < end {
			kept.Peer, kept.Local = append(kept.Peer, links.Peer[i]), append(kept.Local, v-uint32(first))
		}
	}
	return kept
}

// AmongAll yields the runs of some rows of one type, each with the row at which it starts among those of all types.
func (s *Shard) AmongAll(rows program.Rows) iter.Seq2[Span, int] {
	return func(yield func(Span, int) bool) {
		for _, b := range s.Of(rows.Type()).blocks {
			if b.among(rows) && !yield(b.Span, b.amongAll) {
				return
			}
		}
	}
}

// TypeSpans lists the rows of one type's masters, among those of all types.
func (s *Shard) TypeSpans(index int) []Span {
	return s.spans(func(b block) bool { return !b.mirror && b.vertexType == index })
}
