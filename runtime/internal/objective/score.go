package objective

import (
	"math"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/scaling"
)

// The metrics.
const (
	Accuracy = "accuracy"
	AUC      = "auc"
	AP       = "ap"
	MicroF1  = "micro-f1"
	MacroF1  = "macro-f1"
	R2       = "r2"
)

// Metrics lists those that suit a task, the default first.
func Metrics(task format.Task) []string {
	switch task {
	case format.TaskMultilabel:
		return []string{MicroF1, MacroF1, AUC, AP, Accuracy}
	case format.TaskRegression:
		return []string{R2}
	}
	return []string{Accuracy, AUC, AP, MicroF1, MacroF1}
}

// Ranks reports whether a metric judges the order of the scores, and not what is predicted.
func Ranks(metric string) bool { return metric == AUC || metric == AP }

// Counts is how one class or label fared: how often it was predicted, was true, and was both.
type Counts struct{ Claimed, Support, Right int64 }

// Scores is how a model did on a split. A figure is nil where it is undefined.
type Scores struct {
	Vertices int64
	// Score is the metric, and Baseline its value for the training set's commonest or mean answer.
	Score, Baseline *float64
	// Accuracy is only for classes.
	Accuracy *float64
	// PerOutput is nil for regression. Classes have one more, for those that the model lacks.
	PerOutput []Counts
	// PerTarget is only for regression, and has no names. A target that the data lacks is nil.
	PerTarget []*runlog.Target
}

// ratio is nil if it is not finite.
func ratio[T int64 | float64](part, whole T) *float64 {
	if value := float64(part) / float64(whole); !math.IsNaN(value) && !math.IsInf(value, 0) {
		return &value
	}
	return nil
}

// Score judges the outputs on a split. It is collective.
func (o *Objective) Score(outputs backend.Matrix, split uint8) (s Scores, err error) {
	if o.Task == format.TaskRegression {
		return o.scoreRegression(outputs, split)
	}
	if s.PerOutput, s.Vertices, err = o.count(outputs, split); err != nil || s.Vertices == 0 {
		return s, err
	}
	if o.Task == format.TaskClass {
		s.Accuracy = o.measure(Accuracy, s.PerOutput, s.Vertices)
	}
	switch r := (ranking{o, outputs, split, s}); o.Metric {
	case AUC:
		if s.Score, err = r.auc(); s.Score != nil {
			s.Baseline = new(0.5)
		}
	case AP:
		s.Score, s.Baseline, err = r.averagePrecision()
	default:
		s.Score, s.Baseline = o.measure(o.Metric, s.PerOutput, s.Vertices), o.measure(o.Metric, o.constantCounts(s), s.Vertices)
	}
	return s, err
}

// largest returns the index of the first largest value.
func largest[T float32 | float64](values []T) (index int) {
	top := values[0]
	for i, value := range values {
		if value > top {
			index, top = i, value
		}
	}
	return index
}

func (o *Objective) count(outputs backend.Matrix, split uint8) (counts []Counts, vertices int64, err error) {
	if counts = make([]Counts, o.Outputs); o.Task == format.TaskClass {
		counts = append(counts, Counts{})
	}
	n := len(counts)
	sums := make([]int64, 3*n+1)
	claimed, support, right := sums[:n], sums[n:], sums[2*n:]
	for master, row := range o.rows(outputs, split) {
		if sums[3*n]++; o.Task == format.TaskClass {
			guess, class := o.decide(row), o.class(master)
			claimed[guess]++
			support[class]++
			right[class] += one(guess == class)
			continue
		}
		for i, target := range o.target(master) {
			claimed[i] += one(row[i] > 0)
			support[i] += one(target > 0)
			right[i] += one(row[i] > 0 && target > 0)
		}
	}
	err = collective.Sum(o.host, sums)
	for i := range counts {
		counts[i] = Counts{claimed[i], support[i], right[i]}
	}
	return counts, sums[3*n], err
}

func one(condition bool) int64 {
	if condition {
		return 1
	}
	return 0
}

// Majority is the commonest class of the training vertices or, if there are none, of a scored split.
func (o *Objective) Majority(s Scores) int { return largest(o.shares(s)) }

func (o *Objective) shares(s Scores) []float64 {
	shares := slices.Clone(o.prior)
	for i := 0; i < len(shares) && o.trained == 0; i++ {
		shares[i] = float64(s.PerOutput[i].Support) / float64(s.Vertices)
	}
	return shares
}

// constantCounts are those of always giving the commonest answer.
func (o *Objective) constantCounts(s Scores) []Counts {
	counts, shares, majority := make([]Counts, len(s.PerOutput)), o.shares(s), o.Majority(s)
	for i, c := range s.PerOutput {
		counts[i].Support = c.Support
		if o.Task == format.TaskClass && i == majority || o.Task == format.TaskMultilabel && shares[i] > 0.5 {
			counts[i].Claimed, counts[i].Right = s.Vertices, c.Support
		}
	}
	return counts
}

// measure works out any metric that counts decide.
func (o *Objective) measure(metric string, counts []Counts, vertices int64) *float64 {
	var all Counts
	var f1, seen float64
	for _, c := range counts {
		all = Counts{all.Claimed + c.Claimed, all.Support + c.Support, all.Right + c.Right}
		if c.Claimed+c.Support > 0 {
			f1, seen = f1+c.F1(), seen+1
		}
	}
	switch {
	case metric == MacroF1:
		return ratio(f1, seen)
	case metric == MicroF1:
		return ratio(2*all.Right, all.Claimed+all.Support)
	case o.Task == format.TaskClass:
		return ratio(all.Right, vertices)
	}
	cells := vertices * int64(o.Outputs)
	return ratio(cells-all.Claimed-all.Support+2*all.Right, cells)
}

// Precision is 0 for a class that is never predicted.
func (c Counts) Precision() float64 { return float64(c.Right) / float64(max(c.Claimed, 1)) }

// Recall is 0 for a class that never occurs.
func (c Counts) Recall() float64 { return float64(c.Right) / float64(max(c.Support, 1)) }

// F1 is the harmonic mean of precision and recall.
func (c Counts) F1() float64 { return 2 * float64(c.Right) / float64(max(c.Claimed+c.Support, 1)) }

// scoreRegression averages R² over the targets that vary in the split.
func (o *Objective) scoreRegression(outputs backend.Matrix, split uint8) (s Scores, err error) {
	meter, sums := scaling.NewMeter(o.Outputs), make([]float64, 2*o.Outputs+1)
	squared, absolute, vertices := sums[:o.Outputs], sums[o.Outputs:], &sums[2*o.Outputs]
	for master, row := range o.rows(outputs, split) {
		*vertices++
		meter.Add(nil, o.target(master))
		for i, target := range o.target(master) {
			miss := float64(row[i]) - float64(target)
			squared[i], absolute[i] = squared[i]+miss*miss, absolute[i]+math.Abs(miss)
		}
	}
	if err := collective.Sum(o.host, sums); err != nil || *vertices == 0 {
		return s, err
	}
	truth, err := meter.Total(o.host)
	if err != nil {
		return s, err
	}
	s = Scores{Vertices: int64(*vertices), PerTarget: make([]*runlog.Target, o.Outputs)}
	var score, baseline, varying float64
	for i, spread := range truth.Spread {
		if o.OutputOf != nil && !slices.Contains(o.OutputOf, i) {
			continue
		}
		unit, variance, miss := o.Scaling.Divisor(i), spread*spread, truth.Mean[i]-o.prior[i]
		target := &runlog.Target{RMSE: unit * math.Sqrt(squared[i] / *vertices), MAE: unit * absolute[i] / *vertices}
		if s.PerTarget[i] = target; variance > 0 {
			target.R2 = new(1 - squared[i] / *vertices / variance)
			score, baseline, varying = score+*target.R2, baseline-miss*miss/variance, varying+1
		}
	}
	s.Score, s.Baseline = ratio(score, varying), ratio(baseline, varying)
	return s, nil
}
