package links

import "iter"

// A pairSpace numbers, in ascending order, all the pairs that could be edges.
type pairSpace struct {
	vertices uint64
	sources  uint64 // the vertices of the first side, or 0 if there is only one
}

// start returns the number of the first pair whose lower end is u, and that pair's higher end.
func (s pairSpace) start(u uint64) (number, v uint64) {
	if s.sources > 0 {
		return u * (s.vertices - s.sources), s.sources
	}
	return u * (2*s.vertices - u - 1) / 2, u + 1
}

func (s pairSpace) size() uint64 {
	last := s.sources
	if last == 0 {
		last = s.vertices
	}
	size, _ := s.start(last)
	return size
}

func (s pairSpace) number(p pair) uint64 {
	u, v := endsOf(p)
	first, firstV := s.start(uint64(u))
	return first + uint64(v) - firstV
}

// nonEdges yields count distinct pairs that are not among the edges, in ascending
// order. free is how many such pairs there are, and at least count.
//
// It cuts the non-edges into count equal stretches and draws one from each. So all
// are equally likely, no draw is ever refused however dense the graph, and one
// pass over the edges is enough.
func (s pairSpace) nonEdges(edges iter.Seq[pair], free, count uint64, r random) iter.Seq[pair] {
	return func(yield func(pair) bool) {
		var drawn, passed, u uint64
		draw := func() uint64 { // a place among the non-edges
			from, to := scale(free, drawn, count), scale(free, drawn+1, count)
			return from + r.below(to-from)
		}
		if count == 0 {
			return
		}
		place := draw()
		// upTo yields the draws below a pair's number, and reports whether more are wanted.
		upTo := func(limit uint64) bool {
			for place+passed < limit {
				for next, _ := s.start(u + 1); next <= place+passed; next, _ = s.start(u + 1) {
					u++
				}
				first, v := s.start(u)
				if drawn++; !yield(u<<32|(v+place+passed-first)) || drawn == count {
					return false
				}
				place = draw()
			}
			return true
		}
		for edge := range edges {
			if !upTo(s.number(edge)) {
				return
			}
			passed++
		}
		upTo(s.size())
	}
}
