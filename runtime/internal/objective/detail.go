package objective

import (
	"cmp"
	"math"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/collective"
)

// Bounds on what rank 0 gathers for the report.
const (
	confusedClasses = 20
	plottedTargets  = 6
	plottedVertices = 1500
)

// Census counts the labelled vertices of each of the data's classes. It is collective.
func (o *Objective) Census(classes int) ([]int64, error) {
	counts := make([]int64, classes)
	for master := range o.store.Sweep(o.graph.Masters()) {
		if label := o.graph.Label[master]; label != backend.NoLabel {
			counts[label]++
		}
	}
	return counts, collective.Sum(o.host, counts)
}

// Varies reports whether some label or target differs among the training vertices.
func (o *Objective) Varies() bool {
	if o.Task == format.TaskRegression {
		return slices.Max(o.Scaling.Spread) > 0
	}
	return slices.ContainsFunc(o.prior, func(share float64) bool { return 0 < share && share < 1 })
}

// Detail compares predicted with true on a split that has these scores. It is
// collective, and complete only on rank 0.
func (o *Objective) Detail(outputs backend.Matrix, split uint8, s Scores, names []string) (d runlog.Detail, err error) {
	switch {
	case s.Vertices == 0:
	case o.Task == format.TaskClass:
		if d.Confusion, err = o.confusion(outputs, split, s.PerOutput, names); err == nil {
			d.Curve, err = o.curve(outputs, split, s)
		}
	case o.Task == format.TaskRegression:
		d.Samples, err = o.samples(outputs, split, s.Vertices, names)
	}
	return d, err
}

// confusion tells the commonest classes apart, and joins the rest.
func (o *Objective) confusion(outputs backend.Matrix, split uint8, counts []Counts, names []string) (*runlog.Confusion, error) {
	var shown []int
	for class, c := range counts[:o.Outputs] {
		if c.Claimed+c.Support > 0 {
			shown = append(shown, class)
		}
	}
	slices.SortStableFunc(shown, func(a, b int) int { return cmp.Compare(counts[b].Support, counts[a].Support) })
	others := len(shown) > confusedClasses || counts[o.Outputs].Support > 0
	shown = shown[:min(len(shown), confusedClasses)]
	slices.Sort(shown)
	c, cell := &runlog.Confusion{}, slices.Repeat([]int{len(shown)}, len(counts))
	for i, class := range shown {
		c.Names, cell[class] = append(c.Names, names[class]), i
	}
	if others {
		c.Names = append(c.Names, "(others)")
	}
	c.Counts = make([]int64, len(c.Names)*len(c.Names))
	for master, row := range o.rows(outputs, split) {
		c.Counts[cell[o.class(master)]*len(c.Names)+cell[o.decide(row)]]++
	}
	return c, collective.Sum(o.host, c.Counts)
}

// samples takes the same vertices on any partition.
func (o *Objective) samples(outputs backend.Matrix, split uint8, vertices int64, names []string) ([]runlog.Sample, error) {
	var samples []runlog.Sample
	for _, name := range names[:min(len(names), plottedTargets)] {
		samples = append(samples, runlog.Sample{Name: name})
	}
	var mine [][2]float64
	for master, row := range o.rows(outputs, split) {
		if o.graph.Sampled(o.graph.FirstMaster+master, plottedVertices, vertices) {
			for i := range samples {
				mine = append(mine, [2]float64{o.Scaling.Restore(i, o.target(master)[i]), o.Scaling.Restore(i, row[i])})
			}
		}
	}
	all, err := collective.ToRoot(o.host, mine)
	for i, point := range all {
		if sample := &samples[i%len(samples)]; !math.IsNaN(point[1]) && !math.IsInf(point[1], 0) {
			sample.Points = append(sample.Points, point)
		}
	}
	return samples, err
}
