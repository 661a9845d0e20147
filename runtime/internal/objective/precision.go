package objective

import (
	"slices"

	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/collective"
)

// curvePoints bounds a precision-recall curve.
const curvePoints = 200

// claims counts the vertices that score at least as high as a hit, and the hits among them.
type claims struct{ all, right int64 }

// eachCut visits every hit of a range of outputs on one of the workers, with the counts that
// a threshold at its score would give. It is collective.
func (r ranking) eachCut(first, end int, visit func(hit, Counts)) error {
	workers := r.host.Size()
	return r.eachRound(first, end, func(some round) error {
		counts, err := r.countClaims(some)
		if err != nil {
			return err
		}
		// Each worker sums all workers' counts for its own stretch of the hits.
		start := func(rank int) int { return rank * len(counts) / workers }
		mine, shares := some.hits[start(r.host.Rank()):start(r.host.Rank()+1)], make([][]claims, workers)
		for rank := range shares {
			shares[rank] = counts[start(rank):start(rank+1)]
		}
		if workers > 1 {
			if counts, err = collective.Deal(r.host, shares); err != nil {
				return err
			}
		}
		for i, h := range mine {
			c := Counts{Support: r.counts.PerOutput[h.output].Support}
			for at := i; at < len(counts); at += len(mine) {
				c.Claimed, c.Right = c.Claimed+counts[at].all, c.Right+counts[at].right
			}
			visit(h, c)
		}
		return nil
	})
}

// countClaims returns this worker's counts for each hit of a round. It is collective.
func (r ranking) countClaims(some round) ([]claims, error) {
	counts, byOutput := make([]claims, len(some.hits)), make([][]claims, len(some.byOutput))
	rest := counts
	for i, hits := range some.byOutput {
		byOutput[i], rest = rest[:len(hits)], rest[len(hits):]
	}
	// A vertex counts at the highest hit that it reaches, and the sums then run down to the lower ones.
	err := r.scan(some.from, some.to, func(output int, score float64, isHit bool) {
		if reached := atMost(some.byOutput[output-some.from], score); reached > 0 {
			c := &byOutput[output-some.from][reached-1]
			c.all, c.right = c.all+1, c.right+one(isHit)
		}
	})
	for _, c := range byOutput {
		for i := len(c) - 2; i >= 0; i-- {
			c[i] = claims{c[i].all + c[i+1].all, c[i].right + c[i+1].right}
		}
	}
	return counts, err
}

// averagePrecision is the mean precision at the hits, and chance what equal scores would get. With two
// classes they are of the positive one, and otherwise means over the outputs that have both hits and misses.
func (r ranking) averagePrecision() (score, chance *float64, err error) {
	first, end := 0, r.Outputs
	if r.Binary() {
		first, end = r.Positive, r.Positive+1
	}
	sums := make([]float64, r.Outputs)
	if err = r.eachCut(first, end, func(h hit, c Counts) { sums[h.output] += c.Precision() }); err == nil {
		err = collective.Sum(r.host, sums)
	}
	var precisions, shares, defined float64
	for output := first; output < end; output++ {
		if hits, all := float64(r.counts.PerOutput[output].Support), float64(r.counts.Vertices); 0 < hits && hits < all {
			precisions, shares, defined = precisions+sums[output]/hits, shares+hits/all, defined+1
		}
	}
	return ratio(precisions, defined), ratio(shares, defined), err
}

// hasBoth reports whether a split has vertices of the positive class, and others.
func (o *Objective) hasBoth(s Scores) bool {
	return s.Vertices > 0 && 0 < s.PerOutput[o.Positive].Support && s.PerOutput[o.Positive].Support < s.Vertices
}

// curve returns the positive class's precision against its recall, the same on any partition, or nil. It is collective.
func (o *Objective) curve(outputs backend.Matrix, split uint8, s Scores) (*runlog.Curve, error) {
	if !o.Binary() || !o.hasBoth(s) {
		return nil, nil
	}
	r, points := ranking{o, outputs, split, s}, make([]Counts, curvePoints)
	keep := func(c Counts) {
		if point := &points[max(c.Right-1, 0)*curvePoints/max(c.Support, 1)]; c.Right > point.Right {
			*point = c
		}
	}
	if err := r.eachCut(o.Positive, o.Positive+1, func(_ hit, c Counts) { keep(c) }); err != nil {
		return nil, err
	}
	all, err := collective.ToRoot(o.host, points)
	if err != nil {
		return nil, err
	}
	for _, c := range all {
		keep(c)
	}
	curve := &runlog.Curve{}
	for _, c := range slices.DeleteFunc(points, func(c Counts) bool { return c.Right == 0 }) {
		curve.Points = append(curve.Points, runlog.Point{Recall: c.Recall(), Precision: c.Precision()})
	}
	if curve.Average, curve.Chance, err = r.averagePrecision(); err != nil || o.Threshold == nil {
		return curve, err
	}
	sums := make([]int64, 2)
	err = r.scan(o.Positive, o.Positive+1, func(_ int, score float64, isHit bool) {
		sums[0], sums[1] = sums[0]+one(score >= *o.Threshold), sums[1]+one(score >= *o.Threshold && isHit)
	})
	if err == nil {
		err = collective.Sum(o.host, sums)
	}
	c := Counts{Claimed: sums[0], Right: sums[1], Support: s.PerOutput[o.Positive].Support}
	curve.AtThreshold = &runlog.Point{Recall: c.Recall(), Precision: c.Precision()}
	return curve, err
}
