package worker

import (
	"cmp"
	"context"
	"iter"
	"math"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/advice"
	"cdfgnn/runtime/internal/scaling"
	"cdfgnn/runtime/internal/shard"
)

// sampledVertices is about how many show the scale of the features.
const sampledVertices = 1 << 15

// uploadValues is how many features go to the device at once.
const uploadValues = 1 << 16

// table is the worker's share of one table of features: the shared one, or a type's own.
type table struct {
	*Worker
	of    program.Type
	width int
	// graph has the part's rows of the table, and vertices counts those of all parts.
	graph    *shard.Shard
	vertices int64
}

// prepareFeatures gives the model each table that it reads, scaled, and as in an earlier run if there are scalings. It is collective.
func (w *Worker) prepareFeatures(ctx context.Context, earlier []*scaling.Columns) error {
	tables := w.Metadata.Tables()
	w.FeatureScalings, w.featureSamples = make([]*scaling.Columns, len(tables)), make([]*scaling.Columns, len(tables))
	if w.Normalize == "standard" {
		copy(w.FeatureScalings, earlier)
	}
	for i, described := range tables {
		of := program.Type(i)
		if described.Features == 0 || w.Plan.Features(of).Rows == program.NoRows {
			continue
		}
		t := table{Worker: w, of: of, width: described.Features, graph: w.Graph.Of(of), vertices: w.Plan.Graph.Vertices(of)}
		if err := t.prepare(ctx, described.FeatureScaling); err != nil {
			return err
		}
	}
	return nil
}

// prepare takes the scaling that the model brings, if it has none yet. It is collective.
func (t table) prepare(ctx context.Context, trained *scaling.Columns) (err error) {
	if scaled := &t.FeatureScalings[t.of]; t.Normalize == "standard" {
		if *scaled = cmp.Or(*scaled, trained); *scaled == nil {
			if *scaled, err = t.measure(ctx); err != nil {
				return err
			}
		}
	}
	sample := scaling.NewMeter(t.width)
	if err := t.Slowly(ctx, func() error { return t.load(ctx, t.scan(sample, sampledVertices)) }); err != nil {
		return err
	}
	if t.featureSamples[t.of], err = sample.TotalOnRoot(t.Network); err == nil && t.Rank == 0 {
		advice.Features(t.Job, t.of, t.featureSamples[t.of])
	}
	return err
}

// measure finds each column's mean and spread over all vertices. It is collective.
func (t table) measure(ctx context.Context) (*scaling.Columns, error) {
	meter := scaling.NewMeter(t.width)
	err := t.Slowly(ctx, func() error {
		t.Store.Phase("measuring features", t.graph.Rows(), "vertices")
		for batch, err := range t.scan(meter, t.vertices) {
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
	return meter.Total(t.Network)
}

// stored yields the part's rows in the data's columns.
func (t table) stored() iter.Seq2[*format.Features, error] {
	if t.of == program.AllTypes {
		return t.Part.ScanFeatures()
	}
	return t.Part.ScanTypeFeatures(t.of.Index())
}

// scan yields the part's rows in the model's columns, and on the way
// measures its masters' share of about so many vertices.
func (t table) scan(meter *scaling.Meter, vertices int64) iter.Seq2[*format.Features, error] {
	return func(yield func(*format.Features, error) bool) {
		pending := t.graph.Row
		for batch, err := range t.blanked(t.of, t.Match.Features(t.of, t.stored())) {
			for i := 0; err == nil && i < batch.Len(); i, pending = i+1, pending[1:] {
				if row := int(pending[0]); row >= t.graph.FirstMaster && t.graph.Sampled(row, vertices, t.vertices) {
					meter.Add(batch.Row(i))
				}
			}
			if !yield(batch, err) {
				return
			}
		}
	}
}

// load streams the part's rows into the model, in the shard's row order.
func (t table) load(ctx context.Context, batches iter.Seq2[*format.Features, error]) error {
	normalize, scaled := t.Normalize == "row", t.FeatureScalings[t.of]
	if t.Plan.Features(t.of).Sparse {
		rows, err := readSparse(ctx, plan.CountsOf(t.Part.PartInfo, t.of), batches, normalize)
		if err == nil {
			t.Executor.SetSparseFeatures(t.of, t.graph.Reorder(rows))
		}
		return err
	}
	matrix, wanted, err := t.Executor.DenseFeatures(t.of)
	if err != nil {
		return err
	}
	t.Store.Phase("reading features", t.graph.Rows(), "vertices")
	// A batch of sparse rows may be far too large to hold as dense ones.
	most := max(1, min(uploadValues/matrix.Cols, matrix.Rows))
	values, rows := make([]float32, 0, most*matrix.Cols), make([]uint32, 0, most)
	upload := func() {
		t.Backend.Upload(matrix, rows, values)
		values, rows = values[:0], rows[:0]
		t.Store.Trim()
	}
	pending := t.graph.Row
	for batch, err := range batches {
		if err == nil {
			err = interrupted(ctx)
		}
		if err != nil {
			return err
		}
		for i, row := range pending[:batch.Len()] {
			if int(row) < wanted.From || int(row) >= wanted.To {
				continue
			}
			values, rows = values[:len(values)+matrix.Cols], append(rows, row-uint32(wanted.From))
			features := values[len(values)-matrix.Cols:]
			if batch.CopyRow(features, i); normalize {
				normalizeRow(features)
			} else if scaled != nil {
				scaled.Apply(features)
			}
			if len(rows) == most {
				upload()
			}
		}
		pending = pending[batch.Len():]
		t.Store.Advance(batch.Len())
	}
	upload()
	return t.Backend.Sync()
}

// readSparse returns the features' non-zeros, by local id.
func readSparse(ctx context.Context, part format.TypeCounts, batches iter.Seq2[*format.Features, error], normalize bool) (backend.CSR, error) {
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
