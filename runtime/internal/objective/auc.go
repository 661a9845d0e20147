package objective

import "cdfgnn/runtime/internal/collective"

// auc is the share of pairs of a hit and a miss in which the hit scores higher, with half for
// a tie. It is the mean over the outputs that have both.
func (r ranking) auc() (*float64, error) {
	sums := make([]float64, 3*r.Outputs)
	hits, misses, ordered := sums[:r.Outputs], sums[r.Outputs:], sums[2*r.Outputs:]
	err := r.eachRound(0, r.Outputs, func(some round) error {
		once := float64(one(some.first))
		return r.scan(some.from, some.to, func(output int, score float64, isHit bool) {
			if isHit {
				hits[output] += once
				return
			}
			misses[output] += once
			ordered[output] += above(some.byOutput[output-some.from], score)
		})
	})
	if err == nil {
		err = collective.Sum(r.host, sums)
	}
	var sum, defined float64
	for output := range hits {
		if pairs := hits[output] * misses[output]; pairs > 0 {
			sum, defined = sum+ordered[output]/pairs, defined+1
		}
	}
	return ratio(sum, defined), err
}

// above counts the sorted hits that score higher, and half of those that tie.
func above(hits []hit, score float64) float64 {
	rest := hits[below(hits, score):]
	if len(rest) == 0 || rest[0].score != score {
		return float64(len(rest))
	}
	return float64(len(rest)) - float64(atMost(rest, score))/2
}
