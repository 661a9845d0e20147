package objective

import (
	"math"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/collective"
)

// Decision is how a model of two classes chooses between them.
type Decision struct {
	// Positive is the class that the threshold and average precision are about.
	Positive int
	// Threshold, if there is one, is the least log-odds at which a vertex counts as positive.
	Threshold *float64
	// Follows says that predictions go by it, and not by the likelier class.
	Follows bool
}

// Binary reports whether the task is to tell two classes apart.
func (g Goal) Binary() bool { return g.Task == format.TaskClass && g.Outputs == 2 }

// choosePositive takes the second class, as in 0 and 1 or no and yes, unless the first is clearly the rarer.
func (o *Objective) choosePositive() {
	const clearlyRarer = 0.4
	if o.Binary() && o.Threshold == nil {
		o.Positive = int(one(o.trained == 0 || o.prior[0] >= clearlyRarer))
	}
}

func (o *Objective) thresholded() bool { return o.Follows && o.Threshold != nil }

// decide returns the class that a row of outputs predicts.
func (o *Objective) decide(row []float32) int {
	switch {
	case !o.thresholded():
		return largest(row)
	case logOdds(row, o.Positive) >= *o.Threshold:
		return o.Positive
	}
	return 1 - o.Positive
}

// Probability is the inverse of the log-odds.
func Probability(logOdds float64) float64 { return 1 / (1 + math.Exp(-logOdds)) }

// ChooseThreshold gives a model of two classes that has no threshold the one with the best F1
// on validation, if that has both classes. It is collective.
func (o *Objective) ChooseThreshold(outputs backend.Matrix) (err error) {
	if !o.Binary() || o.Threshold != nil {
		return nil
	}
	r := ranking{Objective: o, outputs: outputs, split: format.SplitValid}
	if r.counts.PerOutput, r.counts.Vertices, err = o.count(outputs, r.split); err != nil || !o.hasBoth(r.counts) {
		return err
	}
	type cut struct{ f1, score float64 }
	var best cut
	compete := func(c cut) {
		if c.f1 > best.f1 || c.f1 == best.f1 && c.score > best.score {
			best = c
		}
	}
	if err := r.eachCut(o.Positive, o.Positive+1, func(h hit, c Counts) { compete(cut{c.F1(), h.score}) }); err != nil {
		return err
	}
	cuts, err := collective.Gathered(o.host, []cut{best})
	if err != nil {
		return err
	}
	for _, c := range cuts {
		compete(c)
	}
	// Halfway to the next score below, rounding puts no validation vertex on the other side.
	const widestGap = 2
	next := best.score - widestGap
	err = r.scan(o.Positive, o.Positive+1, func(_ int, score float64, _ bool) {
		if next < score && score < best.score {
			next = score
		}
	})
	if err != nil {
		return err
	}
	nexts, err := collective.Gathered(o.host, []float64{next})
	o.Threshold = ratio(best.score+slices.Max(nexts), 2)
	return err
}
