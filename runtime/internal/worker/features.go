package worker

import (
	"cmp"
	"context"
	"iter"
	"math"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/advice"
	"cdfgnn/runtime/internal/scaling"
	"cdfgnn/runtime/internal/source"
)

// sampledVertices is about how many show the scale of the features.
const sampledVertices = 1 << 15

// uploadValues is how many features go to the device at once.
const uploadValues = 1 << 16

// prepareFeatures gives the model its features, scaled. It is collective.
func (w *Worker) prepareFeatures(ctx context.Context) (err error) {
	if w.Metadata.Features == 0 {
		return nil
	}
	if w.Normalize == "standard" && w.FeatureScaling == nil {
		if w.FeatureScaling, err = w.measureFeatures(ctx); err != nil {
			return err
		}
	}
	sample := scaling.NewMeter(w.Metadata.Features)
	if err := w.Slowly(ctx, func() error { return w.loadFeatures(ctx, w.scanFeatures(sample, sampledVertices)) }); err != nil {
		return err
	}
	if w.FeatureSample, err = sample.TotalOnRoot(w.Network); err == nil && w.Rank == 0 {
		advice.Features(w.Job, w.FeatureSample)
	}
	return err
}

// measureFeatures finds each column's mean and spread over all vertices. It is collective.
func (w *Worker) measureFeatures(ctx context.Context) (*scaling.Columns, error) {
	meter := scaling.NewMeter(w.Metadata.Features)
	err := w.Slowly(ctx, func() error {
		w.Store.Phase("measuring features", w.Graph.Rows(), "vertices")
		for batch, err := range w.scanFeatures(meter, w.Input.Dataset.Vertices) {
			if err = cmp.Or(err, interrupted(ctx)); err != nil {
				return err
			}
			w.Store.Advance(batch.Len())
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return meter.Total(w.Network)
}

// scanFeatures yields the part's features in the model's columns, and on the way
// measures its masters' share of about so many vertices.
func (w *Worker) scanFeatures(meter *scaling.Meter, vertices int64) iter.Seq2[*format.Features, error] {
	return func(yield func(*format.Features, error) bool) {
		pending := w.Graph.Row
		for batch, err := range w.Match.Features(w.Part.ScanFeatures()) {
			for i := 0; err == nil && i < batch.Len(); i, pending = i+1, pending[1:] {
				if row := int(pending[0]); row >= w.Graph.FirstMaster && w.Graph.Sampled(row, vertices, w.Input.Dataset.Vertices) {
					meter.Add(batch.Row(i))
				}
			}
			if !yield(batch, err) {
				return
			}
		}
	}
}

// loadFeatures streams the part's features into the model, in the shard's row order.
func (w *Worker) loadFeatures(ctx context.Context, batches iter.Seq2[*format.Features, error]) error {
	normalize := w.Normalize == "row"
	if w.Plan.Sparse {
		rows, err := readSparse(ctx, w.Part, batches, normalize)
		if err == nil {
			w.Executor.SetSparseFeatures(program.AllTypes, w.Graph.Reorder(rows))
		}
		return err
	}
	matrix, wanted, err := w.Executor.DenseFeatures(program.AllTypes)
	if err != nil {
		return err
	}
	w.Store.Phase("reading features", w.Graph.Rows(), "vertices")
	// A batch of sparse rows may be far too large to hold as dense ones.
	most := max(1, min(uploadValues/matrix.Cols, matrix.Rows))
	values, rows := make([]float32, 0, most*matrix.Cols), make([]uint32, 0, most)
	upload := func() {
		w.Backend.Upload(matrix, rows, values)
		values, rows = values[:0], rows[:0]
		w.Store.Trim()
	}
	pending := w.Graph.Row
	for batch, err := range batches {
		if err == nil {
			err = interrupted(ctx)
		}
		if err != nil {
			return err
		}
		for i, row := range pending[:batch.Len()] {
			if int(row) < wanted.From {
				continue
			}
			values, rows = values[:len(values)+matrix.Cols], append(rows, row-uint32(wanted.From))
			features := values[len(values)-matrix.Cols:]
			if batch.CopyRow(features, i); normalize {
				normalizeRow(features)
			} else if w.FeatureScaling != nil {
				w.FeatureScaling.Apply(features)
			}
			if len(rows) == most {
				upload()
			}
		}
		pending = pending[batch.Len():]
		w.Store.Advance(batch.Len())
	}
	upload()
	return w.Backend.Sync()
}

// readSparse returns the features' non-zeros, by local id.
func readSparse(ctx context.Context, part *source.Part, batches iter.Seq2[*format.Features, error], normalize bool) (backend.CSR, error) {
	m := backend.CSR{
		Offsets: make([]int64, 1, part.Vertices+1),
		Columns: make([]uint32, 0, part.FeatureNonZeros),
		Values:  make([]float32, 0, part.FeatureNonZeros),
	}
	for batch, err := range batches {
		if err == nil {
			err = interrupted(ctx)
		}
		if err != nil {
			return m, err
		}
		for i := range batch.Len() {
			start := len(m.Values)
			columns, values := batch.Row(i)
			for at, value := range values {
				column := uint32(at)
				if batch.Sparse {
					column = columns[at]
				}
				if value != 0 {
					m.Columns, m.Values = append(m.Columns, column), append(m.Values, value)
				}
			}
			if normalize {
				normalizeRow(m.Values[start:])
			}
			m.Offsets = append(m.Offsets, int64(len(m.Values)))
		}
	}
	return m, nil
}

// normalizeRow scales a row so that its absolute values sum to one.
func normalizeRow(row []float32) {
	sum := 0.0
	for _, value := range row {
		sum += math.Abs(float64(value))
	}
	scale := 1 / max(sum, 1e-12)
	for i, value := range row {
		row[i] = float32(float64(value) * scale)
	}
}
