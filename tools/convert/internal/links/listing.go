package links

import (
	"fmt"
	"iter"
	"math"

	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/job"
)

// A Listing is the rows of one input of edges, kept as they were read until the
// dataset's vertices are known. It serves where a Graph's own sort would lose
// something: which column an id was in, a time, a label, or the file it came from.
type Listing struct {
	Name  string
	Graph *graph.Graph // has the input's own ids

	records *tape[graph.Record]
	sides   graph.Sides
	// codes gives, for each end, the code in its side of each of Graph's vertices. It is nil if Graph is the side.
	codes [2][]uint32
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

// Admit makes the ids of the first column vertices of the first side, and those
// of the second vertices of the last.
func (l *Listing) Admit(sides graph.Sides) error {
	if l.sides = sides; sides[0] == l.Graph {
		return nil
	}
	g := l.Graph
	g.Number()
	if err := l.records.job.Reserve(2*g.IDs.Bytes()+9*g.Vertices, l.Name+": the ids"); err != nil {
		return err
	}
	uses := make([]uint8, g.Vertices) // a bit for each end
	for r := range l.records.all() {
		uses[g.IDs.Vertex(r.U)] |= 1
		uses[g.IDs.Vertex(r.V)] |= 2
	}
	for _, code := range g.Lone {
		uses[g.IDs.Vertex(code)] |= 1
	}
	l.codes = [2][]uint32{make([]uint32, g.Vertices), make([]uint32, g.Vertices)}
	vertex := 0
	for id := range g.IDs.All() {
		for end, codes := range l.codes {
			if uses[vertex]>>end&1 == 0 {
				continue
			}
			var err error
			if codes[vertex], err = sides[min(end, len(sides)-1)].IDs.Add(id); err != nil {
				return fmt.Errorf("%s: %w", l.Name, err)
			}
		}
		vertex++
	}
	return l.records.err
}

// rows yields the records with dense ids for their ends, once the sides are numbered.
func (l *Listing) rows() iter.Seq[graph.Record] {
	last := len(l.sides) - 1
	sources, targets, firstTarget := l.sides[0].IDs, l.sides[last].IDs, uint32(l.sides.First(last))
	return func(yield func(graph.Record) bool) {
		for r := range l.records.all() {
			if l.codes[0] != nil {
				r.U, r.V = l.codes[0][l.Graph.IDs.Vertex(r.U)], l.codes[1][l.Graph.IDs.Vertex(r.V)]
			}
			r.U, r.V, r.BothWays = sources.Vertex(r.U), firstTarget+targets.Vertex(r.V), r.BothWays && last == 0
			if !yield(r) {
				return
			}
		}
	}
}

// Edges returns the graph of the rows that are no negatives, in dense ids. Close it.
func (l *Listing) Edges() (*graph.Graph, error) {
	s := l.records.store
	g := graph.New(s.job)
	g.Directed, g.Weighted = l.Graph.Directed, l.Graph.Weighted
	s.fail(g.Declare(l.Name, 0, l.sides.Vertices()))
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
		if batch.Full() {
			s.fail(g.Add(&batch))
			s.job.Meter.Add(rows)
			rows = 0
		}
	}
	s.fail(g.Add(&batch))
	s.job.Meter.Add(rows)
	if g.Number(); s.err != nil {
		g.Close()
	}
	return g, s.err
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
