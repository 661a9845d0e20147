package graph

import (
	"cmp"
	"fmt"
	"math"

	"cdfgnn/format"
)

// arcs are edges of a directed or weighted graph, in the form in which they are sorted.
type arcs struct {
	keys   []uint64 // the lower end, then the higher
	values []uint32 // the bits of the weight, with backward in place of its sign
}

// backward marks an arc that runs from its higher end to its lower.
const backward = 1 << 31

func (a *arcs) reset() { a.keys, a.values = a.keys[:0], a.values[:0] }

// add appends an arc whose value is as seen from u.
func (a *arcs) add(u, v, value uint32) {
	turned := uint32((uint64(v)-uint64(u))>>32) & backward // set if v < u, without a branch
	a.keys, a.values = append(a.keys, uint64(min(u, v))<<32|uint64(max(u, v))), append(a.values, value^turned)
}

// addArcs keeps the edges of a batch that has been coded.
func (g *Graph) addArcs(b *Batch) error {
	if g.Weighted && len(b.Weights) != len(b.pairs) {
		return fmt.Errorf("there are %d weights for %d edges", len(b.Weights), len(b.pairs))
	}
	g.arcs.reset()
	bothWays := b.bothWays
	for at, pair := range b.inOrder {
		u, v, weight := uint32(pair>>32), uint32(pair), math.Float32bits(1)
		if g.Weighted {
			weight = math.Float32bits(b.Weights[at]) &^ backward
		}
		mirrored := len(bothWays) > 0 && int(bothWays[0]) == at
		if mirrored {
			bothWays = bothWays[1:]
		}
		if u == v {
			g.SelfLoops++
			continue
		}
		g.arcs.add(u, v, weight)
		if g.Directed && (mirrored || g.Symmetric) {
			g.arcs.add(v, u, weight)
		}
	}
	g.arcCount += int64(len(g.arcs.keys))
	return g.sorter.AddValues(g.arcs.keys, g.arcs.values)
}

// renumberArcs is renumber for arcs. They have no repeats to drop, so the first sort is left unfinished.
func (g *Graph) renumberArcs() error {
	g.job.Meter.Phase("numbering edges", g.arcCount, "edges")
	byCode := g.sorter
	defer byCode.Close()
	g.sorter = g.newSorter(g.job.Memory/8, false)
	return byCode.DrainUnsorted(func(keys []uint64, values []uint32) error {
		g.arcs.reset()
		for i, k := range keys {
			g.arcs.add(g.IDs.Vertex(uint32(k>>32)), g.IDs.Vertex(uint32(k)), values[i])
		}
		g.job.Meter.Add(int64(len(keys)))
		return cmp.Or(g.job.Context.Err(), g.sorter.AddValues(g.arcs.keys, g.arcs.values))
	})
}

// writeArcs writes each pair of vertices once, with the weight of each direction.
// Repeats arrive in order of weight, so their sum does not depend on the input's order.
func (g *Graph) writeArcs(emit func(*format.Edges) error) error {
	if g.arcCount == 0 {
		return nil
	}
	if !g.IDs.Ordered() {
		if err := g.renumberArcs(); err != nil {
			return err
		}
	}
	const batchPairs = 32 << 10
	numbered := g.keysAreVertices()
	var (
		batch format.Edges
		pair  uint64
		sums  [2]float64
		found [2]bool
		kept  int64
	)
	finishPair := func() error {
		u, v := uint32(pair>>32), uint32(pair)
		if !numbered {
			u, v = g.IDs.Vertex(u), g.IDs.Vertex(v)
		}
		var weights [2]float32
		for side, sum := range sums {
			if sum > math.MaxFloat32 {
				return fmt.Errorf("the weights of the edge between %s and %s add up to %g, which is more than a float32 holds: scale them down",
					g.IDs.At(int64(u)), g.IDs.At(int64(v)), sum)
			}
			switch {
			case !g.Directed:
				weights[side] = format.ArcWeight(float32(max(sums[0], sums[1])))
			case found[side] && g.Weighted:
				weights[side] = format.ArcWeight(float32(sum))
			case found[side]:
				weights[side] = 1
			}
		}
		if kept++; g.Directed && found[0] && found[1] {
			kept++
		}
		batch.U, batch.V = append(batch.U, u), append(batch.V, v)
		batch.Forward, batch.Backward = append(batch.Forward, weights[0]), append(batch.Backward, weights[1])
		sums, found = [2]float64{}, [2]bool{}
		return nil
	}
	write := func() error {
		err := emit(&batch)
		batch.U, batch.V, batch.Forward, batch.Backward = batch.U[:0], batch.V[:0], batch.Forward[:0], batch.Backward[:0]
		return err
	}
	g.job.Meter.Phase("writing edges", g.arcCount, "edges")
	err := g.sorter.DrainValues(func(keys []uint64, values []uint32) error {
		for i, key := range keys {
			if key != pair && (found[0] || found[1]) {
				if err := finishPair(); err != nil {
					return err
				}
			}
			side := values[i] >> 31
			pair, found[side] = key, true
			sums[side] += float64(math.Float32frombits(values[i] &^ backward))
		}
		g.job.Meter.Add(int64(len(keys)))
		if err := g.job.Context.Err(); err != nil || len(batch.U) < batchPairs {
			return err
		}
		return write()
	})
	if err == nil {
		err = finishPair()
	}
	if err != nil {
		return err
	}
	g.Repeats = g.arcCount - kept
	return write()
}
