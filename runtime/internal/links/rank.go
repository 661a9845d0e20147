package links

import (
	"cmp"
	"slices"

	"cdfgnn/format"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/paging"
)

// A candidate is a target with its score for some source.
type candidate struct {
	score  float32
	vertex uint32
}

// compare orders the better first: by score, and then by dense id.
func (c candidate) compare(other candidate) int {
	return cmp.Or(cmp.Compare(other.score, c.score), cmp.Compare(c.vertex, other.vertex))
}

// topK keeps the best candidates that it is offered, up to the capacity of its slice. Once full, that is a heap with the worst first.
type topK struct{ candidates []candidate }

func (t *topK) full() bool { return len(t.candidates) == cap(t.candidates) }

func (t *topK) admits(c candidate) bool { return !t.full() || c.compare(t.candidates[0]) < 0 }

// add takes a candidate that it admits.
func (t *topK) add(c candidate) {
	if !t.full() {
		if t.candidates = append(t.candidates, c); t.full() {
			slices.SortFunc(t.candidates, func(a, b candidate) int { return b.compare(a) })
		}
		return
	}
	heap, at := t.candidates, 0
	for child := 1; child < len(heap); at, child = child, 2*child+1 {
		if child+1 < len(heap) && heap[child+1].compare(heap[child]) > 0 {
			child++
		}
		if heap[child].compare(c) <= 0 {
			break
		}
		heap[at] = heap[child]
	}
	heap[at] = c
}

// A batch is some sources, the same on every worker, and their best candidates so far.
type batch struct {
	sources []uint32
	best    []topK
	// known has, sorted, an arc for each of this part's masters that an edge already joins to a source.
	known []arc
}

// An arc joins the source in a slot of a batch, in its upper half, to a vertex.
type arc uint64

func newArc(slot int, vertex uint32) arc { return arc(slot)<<32 | arc(vertex) }

// offer proposes one of this part's masters to the source in a slot.
func (b *batch) offer(slot int, c candidate) {
	if !b.best[slot].admits(c) || c.vertex == b.sources[slot] {
		return
	}
	if _, known := slices.BinarySearch(b.known, newArc(slot, c.vertex)); !known {
		b.best[slot].add(c)
	}
}

// A proposer offers a batch at least those of this part's targets that are among its best. It is collective.
type proposer func(*batch) error

// ranker finds the best targets of the sources that it is given. Every worker gives it the same ones.
type ranker struct {
	*Scorer
	k int
	// excluded has the held-out edges that are no candidates, as training edges never are.
	excluded []format.PairSet
	propose  proposer
	// use gets each batch on every worker, with all parts' best candidates in order.
	use func(*batch) error

	pending []uint32
	batch   batch
	room    []candidate
}

func (s *Scorer) newRanker(k int, excluded []format.PairSet, propose proposer, use func(*batch) error) *ranker {
	return &ranker{Scorer: s, k: int(max(1, min(int64(k), s.targets.Vertices))), excluded: excluded, propose: propose, use: use}
}

// add ranks sources as soon as they fill a batch. It is collective.
func (r *ranker) add(sources ...uint32) error {
	size := max(1, min(r.limits.items/r.k, r.blockPairs()))
	for _, source := range sources {
		if r.pending = append(r.pending, source); len(r.pending) == size {
			if err := r.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

// flush ranks the pending sources, in several batches if they have many edges. It is collective.
func (r *ranker) flush() error {
	r.holdIndex()
	sources, degrees := r.pending, make([]int64, len(r.pending))
	r.pending = r.pending[:0]
	for slot, source := range sources {
		if master, mine := r.findMaster(source); mine {
			degrees[slot] = int64(r.Graph.Degree[master])
		}
	}
	err := collective.Sum(r.Host, degrees)
	for from, to := 0, 0; from < len(sources) && err == nil; from = to {
		edges := degrees[from]
		for to++; to < len(sources) && edges+degrees[to] <= int64(r.limits.knownEdges); to++ {
			edges += degrees[to]
		}
		err = r.rank(sources[from:to])
	}
	return err
}

func (r *ranker) rank(sources []uint32) error {
	b := &r.batch
	b.sources, b.best, r.room = sources, resized(b.best, len(sources)), resized(r.room, len(sources)*r.k)
	for slot := range sources {
		b.best[slot].candidates = r.room[slot*r.k : slot*r.k : (slot+1)*r.k]
	}
	for _, step := range []func(*batch) error{r.findKnown, r.propose, r.merge} {
		if err := step(b); err != nil {
			return err
		}
	}
	return r.use(b)
}

// findKnown brings each edge of a source to the master of its other end.
func (r *ranker) findKnown(b *batch) error {
	b.known = b.known[:0]
	err := broadcast(r.Scorer, func(yield func(arc) bool) {
		for slot, source := range b.sources {
			row, here := r.findRow(source)
			if !here {
				continue
			}
			for _, neighbor := range r.adjacent(row) {
				if !yield(newArc(slot, r.Graph.Global[neighbor])) {
					return
				}
			}
			for i := 0; i < len(r.excluded) && row >= r.Graph.FirstMaster; i++ {
				for _, vertex := range r.heldOut[r.excluded[i]].of(row - r.Graph.FirstMaster) {
					if !yield(newArc(slot, vertex)) {
						return
					}
				}
				r.touch()
			}
		}
	}, func(arcs []arc) {
		for _, a := range arcs {
			if _, mine := r.findMaster(uint32(a)); mine {
				b.known = append(b.known, a)
			}
		}
	})
	slices.Sort(b.known)
	return err
}

// merge gives every worker the best of all parts' candidates, in order.
func (r *ranker) merge(b *batch) (err error) {
	type proposal struct {
		slot uint32
		candidate
	}
	if r.Host.Size() > 1 {
		var mine []proposal
		for slot := range b.best {
			for _, c := range b.best[slot].candidates {
				mine = append(mine, proposal{uint32(slot), c})
			}
			b.best[slot].candidates = b.best[slot].candidates[:0]
		}
		err = broadcast(r.Scorer, slices.Values(mine), func(proposals []proposal) {
			for _, p := range proposals {
				if best := &b.best[p.slot]; best.admits(p.candidate) {
					best.add(p.candidate)
				}
			}
		})
	}
	for _, best := range b.best {
		slices.SortFunc(best.candidates, candidate.compare)
	}
	return err
}

// rankSourcesOf gives a ranker a sample of the sources that have an edge in a split. It is collective.
func (s *Scorer) rankSourcesOf(split split, sample sample, r *ranker) error {
	local := s.firstLocal(uint32(s.sources.First))
	for end := s.sources.First; end < s.sources.First+s.sources.Vertices; {
		end += int64(s.limits.items)
		s.holdIndex(paging.Bytes(s.heldOut[split.edges].offsets))
		var mine []uint32
		for ; local < s.Graph.Rows() && int64(s.Graph.Global[s.Graph.Row[local]]) < end; local++ {
			if master := int(s.Graph.Row[local]) - s.Graph.FirstMaster; master >= 0 && s.isSource(master, split, sample) {
				mine = append(mine, s.vertex(master))
			}
		}
		all, err := collective.Joined(s.Host, mine)
		if err == nil {
			err = r.add(all...)
		}
		if err != nil {
			return err
		}
	}
	return r.flush()
}
