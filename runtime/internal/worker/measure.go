package worker

import (
	"cmp"
	"context"

	"cdfgnn/runtime/internal/degrees"
	"cdfgnn/runtime/internal/scaling"
)

// measuresFeatures reports whether the settings need figures of all vertices' features.
func (w *Worker) measuresFeatures() bool { return scaling.ByColumn(w.Normalize) || w.DegreeFeatures }

// completeScaling measures what the settings need and an earlier scaling, if any, lacks. It is collective.
func (t table) completeScaling(ctx context.Context, earlier *scaling.Columns) (_ *scaling.Columns, err error) {
	if earlier == nil {
		if earlier, err = t.measure(ctx); err != nil {
			return nil, err
		}
	}
	complete := *earlier
	if t.DegreeFeatures && complete.Degrees == nil {
		complete.Degrees, err = t.measureDegrees(ctx)
	}
	return &complete, err
}

// measure finds each column's mean and spread over all vertices, and any quantiles over a sample. It is collective.
func (t table) measure(ctx context.Context) (*scaling.Columns, error) {
	meter, sample := scaling.NewMeter(t.width), &scaling.Sample{}
	batches := t.observed(t.matched(), meter.Add, t.vertices)
	if t.Normalize == scaling.Quantile {
		batches = t.observed(batches, sample.Add, scaling.SampledRows(t.vertices, t.Input.NonZeros(t.of)))
	}
	err := t.Slowly(ctx, func() error {
		t.Store.Phase("measuring features", t.graph.Rows(), "vertices")
		for batch, err := range batches {
			if err = cmp.Or(err, interrupted(ctx)); err != nil {
				return err
			}
			t.Store.Advance(batch.Len())
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	columns, err := meter.Total(t.Network)
	switch {
	case err != nil:
	case t.Normalize == scaling.Quantile:
		columns.Quantiles, err = sample.Curves(columns, t.Network)
	case t.Normalize == scaling.Standard:
		for _, column := range t.Unstandardized(t.of) {
			columns.LeaveAlone(column)
		}
	}
	return columns, err
}

// measureDegrees finds the mean and spread of the degree features of the table's vertices. It is collective.
func (t table) measureDegrees(ctx context.Context) (*scaling.Columns, error) {
	meter := scaling.NewMeter(degrees.Width)
	err := t.Slowly(ctx, func() error {
		for local := range t.Store.Sweep(t.graph.Rows()) {
			if int(t.graph.Row[local]) >= t.graph.FirstMaster {
				row := t.degrees.Row(t.graph.LocalID(local))
				meter.Add(nil, row[:])
			}
		}
		return t.Store.Err()
	})
	if err != nil {
		return nil, err
	}
	return meter.Total(t.Network)
}

// degreeRow returns the standardized degree features of one of the table's vertices.
func (t table) degreeRow(local int) [degrees.Width]float32 {
	row := t.degrees.Row(t.graph.LocalID(local))
	t.FeatureScalings[t.of].Degrees.Apply(row[:])
	return row
}
