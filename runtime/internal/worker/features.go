package worker

import (
	"cmp"
	"context"
	"iter"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/advice"
	"cdfgnn/runtime/internal/scaling"
	"cdfgnn/runtime/internal/shard"
)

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
	if w.measuresFeatures() {
		copy(w.FeatureScalings, earlier)
	}
	for i, described := range tables {
		of := program.Type(i)
		if w.InputWidth(of) == 0 || w.Plan.Features(of).Rows == program.NoRows {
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
	if t.measuresFeatures() {
		if t.FeatureScalings[t.of], err = t.completeScaling(ctx, cmp.Or(t.FeatureScalings[t.of], trained)); err != nil {
			return err
		}
	}
	sample := scaling.NewMeter(t.width)
	if err := t.Slowly(ctx, func() error { return t.load(ctx, t.observed(t.matched(), sample.Add, scaling.SampledVertices)) }); err != nil {
		return err
	}
	if t.featureSamples[t.of], err = sample.TotalOnRoot(t.Network); err == nil && t.Rank == 0 {
		advice.Features(t.Job, t.of, t.featureSamples[t.of])
	}
	return err
}

// stored yields the part's rows in the data's columns.
func (t table) stored() iter.Seq2[*format.Features, error] {
	if t.of == program.AllTypes {
		return t.Part.ScanFeatures()
	}
	return t.Part.ScanTypeFeatures(t.of.Index())
}

// matched yields the part's rows in the model's columns, of which there may be none.
func (t table) matched() iter.Seq2[*format.Features, error] {
	if t.width > 0 {
		return t.blanked(t.of, t.Match.Features(t.of, t.stored()))
	}
	return func(yield func(*format.Features, error) bool) {
		offsets := make([]int32, uploadValues+1)
		for left := t.graph.Rows(); left > 0 && yield(&format.Features{Sparse: true, Offsets: offsets[:min(left, uploadValues)+1]}, nil); {
			left -= uploadValues
		}
	}
}

// observed passes the part's rows on, and shows its masters' share of about so many vertices to observe.
func (t table) observed(batches iter.Seq2[*format.Features, error], observe func([]uint32, []float32), vertices int64) iter.Seq2[*format.Features, error] {
	return func(yield func(*format.Features, error) bool) {
		pending := t.graph.Row
		for batch, err := range batches {
			for i := 0; err == nil && i < batch.Len(); i, pending = i+1, pending[1:] {
				if row := int(pending[0]); row >= t.graph.FirstMaster && t.graph.Sampled(row, vertices, t.vertices) {
					observe(batch.Row(i))
				}
			}
			if !yield(batch, err) {
				return
			}
		}
	}
}

// load streams the part's rows into the model, scaled and with any degree features, in the shard's row order.
func (t table) load(ctx context.Context, batches iter.Seq2[*format.Features, error]) error {
	scaler := scaling.NewScaler(t.Normalize, t.FeatureScalings[t.of])
	if t.Plan.Features(t.of).Sparse {
		rows, err := t.readSparse(ctx, batches, scaler)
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
			batch.CopyRow(features, i)
			if scaler.Dense(features[:t.width]); t.DegreeFeatures {
				added := t.degreeRow(t.graph.Rows() - len(pending) + i)
				copy(features[t.width:], added[:])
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
func (t table) readSparse(ctx context.Context, batches iter.Seq2[*format.Features, error], scaler *scaling.Scaler) (backend.CSR, error) {
	part := plan.CountsOf(t.Fed(t.Part.PartInfo), t.of)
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
			columns, values := batch.Row(i)
			if m.Columns, m.Values = scaler.Sparse(m.Columns, m.Values, columns, values); t.DegreeFeatures {
				for k, value := range t.degreeRow(len(m.Offsets) - 1) {
					m.Columns, m.Values = append(m.Columns, uint32(t.width+k)), append(m.Values, value)
				}
			}
			m.Offsets = append(m.Offsets, int64(len(m.Values)))
		}
	}
	return m, nil
}
