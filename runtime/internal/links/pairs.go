package links

import (
	"cmp"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/paging"
)

// A route says how a block of pairs is scored: each by the master of its source, to which the master
// of its target sends a vector. Both list their ends by the other's rank, and then in the block's order.
type route struct {
	// sources and targets are masters here. targetCounts divides the latter among the ranks.
	sources, targets, targetCounts []uint32
}

// pairBuffers holds a block of pairs' vectors.
type pairBuffers struct {
	gathered         backend.Matrix
	moves            []backend.Move
	sources, targets []float32
}

// blockPairs is the most pairs in a route.
func (s *Scorer) blockPairs() int { return s.limits.blockRows(s.job.Goal.Outputs) }

func (s *Scorer) buffers() *pairBuffers {
	if s.pairBuffers == nil {
		s.pairBuffers = &pairBuffers{gathered: backend.NewMatrix(s.Device, s.blockPairs(), s.job.Goal.Outputs)}
	}
	return s.pairBuffers
}

// resized returns so many values, which may be junk.
func resized[T any](buffer []T, count int) []T { return slices.Grow(buffer[:0], count)[:count] }

// newRoute routes a block of pairs that all workers have. slots has the place in the block of each of the route's sources.
func (s *Scorer) newRoute(sources, targets []uint32) (r route, slots []uint32, err error) {
	type claim struct{ end, rank uint32 }
	ends, me := slices.Concat(sources, targets), uint32(s.Host.Rank())
	masters, owners := make([]uint32, len(ends)), make([]uint32, len(ends))
	err = broadcast(s, func(yield func(claim) bool) {
		for end, vertex := range ends {
			master, mine := s.findMaster(vertex)
			if masters[end] = uint32(master); mine && !yield(claim{uint32(end), me}) {
				return
			}
		}
	}, func(claims []claim) {
		for _, c := range claims {
			owners[c.end] = c.rank
		}
	})
	count := len(sources)
	bySender, byReceiver := make([][]uint32, s.Host.Size()), make([][]uint32, s.Host.Size())
	for slot := range count {
		receiver, sender := owners[slot], owners[count+slot]
		if receiver == me {
			bySender[sender] = append(bySender[sender], uint32(slot))
		}
		if sender == me {
			byReceiver[receiver] = append(byReceiver[receiver], masters[count+slot])
		}
	}
	slots, r.targets = slices.Concat(bySender...), slices.Concat(byReceiver...)
	r.sources = make([]uint32, len(slots))
	for i, slot := range slots {
		r.sources[i] = masters[slot]
	}
	for _, list := range byReceiver {
		r.targetCounts = append(r.targetCounts, uint32(len(list)))
	}
	return r, slots, err
}

// scoreRoute sets a score for each of the route's sources. It is collective.
func (s *Scorer) scoreRoute(scores []float32, r route, v vectors) error {
	b, width := s.buffers(), v.width()
	b.sources, b.targets = resized(b.sources, len(r.sources)*width), resized(b.targets, len(r.targets)*width)
	err := s.locally(func() error {
		v.gather(b.sources, r.sources)
		v.gather(b.targets, r.targets)
		return nil
	})
	targets := b.targets
	if err == nil && s.Host.Size() > 1 {
		shares := make([][]float32, s.Host.Size())
		for rank, count := range r.targetCounts {
			shares[rank], targets = targets[:int(count)*width], targets[int(count)*width:]
		}
		targets, err = collective.Deal(s.Host, shares)
	}
	if err != nil {
		return err
	}
	s.inParallel(len(r.sources), func(from, to int) {
		for i := from; i < to; i++ {
			scores[i] = score(b.sources[i*width:][:width], targets[i*width:][:width])
		}
	})
	return nil
}

// routedSet is the routes of a set of held-out pairs, with room for the scores that fall to this worker.
type routedSet struct {
	routes []route
	scores []float32
	// chunks are the arrays that the routes lie in. The last has room left.
	chunks [][]uint32
}

// keep copies a list to the store, which has a file for each array and so wants few of them.
func (set *routedSet) keep(store *paging.Store, list []uint32) []uint32 {
	const leastChunk, mostChunk = 1 << 12, 1 << 22
	last := len(set.chunks) - 1
	if last < 0 || len(set.chunks[last])+len(list) > cap(set.chunks[last]) {
		size := min(leastChunk<<min(len(set.chunks), 16), mostChunk)
		set.chunks, last = append(set.chunks, paging.Make[uint32](store, max(size, len(list)))[:0]), last+1
	}
	set.chunks[last] = append(set.chunks[last], list...)
	return set.chunks[last][len(set.chunks[last])-len(list):]
}

// routeSet builds the routes of a sample of a set. It is collective.
func (s *Scorer) routeSet(name format.PairSet, sample sample) (*routedSet, error) {
	s.holdIndex()
	set, mine := &routedSet{}, 0
	err := s.eachPairBlock(name, sample, func(sources, targets []uint32) error {
		r, _, err := s.newRoute(sources, targets)
		set.routes = append(set.routes, route{set.keep(s.Store, r.sources), set.keep(s.Store, r.targets), set.keep(s.Store, r.targetCounts)})
		mine += len(r.sources)
		return err
	})
	set.scores = paging.Make[float32](s.Store, mine)
	return set, cmp.Or(err, s.Store.Err())
}

// eachPairBlock visits a sample of a set, in blocks that are the same on every worker.
func (s *Scorer) eachPairBlock(name format.PairSet, sample sample, visit func(sources, targets []uint32) error) error {
	var sources, targets []uint32
	size := s.blockPairs()
	for edges, err := range s.job.Input.ScanHeldOut(name) {
		if err != nil {
			return err
		}
		for i, u := range edges.U {
			if !sample.has(u, edges.V[i]) {
				continue
			}
			if sources, targets = append(sources, u), append(targets, edges.V[i]); len(sources) == size {
				if err := visit(sources, targets); err != nil {
					return err
				}
				sources, targets = sources[:0], targets[:0]
			}
		}
	}
	return visit(sources, targets)
}

// scoreSet sets the set's scores. It is collective.
func (s *Scorer) scoreSet(set *routedSet, v vectors) error {
	scores := set.scores
	for _, r := range set.routes {
		if err := s.scoreRoute(scores, r, v); err != nil {
			return err
		}
		scores = scores[len(r.sources):]
	}
	return nil
}
