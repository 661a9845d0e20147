package links

import (
	"fmt"
	"iter"
	"math"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/job"
)

// A Listing is the rows of one input of edges, kept as they were read until the
// dataset's vertices are known. It serves where a Graph's own sort would lose
// something: which column an id was in, a time, a label, or the file it came from.
type Listing struct {
	Name  string
	Graph *graph.Graph // has the input's own ids, until Admit

	records *tape[graph.Record]
	sides   graph.Sides
	ends    [2]End

	values     *tape[float32] // nil unless they are kept
	valuesEach int
	heldOut    []*pairSet // of a link task, once it is written
}

// List makes an empty graph keep the rows that are read into it.
func List(j *job.Job, name string, g *graph.Graph) *Listing {
	l := &Listing{Name: name, Graph: g, records: newTape[graph.Record](&store{job: j})}
	g.Keep = func(records []graph.Record) error {
		for _, r := range records {
			l.records.add(r)
		}
		return l.records.err
	}
	return l
}

// rows yields the records with dense ids for their ends, once the sides are numbered.
func (l *Listing) rows() iter.Seq[graph.Record] {
	from, to := l.ends[0].Side, l.ends[1].Side
	sources, firstSource := l.sides[from].IDs, uint32(l.sides.First(from))
	targets, firstTarget := l.sides[to].IDs, uint32(l.sides.First(to))
	return func(yield func(graph.Record) bool) {
		for r := range l.records.all() {
			r.U, r.V, r.BothWays = firstSource+sources.Vertex(r.U), firstTarget+targets.Vertex(r.V), r.BothWays && from == to
			if !yield(r) {
				return
			}
		}
	}
}

// Union returns the graph of the listings' rows that are no negatives, in dense ids. Close it.
// If bits has those of each listing's relation, the edges get masks.
func Union(listings []*Listing, bits []format.RelationBits) (*graph.Graph, error) {
	first := listings[0]
	g := graph.New(first.records.job)
	g.Directed, g.Weighted, g.Related = first.Graph.Directed, first.Graph.Weighted, bits != nil
	err := g.Declare(first.Name, 0, first.sides.Vertices())
	for i := 0; i < len(listings) && err == nil; i++ {
		var own format.RelationBits
		if bits != nil {
			own = bits[i]
		}
		err = listings[i].addTo(g, own)
	}
	if g.Number(); err != nil {
		g.Close()
	}
	return g, err
}

func (l *Listing) addTo(g *graph.Graph, bits format.RelationBits) error {
	s := l.records.store
	s.job.Meter.Phase("sorting edges", l.records.len(), "edges")
	var (
		batch graph.Batch
		rows  int64
	)
	for r := range l.rows() {
		if rows++; r.Negative {
			continue
		}
		if batch.AddPair(r.U, r.V); r.BothWays {
			batch.BothWays()
		}
		if g.Weighted {
			batch.Weights = append(batch.Weights, r.Weight)
		}
		if g.Related {
			mask := bits.Of(r.U, r.V)
			if r.BothWays {
				mask |= bits.Of(r.V, r.U)
			}
			batch.Relations = append(batch.Relations, mask)
		}
		if batch.Full() {
			s.fail(g.Add(&batch))
			s.job.Meter.Add(rows)
			rows = 0
		}
	}
	s.fail(g.Add(&batch))
	s.job.Meter.Add(rows)
	return s.err
}

// timeRanks returns, for each row, how many different times are earlier than
// its own. Unlike a time, that fits beside a pair in the sort.
func (l *Listing) timeRanks(s *store) *tape[uint32] {
	ranks := newTape[uint32](s)
	if l.records.len() > math.MaxUint32 {
		s.fail(fmt.Errorf("%s: --time-column takes at most %d rows", l.Name, uint32(math.MaxUint32)))
		return ranks
	}
	byTime := func(add func(uint64, uint32)) {
		var row uint32
		for r := range l.records.all() {
			bits := math.Float64bits(r.Time) // flipped below into the order of the numbers
			add(bits^(uint64(int64(bits)>>63)|1<<63), row)
			row++
		}
	}
	byRow := func(add func(uint64, uint32)) {
		var (
			rank     uint32
			previous uint64 // which is no finite time
		)
		s.sort(byTime, func(time uint64, row uint32) {
			if time != previous {
				rank, previous = rank+1, time
			}
			add(uint64(row), rank-1)
		})
	}
	s.sort(byRow, func(_ uint64, rank uint32) { ranks.add(rank) })
	return ranks
}

// timedPairs are a set with the rank of each pair's earliest time. Without times, ranks is empty and reads as zeros.
type timedPairs struct {
	pairs *pairSet
	ranks *tape[uint32]
}

// sorted returns the distinct pairs of the rows that are wanted. ranks has one for each row, or is nil.
func (l *Listing) sorted(s *store, ranks *tape[uint32], wanted func(graph.Record) bool) (all timedPairs, selfLoops, repeats int64) {
	all = timedPairs{newTape[pair](s), newTape[uint32](s)}
	var previous pair // a self loop, so no row's
	s.sort(func(add func(uint64, uint32)) {
		times := newTape[uint32](s).cursor()
		if ranks != nil {
			times = ranks.cursor()
		}
		for r := range l.rows() {
			switch rank := times.take(); {
			case !wanted(r):
			case r.U == r.V:
				selfLoops++
			default:
				add(pairOf(r.U, r.V), rank)
			}
		}
	}, func(p pair, rank uint32) {
		if p == previous {
			repeats++
			return
		}
		previous = p
		if all.pairs.add(p); ranks != nil {
			all.ranks.add(rank)
		}
	})
	s.fail(l.records.err)
	return all, selfLoops, repeats
}

func isEdge(r graph.Record) bool { return !r.Negative }

func isNegative(r graph.Record) bool { return r.Negative }
