package objective

import (
	"cmp"
	"math"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/collective"
)

// AUC needs all workers' scores in order. They are taken in rounds, each a range
// of places that every worker has room for. A round is sorted across the workers
// by sampling, so each counts the pairs of one stretch and none holds them all.

// place orders scores, output after output.
type place struct {
	output int64
	score  float64
}

func (p place) compare(q place) int {
	if p.output != q.output {
		return cmp.Compare(p.output, q.output)
	}
	return cmp.Compare(p.score, q.score)
}

// tie is the vertices that share a place: those that have the label, and the others.
type tie struct {
	place
	hits, misses uint32
}

// settle sorts ties, and joins those of one place.
func settle(ties []tie) []tie {
	slices.SortFunc(ties, func(a, b tie) int { return a.compare(b.place) })
	joined := ties[:0]
	for _, t := range ties {
		if last := len(joined) - 1; last >= 0 && joined[last].compare(t.place) == 0 {
			joined[last].hits, joined[last].misses = joined[last].hits+t.hits, joined[last].misses+t.misses
		} else {
			joined = append(joined, t)
		}
	}
	return joined
}

// through returns how many of some settled ties lie at or before a place.
func through(ties []tie, p place) int {
	n, found := slices.BinarySearchFunc(ties, p, tie.compare)
	return n + int(one(found))
}

// stretch sums up a run of one output's places. pairs counts each hit that lies
// above a miss, and half for each that ties with one.
type stretch struct{ hits, misses, pairs float64 }

func (s *stretch) extend(above stretch) {
	s.pairs += above.pairs + float64(above.hits*s.misses)
	s.hits, s.misses = s.hits+above.hits, s.misses+above.misses
}

// auc is the mean over the outputs that have both hits and misses among so many vertices.
func (o *Objective) auc(outputs backend.Matrix, split uint8, vertices int64) (*float64, error) {
	totals := make([]stretch, o.Outputs)
	outputsARound := max(1, int64(o.rankedAtOnce)*int64(o.host.Size())/vertices)
	end := place{int64(o.Outputs) - 1, math.Inf(1)}
	var ties []tie
	for done := (place{-1, math.Inf(1)}); done != end; {
		first := done.output + one(math.IsInf(done.score, 1))
		limit := place{min(first+outputsARound-1, end.output), end.score}
		err := o.host.Patiently(func() error {
			ties, limit = o.collect(ties[:0], outputs, split, done, limit)
			return nil
		})
		if err != nil {
			return nil, err
		}
		limits, err := collective.Gathered(o.host, []place{limit})
		if err != nil {
			return nil, err
		}
		done = slices.MinFunc(limits, place.compare)
		if err := o.rank(ties[:through(ties, done)], totals[first:done.output+1], first); err != nil {
			return nil, err
		}
	}
	var sum, defined float64
	for _, total := range totals {
		if total.hits > 0 && total.misses > 0 {
			sum, defined = sum+total.pairs/(total.hits*total.misses), defined+1
		}
	}
	return ratio(sum, defined), nil
}

// collect returns this worker's places after done, up to a limit that it lowers if they are too many.
func (o *Objective) collect(ties []tie, outputs backend.Matrix, split uint8, done, limit place) ([]tie, place) {
	for master, row := range o.rows(outputs, split) {
		var top, logSum float64
		if o.Task == format.TaskClass {
			top, logSum = logSumExp(row)
		}
		for output := max(done.output, 0); output <= limit.output; output++ {
			t := tie{place: place{output, float64(row[output]) - top - logSum}, misses: 1}
			if math.IsNaN(t.score) || t.compare(done) <= 0 || t.compare(limit) > 0 {
				continue
			}
			if o.Task == format.TaskClass && o.class(master) == int(output) || o.Task != format.TaskClass && o.target(master)[output] > 0 {
				t.hits, t.misses = 1, 0
			}
			if ties = append(ties, t); len(ties) < 2*o.rankedAtOnce {
				continue
			}
			if ties = settle(ties); len(ties) > o.rankedAtOnce {
				ties, limit = ties[:o.rankedAtOnce], ties[o.rankedAtOnce-1].place
			}
		}
	}
	return settle(ties), limit
}

// logSumExp returns a row's largest value, and the logarithm of the summed exponentials of the row less that.
func logSumExp(row []float32) (top, logSum float64) {
	top = float64(row[largest(row)])
	for _, value := range row {
		logSum += math.Exp(float64(value) - top)
	}
	return top, math.Log(logSum)
}

// rank extends the totals of the outputs from first on by all workers' ties.
func (o *Objective) rank(ties []tie, totals []stretch, first int64) (err error) {
	if o.host.Size() > 1 {
		if ties, err = o.sortAcross(ties); err != nil {
			return err
		}
	}
	mine := make([]stretch, len(totals))
	for _, t := range ties {
		hits, misses := float64(t.hits), float64(t.misses)
		mine[t.output-first].extend(stretch{hits, misses, hits * misses / 2})
	}
	all, err := collective.Gathered(o.host, mine)
	for i, s := range all {
		totals[i%len(totals)].extend(s)
	}
	return err
}

// sortAcross trades settled ties, so that each worker's lie before the next one's.
func (o *Objective) sortAcross(ties []tie) ([]tie, error) {
	const samplesAWorker = 32
	// A sample stands for as many ties as it has hits.
	mine := make([]tie, samplesAWorker)
	for i := range mine {
		if from, to := i*len(ties)/len(mine), (i+1)*len(ties)/len(mine); from < to {
			mine[i] = tie{place: ties[to-1].place, hits: uint32(to - from)}
		}
	}
	samples, err := collective.Gathered(o.host, mine)
	if err != nil {
		return nil, err
	}
	samples = settle(samples)
	total, seen := 0, 0
	for _, sample := range samples {
		total += int(sample.hits)
	}
	shares := make([][]tie, o.host.Size())
	for rank := range shares {
		count := 0
		for ; len(samples) > 0 && seen*len(shares) < total*(rank+1); samples = samples[1:] {
			seen, count = seen+int(samples[0].hits), through(ties, samples[0].place)
		}
		shares[rank], ties = ties[:count], ties[count:]
	}
	ties, err = collective.Deal(o.host, shares)
	return settle(ties), err
}
