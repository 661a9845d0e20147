package train

import (
	"cmp"
	"context"
	"iter"
	"math"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/scaling"
	"cdfgnn/runtime/internal/source"
)

// sampledVertices is about how many show the scale of the features.
const sampledVertices = 1 << 15

// prepareFeatures gives the model its features, scaled. It is collective.
func (w *worker) prepareFeatures(ctx context.Context) (err error) {
	if w.Normalize == "standard" && w.featureScaling == nil {
		if w.featureScaling, err = w.measureFeatures(ctx); err != nil {
			return err
		}
	}
	sample := scaling.NewMeter(w.card.Features)
	if err := w.slowly(ctx, func() error { return w.loadFeatures(ctx, w.scanFeatures(sample, sampledVertices)) }); err != nil {
		return err
	}
	if w.featureSample, err = sample.TotalOnRoot(w.network); err == nil && w.rank == 0 {
		w.judgeFeatures(w.featureSample)
	}
	return err
}

// measureFeatures finds each column's mean and spread over all vertices. It is collective.
func (w *worker) measureFeatures(ctx context.Context) (*scaling.Columns, error) {
	meter := scaling.NewMeter(w.card.Features)
	err := w.slowly(ctx, func() error {
		w.store.Phase("measuring features", w.graph.Rows(), "vertices")
		for batch, err := range w.scanFeatures(meter, w.parts.Dataset.Vertices) {
			if err = cmp.Or(err, interrupted(ctx)); err != nil {
				return err
			}
			w.store.Advance(batch.Len())
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return meter.Total(w.network)
}

// scanFeatures yields the part's features in the model's columns, and on the way
// measures its masters' share of about so many vertices.
func (w *worker) scanFeatures(meter *scaling.Meter, vertices int64) iter.Seq2[*format.Features, error] {
	return func(yield func(*format.Features, error) bool) {
		pending := w.graph.Row
		for batch, err := range w.match.Features(w.part.ScanFeatures()) {
			for i := 0; err == nil && i < batch.Len(); i, pending = i+1, pending[1:] {
				if row := int(pending[0]); row >= w.graph.FirstMaster && w.graph.Sampled(row, vertices, w.parts.Dataset.Vertices) {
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
func (w *worker) loadFeatures(ctx context.Context, batches iter.Seq2[*format.Features, error]) error {
	normalize := w.Normalize == "row"
	if w.plan.Sparse {
		rows, err := readSparse(ctx, w.part, batches, normalize)
		if err == nil {
			w.model.SetSparseFeatures(w.graph.Reorder(rows))
		}
		return err
	}
	matrix, wanted, err := w.model.DenseFeatures()
	if err != nil {
		return err
	}
	w.store.Phase("reading features", w.graph.Rows(), "vertices")
	var values []float32
	var rows []uint32
	pending := w.graph.Row
	for batch, err := range batches {
		if err == nil {
			err = interrupted(ctx)
		}
		if err != nil {
			return err
		}
		values, rows = slices.Grow(values[:0], batch.Len()*matrix.Cols), rows[:0]
		for i, row := range pending[:batch.Len()] {
			if int(row) < wanted.From {
				continue
			}
			values, rows = values[:len(values)+matrix.Cols], append(rows, row-uint32(wanted.From))
			features := values[len(values)-matrix.Cols:]
			if batch.CopyRow(features, i); normalize {
				normalizeRow(features)
			} else if w.featureScaling != nil {
				w.featureScaling.Apply(features)
			}
		}
		w.device.Upload(matrix, rows, values)
		pending = pending[batch.Len():]
		w.store.Advance(batch.Len())
	}
	return w.device.Sync()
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
