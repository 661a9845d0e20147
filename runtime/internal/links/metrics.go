package links

import (
	"fmt"
	"math"
	"slices"
	"sort"

	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/objective"
	"cdfgnn/runtime/internal/paging"
)

// Scores has the run's metric and the others of its kind, by name. It is empty if a split does not define them.
type Scores map[string]float64

// Of returns one of the scores, or nil.
func (s Scores) Of(metric string) *float64 {
	if score, defined := s[metric]; defined {
		return &score
	}
	return nil
}

// one is 1 in the fixed point that sums are taken in, so that their order does not matter.
const one = 1 << 32

func fixed(value float64) int64 { return int64(math.Round(value * one)) }

func (s *Scorer) withCutoff(metric string) string { return fmt.Sprintf("%s@%d", metric, s.cutoff) }

// againstNegatives ranks each edge among all the negatives, given the scores of any share of
// both. A tie counts half, but is no hit. It sorts the edges' scores. It is collective.
func (s *Scorer) againstNegatives(edges, negatives []float32) (Scores, error) {
	// Of the negatives, beats[i] are above exactly i of the sorted edges, and matches[i] are above or level with i.
	type count struct{ beats, matches int64 }
	counts := paging.Make[count](s.Store, len(edges)+1)
	defer paging.Free(s.Store, counts)
	err := s.locally(func() error {
		s.Store.Hold(paging.Bytes(edges), paging.Bytes(counts))
		slices.Sort(edges)
		return nil
	})
	if err != nil {
		return nil, err
	}
	var allNegatives int64
	err = broadcast(s, slices.Values(negatives), func(block []float32) {
		allNegatives += int64(len(block))
		for _, negative := range block {
			below := sort.Search(len(edges), func(i int) bool { return edges[i] >= negative })
			notAbove := below
			if below < len(edges) && edges[below] == negative {
				notAbove += sort.Search(len(edges)-below, func(i int) bool { return edges[below+i] > negative })
			}
			counts[below].beats++
			counts[notAbove].matches++
		}
	})
	if err != nil {
		return nil, err
	}
	var above, notBelow, twiceAhead, reciprocal, hits int64
	for i := len(edges); i > 0; i-- {
		above, notBelow = above+counts[i].beats, notBelow+counts[i].matches
		twiceAhead, reciprocal = twiceAhead+above+notBelow, reciprocal+fixed(2/float64(2+above+notBelow))
		if notBelow < int64(s.cutoff) {
			hits++
		}
	}
	sums := []int64{int64(len(edges)), twiceAhead, reciprocal, hits}
	if err := collective.Sum(s.Host, sums); err != nil || sums[0] == 0 || allNegatives == 0 {
		return nil, err
	}
	allEdges := float64(sums[0])
	return Scores{
		objective.AUC:                1 - float64(sums[1])/2/allEdges/float64(allNegatives),
		objective.MRR:                float64(sums[2]) / one / allEdges,
		s.withCutoff(objective.Hits): float64(sums[3]) / allEdges,
	}, nil
}

// againstAll takes means over a sample of the sources that have an edge in a split.
// Their candidates are whatever no earlier edge joins them to. It is collective.
func (s *Scorer) againstAll(split split, sample sample, propose proposer) (Scores, error) {
	gain := func(rank int) float64 { return 1 / math.Log2(float64(rank+2)) }
	wanted := s.heldOut[split.edges]
	var sources, recall, ndcg int64
	r := s.newRanker(s.cutoff, split.earlier, propose, func(b *batch) error {
		for slot, source := range b.sources {
			master, mine := s.findMaster(source)
			if !mine {
				continue
			}
			var hits, gained, ideal float64
			for rank, c := range b.best[slot].candidates {
				if _, hit := slices.BinarySearch(wanted.of(master), c.vertex); hit {
					hits, gained = hits+1, gained+gain(rank)
				}
			}
			count := len(wanted.of(master))
			for rank := range min(count, s.cutoff) {
				ideal += gain(rank)
			}
			sources, recall, ndcg = sources+1, recall+fixed(hits/float64(count)), ndcg+fixed(gained/ideal)
			s.touch()
		}
		return nil
	})
	if err := s.rankSourcesOf(split, sample, r); err != nil {
		return nil, err
	}
	sums := []int64{sources, recall, ndcg}
	if err := collective.Sum(s.Host, sums); err != nil || sums[0] == 0 {
		return nil, err
	}
	return Scores{
		s.withCutoff(objective.Recall): float64(sums[1]) / one / float64(sums[0]),
		s.withCutoff(objective.NDCG):   float64(sums[2]) / one / float64(sums[0]),
	}, nil
}
