package links

import (
	"math"
	"slices"

	"cdfgnn/format"
	"cdfgnn/runtime/internal/paging"
)

// A pathCount scores a pair by its paths of so many edges. A path counts the product of its inner vertices' weights.
type pathCount struct {
	name   string
	edges  int
	weight func(degree float64) float64
}

// pathCounts returns those that suit a graph. Two sides share no neighbours, so paths of three edges stand in there.
func (s *Scorer) pathCounts() []pathCount {
	if s.sources != s.targets {
		return []pathCount{{"three-hops", 3, func(degree float64) float64 { return 1 / math.Sqrt(max(degree, 1)) }}}
	}
	return []pathCount{
		{"common-neighbours", 2, func(float64) float64 { return 1 }},
		{"adamic-adar", 2, func(degree float64) float64 { return 1 / math.Log(max(degree, 2)) }},
	}
}

// frontier has, for each of some sources and each row, a sum over the paths between them, in fixed point.
type frontier struct {
	// Cell slot·rows + row of sums is that of the source in a slot. reached lists the cells that are not 0.
	sums    []int64
	reached []uint32
}

func (f *frontier) add(cell int, value int64) {
	if f.sums[cell] == 0 {
		f.reached = append(f.reached, uint32(cell))
	}
	f.sums[cell] += value
}

func (f *frontier) clear() {
	for _, cell := range f.reached {
		f.sums[cell] = 0
	}
	f.reached = f.reached[:0]
}

// walker counts the paths from a few sources at a time.
type walker struct {
	*Scorer
	pathCount
	// slots is the same on every worker.
	slots, rows int
	now, next   frontier
}

func (s *Scorer) newWalker() (*walker, error) {
	w := &walker{Scorer: s, rows: s.Graph.Rows()}
	mostRows := slices.MaxFunc(s.job.Input.Parts, func(a, b format.PartInfo) int { return int(a.Vertices - b.Vertices) }).Vertices
	w.slots = int(max(1, min(int64(s.limits.cells)/max(mostRows, int64(w.rows), 1), s.sources.Vertices)))
	for _, f := range []*frontier{&w.now, &w.next} {
		f.sums, f.reached = paging.Make[int64](s.Store, w.slots*w.rows), paging.Make[uint32](s.Store, w.slots*w.rows)[:0]
	}
	return w, s.Store.Err()
}

// A partial is some of the sum of a source's paths to a vertex.
type partial struct {
	slot, vertex uint32
	sum          int64
}

// walk leaves in now the whole sums at the masters. It is collective.
func (w *walker) walk(sources []uint32) error {
	w.now.clear()
	w.meter.Add(int64(len(sources)))
	for slot, source := range sources {
		if master, mine := w.findMaster(source); mine {
			w.now.add(slot*w.rows+w.Graph.FirstMaster+master, one)
		}
	}
	for edge := range w.edges {
		if err := w.step(edge > 0); err != nil {
			return err
		}
	}
	return nil
}

// step makes every path one edge longer. inner says that the paths' ends are not their sources, and so are weighted. It is collective.
func (w *walker) step(inner bool) error {
	err := w.locally(func() error {
		w.leaveMasters(inner)
		return nil
	})
	if err == nil {
		err = w.share(true, func(slot, row int, sum int64) { w.advance(slot, row, sum) })
	}
	if err != nil {
		return err
	}
	w.now.clear()
	w.now, w.next = w.next, w.now
	return w.share(false, func(slot, row int, sum int64) { w.now.add(slot*w.rows+row, sum) })
}

// leaveMasters advances the sums at the masters, and leaves in now only those whose vertex has edges in other parts.
func (w *walker) leaveMasters(inner bool) {
	for _, cell := range w.now.reached {
		slot, row := int(cell)/w.rows, int(cell)%w.rows
		if row < w.Graph.FirstMaster {
			continue
		}
		sum, degree := &w.now.sums[cell], w.Graph.Degree[row-w.Graph.FirstMaster]
		if inner {
			*sum = max(1, int64(math.Round(float64(*sum)*w.weight(float64(degree)))))
		}
		if w.advance(slot, row, *sum) == int(degree) {
			*sum = 0
		}
	}
}

// advance takes a sum along the part's edges from a row, and counts them.
func (w *walker) advance(slot, row int, sum int64) (edges int) {
	for _, neighbor := range w.adjacent(row) {
		if int(neighbor) != row {
			w.next.add(slot*w.rows+int(neighbor), sum)
			edges++
		}
	}
	return edges
}

// share brings the sums in now from the masters to their mirrors, or else the other way. It is collective.
func (w *walker) share(fromMasters bool, receive func(slot, row int, sum int64)) error {
	if w.Host.Size() == 1 {
		return nil
	}
	sends := func(row int) bool { return fromMasters == (row >= w.Graph.FirstMaster) }
	return broadcast(w.Scorer, func(yield func(partial) bool) {
		for _, cell := range w.now.reached {
			slot, row := cell/uint32(w.rows), int(cell)%w.rows
			if sum := w.now.sums[cell]; sends(row) && sum != 0 && !yield(partial{slot, w.Graph.Global[row], sum}) {
				return
			}
		}
	}, func(partials []partial) {
		for _, p := range partials {
			if row, here := w.findRow(p.vertex); here && !sends(row) {
				receive(int(p.slot), row, p.sum)
			}
		}
	})
}

func (w *walker) hold() { w.holdIndex(paging.Bytes(w.now.sums), paging.Bytes(w.next.sums)) }

func (w *walker) score(slot, row int) float32 { return float32(w.now.sums[slot*w.rows+row]) / one }

// scorePairs returns this worker's share of the scores of a sample of a set. It is collective.
func (w *walker) scorePairs(set format.PairSet, sample sample) (scores []float32, err error) {
	w.hold()
	err = w.eachPairBlock(set, sample, func(sources, targets []uint32) error {
		for distinct := range slices.Chunk(slices.Compact(slices.Clone(sources)), w.slots) {
			if err := w.walk(distinct); err != nil {
				return err
			}
			for slot, source := range distinct {
				for ; len(sources) > 0 && sources[0] == source; sources, targets = sources[1:], targets[1:] {
					if master, mine := w.findMaster(targets[0]); mine {
						scores = append(scores, w.score(slot, w.Graph.FirstMaster+master))
					}
				}
			}
		}
		return nil
	})
	return scores, err
}

// propose offers the targets that paths reach, and then others in the order that breaks their tie.
func (w *walker) propose(b *batch) error {
	w.hold()
	for first := 0; first < len(b.sources); first += w.slots {
		sources := b.sources[first:min(first+w.slots, len(b.sources))]
		if err := w.walk(sources); err != nil {
			return err
		}
		for _, cell := range w.now.reached {
			if slot, row := int(cell)/w.rows, int(cell)%w.rows; row >= w.Graph.FirstMaster && w.targets.Holds(w.Graph.Global[row]) {
				b.offer(first+slot, candidate{w.score(slot, row), w.Graph.Global[row]})
			}
		}
		for slot := range sources {
			for _, row := range w.Graph.Row[w.firstLocal(uint32(w.targets.First)):] {
				unreached := candidate{0, w.Graph.Global[row]}
				if !b.best[first+slot].admits(unreached) || !w.targets.Holds(unreached.vertex) {
					break
				}
				if int(row) >= w.Graph.FirstMaster && w.score(slot, int(row)) == 0 {
					b.offer(first+slot, unreached)
				}
			}
		}
	}
	return nil
}
