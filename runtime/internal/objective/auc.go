package objective

import (
	"cmp"
	"math"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/paging"
)

// An output's AUC is the share of pairs of a hit (a vertex that has its label) and a miss
// in which the hit scores higher, with half for a tie. Only the hits are held and sorted:
// each worker looks its own misses up among those of all. There is room for a worker's
// share of the vertices, so the number of passes over the rows does not grow with the graph.

// leastHitRoom lets a small graph take one round, however many workers it has.
const leastHitRoom = 1 << 15

func hitRoom(least, vertices, workers int64) int64 { return max(least, (vertices+workers-1)/workers) }

type hit struct {
	output int
	score  float64
}

// normalizer turns a row of outputs into the logarithms of the classes' probabilities.
type normalizer struct{ top, logSum float64 }

// ranking is the work on one split.
type ranking struct {
	*Objective
	outputs backend.Matrix
	split   uint8
	// For each output: its hits, its misses, and the pairs that are in order.
	hits, misses, ordered []float64
}

// auc is the mean over the outputs that have both hits and misses in a split with these counts.
func (o *Objective) auc(outputs backend.Matrix, split uint8, s Scores) (*float64, error) {
	sums := make([]float64, 3*o.Outputs)
	r := ranking{o, outputs, split, sums[:o.Outputs], sums[o.Outputs:], sums[2*o.Outputs:]}
	if err := o.host.Patiently(r.normalize); err != nil {
		return nil, err
	}
	room, total := hitRoom(o.leastHitRoom, s.Vertices, int64(o.host.Size())), int64(0)
	for _, c := range s.PerOutput {
		total += c.Support
	}
	mine := make([]hit, 0, min(total, max(room, min(s.Vertices, int64(o.graph.Masters())))))
	for from, to := 0, 0; from < o.Outputs; from = to {
		support := s.PerOutput[from].Support
		for to++; to < o.Outputs && support+s.PerOutput[to].Support <= room; to++ {
			support += s.PerOutput[to].Support
		}
		if err := r.rank(mine, from, to, int((support+room-1)/room)); err != nil {
			return nil, err
		}
	}
	if err := collective.Sum(o.host, sums); err != nil {
		return nil, err
	}
	var sum, defined float64
	for output, hits := range r.hits {
		if pairs := hits * r.misses[output]; pairs > 0 {
			sum, defined = sum+r.ordered[output]/pairs, defined+1
		}
	}
	return ratio(sum, defined), nil
}

func (r ranking) normalize() error {
	if r.Task != format.TaskClass {
		return nil
	}
	if r.normalizers == nil {
		r.normalizers = paging.Make[normalizer](r.store, r.graph.Masters())
	}
	for master, row := range r.rows(r.outputs, r.split) {
		r.normalizers[master].top, r.normalizers[master].logSum = logSumExp(row)
	}
	return r.store.Err()
}

// scan visits this worker's hits, or else its misses, in a range of outputs. It is collective.
func (r ranking) scan(from, to int, hits bool, visit func(output int, score float64)) error {
	return r.host.Patiently(func() error {
		for master, row := range r.rows(r.outputs, r.split) {
			var n normalizer
			var class int
			var target []float32
			if r.Task == format.TaskClass {
				n, class = r.normalizers[master], r.class(master)
			} else {
				target = r.target(master)
			}
			for output := from; output < to; output++ {
				isHit := target == nil && output == class || target != nil && target[output] > 0
				if score := float64(row[output]) - n.top - n.logSum; isHit == hits && !math.IsNaN(score) {
					visit(output, score)
				}
			}
		}
		return nil
	})
}

// rank counts the pairs of a range of outputs, whose hits are shared in so many rounds.
func (r ranking) rank(mine []hit, from, to, rounds int) error {
	err := r.scan(from, to, true, func(output int, score float64) {
		mine = append(mine, hit{output, score})
		r.hits[output]++
	})
	for round := 0; round < rounds && err == nil; round++ {
		all := mine[round*len(mine)/rounds : (round+1)*len(mine)/rounds]
		if r.host.Size() > 1 {
			if all, err = collective.Joined(r.host, all); err != nil {
				return err
			}
		}
		byOutput := make([][]hit, to-from)
		if err := r.host.Patiently(func() error { sortHits(byOutput, all, from); return nil }); err != nil {
			return err
		}
		err = r.scan(from, to, false, func(output int, score float64) {
			r.misses[output] += float64(one(round == 0))
			r.ordered[output] += above(byOutput[output-from], score)
		})
	}
	return err
}

// sortHits gives each output, from the first on, its hits in ascending order.
func sortHits(byOutput [][]hit, hits []hit, first int) {
	slices.SortFunc(hits, func(a, b hit) int { return cmp.Or(a.output-b.output, cmp.Compare(a.score, b.score)) })
	for i := range byOutput {
		end, _ := slices.BinarySearchFunc(hits, first+i+1, func(h hit, output int) int { return h.output - output })
		byOutput[i], hits = hits[:end], hits[end:]
	}
}

// above counts the sorted hits that score higher, and half of those that tie.
func above(hits []hit, score float64) float64 {
	lower := below(hits, score)
	if lower == len(hits) || hits[lower].score != score {
		return float64(len(hits) - lower)
	}
	ties := len(hits) - lower
	if hits[len(hits)-1].score > score {
		ties = below(hits[lower:], math.Nextafter(score, math.Inf(1)))
	}
	return float64(len(hits)-lower) - float64(ties)/2
}

// below is written out, since it runs for every vertex and output.
func below(hits []hit, score float64) (count int) {
	for size := len(hits); size > 0; {
		half := (size + 1) / 2
		count, size = count+half*int(one(hits[count+half-1].score < score)), size/2
	}
	return count
}

// logSumExp returns a row's largest value, and the logarithm of the summed exponentials of the row less that.
func logSumExp(row []float32) (top, logSum float64) {
	top = float64(row[largest(row)])
	for _, value := range row {
		logSum += math.Exp(float64(value) - top)
	}
	return top, math.Log(logSum)
}
