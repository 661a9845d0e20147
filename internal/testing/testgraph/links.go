package testgraph

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"cdfgnn/format"
)

// pair makes an edge of two vertices, moved to the two sides if there are any. It refuses a self loop.
func (s Shape) pair(u, v int) (pair uint64, ok bool) {
	if s.FirstSide > 0 {
		u, v = u%s.FirstSide, s.FirstSide+v%(s.Vertices-s.FirstSide)
	}
	return pairOf(uint32(u), uint32(v)), u != v
}

func pairOf(u, v uint32) uint64 { return uint64(min(u, v))<<32 | uint64(max(u, v)) }

func sortedPairs(pairs map[uint64]bool) *format.Edges {
	edges := new(format.Edges)
	for _, pair := range slices.Sorted(maps.Keys(pairs)) {
		edges.U, edges.V = append(edges.U, uint32(pair>>32)), append(edges.V, uint32(pair))
	}
	return edges
}

func (g *Graph) addTypes(shape Shape) {
	if first := int64(shape.FirstSide); first > 0 {
		g.Types = []format.VertexType{{Name: "user", Vertices: first}, {Name: "item", First: first, Vertices: int64(shape.Vertices) - first}}
	}
}

// holdOut takes the valid and test edges of a link task out of edges. A dense graph may get too few negatives.
func (g *Graph) holdOut(edges map[uint64]bool, random *rand.Rand, draw func() (pair uint64, ok bool)) {
	all, taken := slices.Sorted(maps.Keys(edges)), maps.Clone(edges)
	random.Shuffle(len(all), func(a, b int) { all[a], all[b] = all[b], all[a] })
	count := (len(all) + 5) / 10
	g.HeldOut = map[format.PairSet]*format.Edges{}
	for i, sets := range [][2]format.PairSet{{format.ValidEdges, format.ValidNegatives}, {format.TestEdges, format.TestNegatives}} {
		held, negatives := map[uint64]bool{}, map[uint64]bool{}
		for _, pair := range all[i*count:][:count] {
			held[pair] = true
			delete(edges, pair)
		}
		for tries := 0; len(negatives) < count && tries < 100*count; tries++ {
			if pair, ok := draw(); ok && !taken[pair] {
				negatives[pair], taken[pair] = true, true
			}
		}
		g.HeldOut[sets[0]], g.HeldOut[sets[1]] = sortedPairs(held), sortedPairs(negatives)
	}
}

func (g *Graph) writeHeldOut(tb testing.TB, writers map[format.PairSet]*format.Writer[*format.Edges]) {
	tb.Helper()
	for set, pairs := range g.HeldOut {
		must(tb, writers[set].Append(pairs))
	}
}
