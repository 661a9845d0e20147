// Package links divides a graph's edges for a link task: into the training edges,
// the valid and test edges, and their negatives. It also keeps the rows of an
// input until its vertices are known, which types need under any task.
//
// Every step is a pass over sorted pairs of dense ids in scratch files, so the result
// depends on the set of edges and the seed, and not on threads, memory or the order
// of lines. It may assume that the sides have been numbered before it writes.
package links

import (
	"errors"
	"math/rand/v2"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/job"
)

// A Plan says where the edges and the held-out pairs come from.
type Plan struct {
	Edges *graph.Graph // the input's, in dense ids
	// Whole, unless nil, is the graph to write: those edges and the other relations'. Predicted are the bits of the first in its masks.
	Whole     *graph.Graph
	Predicted uint32
	Input     *Listing // its rows, if they have times, labels or values
	Timed     bool     // hold out the latest edges
	// Given are the sets that come from files. The rows labelled 0 among a split's edges are its negatives.
	Given map[format.PairSet]*Listing
	// These shares of the input are held out for a split whose edges are not given.
	ValidFraction, TestFraction float64

	Vertices int64
	// Sources and Targets are the types that the edges join, the lower first, if there are types.
	Sources, Targets format.VertexType
	Seed             uint64
}

// TwoSided reports whether the edges join two types.
func (p *Plan) TwoSided() bool { return p.Sources.First != p.Targets.First }

// joins reports whether a pair is of a source and a target.
func (p *Plan) joins(ends pair) bool {
	u, v := endsOf(ends)
	return p.Sources.Holds(u) && p.Targets.Holds(v)
}

// space returns the pairs of a source and a target, and what turns one of them into dense ids when it is added.
func (p *Plan) space() (space pairSpace, offset pair) {
	if space.vertices = uint64(p.Targets.Vertices); p.TwoSided() {
		space.sources = uint64(p.Sources.Vertices)
		space.vertices += space.sources
	}
	return space, uint64(p.Sources.First)<<32 | (uint64(p.Targets.First) - space.sources)
}

// Counts are what was dropped or found on the way.
type Counts struct {
	SelfLoops, Repeats int64 // among the given pairs and the input's negatives
	Leaks              int64 // given held-out edges that the input has too, and that do not train
	FalseNegatives     int64 // given negatives that are edges
	UnseenEnds         int64 // held-out edges with an end that no training edge has
}

var (
	splitNames   = [splits]string{valid: "valid", test: "test"}
	edgeSets     = [splits]format.PairSet{valid: format.ValidEdges, test: format.TestEdges}
	negativeSets = [splits]format.PairSet{valid: format.ValidNegatives, test: format.TestNegatives}
)

type splitter struct {
	*store
	Plan
	Counts
	random random

	input           timedPairs
	whole           *pairSet          // the input's pairs, with those of the other relations
	weights         *tape[[2]float32] // of each of these, unless the graph is plain
	masks           *tape[uint32]     // likewise, if it has any
	rowRanks        *tape[uint32]     // of each row's time, or nil
	held, negatives [splits]*pairSet
	trainingEdges   int64 // between the sources and the targets
	crossed         int64 // held-out edges whose ends another relation joins too
}

// Write writes the training edges and the held-out pairs.
func Write(j *job.Job, w *format.DatasetWriter, plan Plan) (Counts, error) {
	if plan.Sources.Vertices == 0 {
		plan.Sources.Vertices, plan.Targets.Vertices = plan.Vertices, plan.Vertices
	}
	s := &splitter{store: &store{job: j}, Plan: plan, random: random{rand.NewPCG(plan.Seed, 0x6c696e6b73)}}
	for _, step := range []func(){s.sortInput, s.takeGiven, s.drawEdges, func() { s.writeEdges(w) }, s.settleNegatives} {
		if step(); s.err != nil {
			return s.Counts, s.err
		}
	}
	for split := valid; split <= test; split++ {
		s.writeSet(w, edgeSets[split], s.held[split])
		s.writeSet(w, negativeSets[split], s.negatives[split])
	}
	if plan.Input != nil {
		plan.Input.heldOut = s.held[valid:]
	}
	s.input.pairs.free()
	s.whole.free()
	s.weights.free()
	s.masks.free()
	s.tell()
	return s.Counts, s.err
}

// keep returns the pairs of a graph, and keeps any weights and masks.
func (s *splitter) keep(g *graph.Graph) *pairSet {
	pairs := newTape[pair](s.store)
	s.fail(g.WriteEdges(func(b *format.Edges) error {
		for i, u := range b.U {
			pairs.add(pairOf(u, b.V[i]))
		}
		for i, forward := range b.Forward {
			s.weights.add([2]float32{forward, b.Backward[i]})
		}
		for _, mask := range b.Relations {
			s.masks.add(mask)
		}
		return s.err
	}))
	return pairs
}

func (s *splitter) sortInput() {
	s.weights, s.masks = newTape[[2]float32](s.store), newTape[uint32](s.store)
	s.input = timedPairs{s.keep(s.Edges), newTape[uint32](s.store)}
	if s.Timed {
		s.job.Meter.Phase("ordering edges by time", 0, "")
		s.rowRanks = s.Input.timeRanks(s.store)
		s.input.pairs.free()
		s.input, _, _ = s.Input.sorted(s.store, s.rowRanks, isEdge) // the same pairs again
	}
	if s.whole = s.input.pairs; s.Whole != nil {
		s.whole = s.keep(s.Whole)
	}
}

// sorted returns some rows of a listing, which may be nil, and counts those that it drops.
func (s *splitter) sorted(l *Listing, ranks *tape[uint32], wanted func(graph.Record) bool) timedPairs {
	if l == nil {
		return timedPairs{newTape[pair](s.store), newTape[uint32](s.store)}
	}
	all, selfLoops, repeats := l.sorted(s.store, ranks, wanted)
	s.SelfLoops, s.Repeats = s.SelfLoops+selfLoops, s.Repeats+repeats
	return all
}

func (s *splitter) takeGiven() {
	s.job.Meter.Phase("holding out edges", 0, "")
	for split := valid; split <= test; split++ {
		edges := s.Given[edgeSets[split]]
		s.held[split] = s.sorted(edges, nil, isEdge).pairs
		if own := s.Given[negativeSets[split]]; own != nil {
			s.negatives[split] = s.sorted(own, nil, func(graph.Record) bool { return true }).pairs
		} else {
			s.negatives[split] = s.sorted(edges, nil, isNegative).pairs
		}
	}
	var both int64
	if s.held[valid], both = without(s.held[valid], s.held[test]); both > 0 {
		s.Repeats += both
		s.job.Warnf("%d of the valid edges are test edges too, in one direction or the other, and are kept only as those", both)
	}
}

// drawEdges holds out shares of the input's edges and negatives, for the splits that were not given.
func (s *splitter) drawEdges() {
	var fractions [splits]float64
	for split, fraction := range [splits]float64{valid: s.ValidFraction, test: s.TestFraction} {
		if s.Given[edgeSets[split]] == nil {
			fractions[split] = fraction
		}
	}
	if fractions == [splits]float64{} {
		return
	}
	edges := s.divide(s.input, fractions, s.held)
	negatives := s.divide(s.sorted(s.Input, s.rowRanks, isNegative), fractions, s.negatives)
	for split := valid; split <= test; split++ {
		if fractions[split] == 0 {
			continue
		}
		if s.held[split] = edges[split]; s.negatives[split].len() == 0 {
			s.negatives[split] = negatives[split]
		}
	}
}

// divide holds out shares of those pairs that are not taken already.
func (s *splitter) divide(all timedPairs, fractions [splits]float64, taken [splits]*pairSet) [splits]*pairSet {
	free := func(yield func(pair, uint32) bool) {
		in, ranks := membersOf(taken[valid:]...), all.ranks.cursor()
		for p := range all.pairs.all() {
			if rank := ranks.take(); !in.has(p) && !yield(p, rank) {
				return
			}
		}
	}
	d := divider{s.store, s.random, fractions, [splits]*pairSet{valid: newTape[pair](s.store), test: newTape[pair](s.store)}}
	if s.Timed && s.TwoSided() {
		d.bySource(free)
	} else {
		d.whole(free, s.Timed)
	}
	return d.held
}

// writeEdges writes the input's edges that are not held out, and counts what that shows.
func (s *splitter) writeEdges(w *format.DatasetWriter) {
	s.job.Meter.Phase("writing training edges", 0, "")
	var (
		out     = pairWriter{store: s.store, to: w.Edges}
		weights = s.weights.cursor()
		masks   = s.masks.cursor()
		held    = [splits]members{valid: membersOf(s.held[valid]), test: membersOf(s.held[test])}
		seen    = make([]uint64, (s.Vertices+63)/64)
	)
	for p := range s.whole.all() {
		weight, mask, split := weights.take(), masks.take(), test
		for split > train && !held[split].has(p) {
			split--
		}
		if split != train {
			if s.Given[edgeSets[split]] != nil && (mask == 0 || mask&s.Predicted != 0) {
				s.Leaks++
			}
			if mask&^s.Predicted != 0 {
				s.crossed++
			}
			continue
		}
		if s.weights.len() > 0 {
			out.batch.Forward, out.batch.Backward = append(out.batch.Forward, weight[0]), append(out.batch.Backward, weight[1])
		}
		if s.masks.len() > 0 {
			out.batch.Relations = append(out.batch.Relations, mask)
		}
		out.add(p)
		u, v := endsOf(p)
		seen[u/64] |= 1 << (u % 64)
		seen[v/64] |= 1 << (v % 64)
		if s.joins(p) {
			s.trainingEdges++
		}
	}
	if out.flush(); s.trainingEdges == 0 {
		s.fail(errors.New("no edge is left to train on: every row of the input is a self loop, a negative or a held-out edge"))
	}
	for p := range union(s.held[valid:]...) {
		if u, v := endsOf(p); seen[u/64]>>(u%64)&(seen[v/64]>>(v%64))&1 == 0 {
			s.UnseenEnds++
		}
	}
}

// settleNegatives drops the given negatives that are edges, and draws those of a split that has none.
func (s *splitter) settleNegatives() {
	s.job.Meter.Phase("choosing negatives", 0, "")
	edges := []*pairSet{s.whole, s.held[valid], s.held[test]}
	var wanted quota
	for split := valid; split <= test; split++ {
		var dropped int64
		s.negatives[split], dropped = without(s.negatives[split], edges...)
		if s.FalseNegatives += dropped; s.negatives[split].len() == 0 {
			wanted[split] = uint64(s.held[split].len())
		}
	}
	if wanted.total() == 0 {
		return
	}
	space, offset := s.space()
	free := space.size() - uint64(s.trainingEdges+s.held[valid].len()+s.held[test].len())
	if free < wanted.total() {
		s.job.Warnf("only %d pairs of vertices are no edge, so the %d held-out edges cannot have a negative each", free, wanted.total())
		wanted[valid] = scale(free, wanted[valid], wanted.total())
		wanted[test] = free - wanted[valid]
	} else {
		s.job.Notef("drew %d negatives with seed %d, one for each held-out edge of a split that was given none", wanted.total(), s.Seed)
	}
	within := func(yield func(pair) bool) {
		for p := range union(edges...) {
			if s.joins(p) && !yield(p-offset) {
				return
			}
		}
	}
	for p := range space.nonEdges(within, free, wanted.total(), s.random) {
		s.negatives[wanted.draw(s.random)].add(p + offset)
	}
}

func (s *splitter) writeSet(w *format.DatasetWriter, set format.PairSet, pairs *pairSet) {
	out := pairWriter{store: s.store, to: w.HeldOut[set]}
	for p := range pairs.all() {
		out.add(p)
	}
	out.flush()
}

// tell says what would make a score look better or worse than it is.
func (s *splitter) tell() {
	if s.Leaks > 0 {
		s.job.Warnf("%d held-out edges are in the input too, in one direction or the other, and were removed from training", s.Leaks)
	}
	if s.crossed > 0 {
		s.job.Warnf("another relation also joins the ends of %d held-out edges, and would give them away, so those pairs were removed from every relation", s.crossed)
	}
	if s.FalseNegatives > 0 {
		s.job.Warnf("%d of the given negatives are edges, in one direction or the other, and were dropped", s.FalseNegatives)
	}
	say, held := s.job.Notef, s.held[valid].len()+s.held[test].len()
	if 2*s.UnseenEnds > held {
		say = s.job.Warnf
	}
	if s.UnseenEnds > 0 {
		say("%d of the %d held-out edges have an end that no training edge has, so only features can tell of it", s.UnseenEnds, held)
	}
	for split, fraction := range [splits]float64{valid: s.ValidFraction, test: s.TestFraction} {
		if fraction > 0 && s.held[split].len() == 0 {
			s.job.Warnf("there are no %s edges: raise --%[1]s-fraction, or give some with --%[1]s-edges", splitNames[split])
		}
	}
}
