package links

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestEveryNonEdgeIsEquallyLikely(t *testing.T) {
	const rounds, count = 3000, 3
	for _, space := range []pairSpace{{vertices: 7}, {vertices: 9, sources: 4}} {
		var edges, free []pair
		for u := range uint32(space.vertices) {
			for v := max(u+1, uint32(space.sources)); v < uint32(space.vertices) && (space.sources == 0 || u < uint32(space.sources)); v++ {
				if len(edges)+len(free) < int(space.size())-12 && (u+v)%2 == 0 || len(free) == 12 {
					edges = append(edges, pairOf(u, v))
				} else {
					free = append(free, pairOf(u, v))
				}
			}
		}
		r, drawn := random{rand.NewPCG(1, 2)}, map[pair]float64{}
		if all := slices.Collect(space.nonEdges(slices.Values(edges), 12, 12, r)); !slices.Equal(all, free) {
			t.Errorf("%+v: got %x, want %x", space, all, free)
		}
		for range rounds {
			for p := range space.nonEdges(slices.Values(edges), 12, count, r) {
				drawn[p]++
			}
		}
		for _, p := range free {
			if share := drawn[p] / rounds; math.Abs(share-count/12.0) > 0.04 {
				t.Errorf("%+v: %x is drawn with the chance %v", space, p, share)
			}
		}
	}
}

func TestPairsOfTheLargestGraphHaveNumbers(t *testing.T) {
	space := pairSpace{vertices: math.MaxUint32}
	if last := space.number(pairOf(math.MaxUint32-2, math.MaxUint32-1)); last != space.size()-1 || space.size() != math.MaxUint32*(math.MaxUint32-1)/2 {
		t.Errorf("the last of %d pairs is number %d", space.size(), last)
	}
}
