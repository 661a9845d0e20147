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

// AUC and average precision depend on how an output ranks its hits (the vertices that have its
// label) among its misses. Only the hits are held and sorted: each worker looks its own vertices
// up among the hits of all. There is room for a worker's share of the vertices, so the number of
// passes over the rows does not grow with the graph.

// leastHitRoom lets a small graph take one round, however many workers it has.
const leastHitRoom = 1 << 15

func hitRoom(least, vertices, workers int64) int64 { return max(least, (vertices+workers-1)/workers) }

type hit struct {
	output int
	score  float64
}

// normalizer turns a row of outputs into scores that rank as the classes' probabilities do, but never saturate.
type normalizer struct {
	// logTotal is the logarithm of the row's summed exponentials, and logOdds is that of its likeliest class.
	logTotal, logOdds float64
}

func newNormalizer(row []float32) normalizer {
	first, second, rest := largest(row), math.Inf(-1), 0.0
	for i, value := range row {
		if i != first {
			second = max(second, float64(value))
		}
	}
	for i, value := range row {
		if i != first {
			rest += math.Exp(float64(value) - second)
		}
	}
	logOdds := float64(row[first]) - second - math.Log(rest)
	return normalizer{float64(row[first]) + math.Log1p(math.Exp(-logOdds)), logOdds}
}

// score is the logarithm of a probability up to a half, and of the odds above that.
func (n normalizer) score(output float32) float64 {
	if logProbability := float64(output) - n.logTotal; !(logProbability > -math.Ln2) {
		return logProbability
	}
	return n.logOdds
}

// logOdds is that of one of two classes.
func logOdds(row []float32, class int) float64 { return float64(row[class]) - float64(row[1-class]) }

// ranking is the work on one split, which has these counts.
type ranking struct {
	*Objective
	outputs backend.Matrix
	split   uint8
	counts  Scores
}

// round is some of all workers' hits, for the outputs from one to before another.
type round struct {
	from, to int
	// first says that no earlier round had these outputs.
	first bool
	// byOutput has the stretch of hits of each output, in ascending order.
	hits     []hit
	byOutput [][]hit
}

// eachRound visits every hit of a range of outputs once. It is collective.
func (r ranking) eachRound(first, end int, visit func(round) error) error {
	if err := r.host.Patiently(r.normalize); err != nil {
		return err
	}
	counts := r.counts.PerOutput
	room, total := hitRoom(r.leastHitRoom, r.counts.Vertices, int64(r.host.Size())), int64(0)
	for _, c := range counts[first:end] {
		total += c.Support
	}
	mine := make([]hit, 0, min(total, max(room, min(r.counts.Vertices, int64(r.graph.Masters())))))
	for from, to := first, first; from < end; from = to {
		support := counts[from].Support
		for to++; to < end && support+counts[to].Support <= room; to++ {
			support += counts[to].Support
		}
		if err := r.share(mine, from, to, int((support+room-1)/room), visit); err != nil {
			return err
		}
	}
	return nil
}

func (r ranking) normalize() error {
	if !r.normalizes() {
		return nil
	}
	if r.normalizers == nil {
		r.normalizers = paging.Make[normalizer](r.store, r.graph.Masters())
	}
	for master, row := range r.rows(r.outputs, r.split) {
		r.normalizers[master] = newNormalizer(row)
	}
	return r.store.Err()
}

func (g Goal) normalizes() bool { return g.Task == format.TaskClass && g.Outputs > 2 }

// scan visits this worker's hits and misses in a range of outputs. It is collective.
func (r ranking) scan(from, to int, visit func(output int, score float64, isHit bool)) error {
	binary, normalizes := r.Binary(), r.normalizes()
	return r.host.Patiently(func() error {
		for master, row := range r.rows(r.outputs, r.split) {
			var class int
			var target []float32
			if r.Task == format.TaskClass {
				class = r.class(master)
			} else {
				target = r.target(master)
			}
			for output := from; output < to; output++ {
				score := float64(row[output])
				if binary {
					score = logOdds(row, output)
				} else if normalizes {
					score = r.normalizers[master].score(row[output])
				}
				if !math.IsNaN(score) {
					visit(output, score, target == nil && output == class || target != nil && target[output] > 0)
				}
			}
		}
		return nil
	})
}

// share gives all workers the hits of a range of outputs, in so many rounds.
func (r ranking) share(mine []hit, from, to, rounds int, visit func(round) error) error {
	err := r.scan(from, to, func(output int, score float64, isHit bool) {
		if isHit {
			mine = append(mine, hit{output, score})
		}
	})
	for i := 0; i < rounds && err == nil; i++ {
		all := mine[i*len(mine)/rounds : (i+1)*len(mine)/rounds]
		if r.host.Size() > 1 {
			if all, err = collective.Joined(r.host, all); err != nil {
				return err
			}
		}
		byOutput := make([][]hit, to-from)
		if err = r.host.Patiently(func() error { sortHits(byOutput, all, from); return nil }); err == nil {
			err = visit(round{from, to, i == 0, all, byOutput})
		}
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

// below counts the sorted hits that score lower. It is written out, since it runs for every vertex and output.
func below(hits []hit, score float64) (count int) {
	for size := len(hits); size > 0; {
		half := (size + 1) / 2
		count, size = count+half*int(one(hits[count+half-1].score < score)), size/2
	}
	return count
}

// atMost counts the sorted hits that score no higher.
func atMost(hits []hit, score float64) int {
	if math.IsInf(score, 1) {
		return len(hits)
	}
	return below(hits, math.Nextafter(score, math.Inf(1)))
}
