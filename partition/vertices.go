package partition

import (
	"context"
	"io"
	"iter"

	"cdfgnn/format"
	"cdfgnn/partition/internal/replica"
	"cdfgnn/partition/internal/spill"
)

// writeReplicas deals the dataset's vertices out to the parts that hold them, in one scan.
func (r *run) writeReplicas(ctx context.Context) error {
	sums, err := r.sumWeights(ctx)
	if err != nil {
		return err
	}
	r.meter.Phase("writing vertices", r.shape.Vertices, "vertices")
	localDegrees := make([]*spill.Queue, r.shape.Parts())
	for part := range localDegrees {
		localDegrees[part] = r.localDegrees[part].Queue()
	}
	batches := make([]format.Replicas, r.budget.workers)
	var first int64
	for vertices, err := range r.dataset.ScanVertices() {
		if err != nil {
			return err
		}
		err = r.eachPart(ctx, func(_ context.Context, worker, part int) error {
			batch := &batches[worker]
			r.gatherReplicas(batch, part, vertices, first)
			if len(batch.Global) == 0 {
				return nil
			}
			if sums != nil {
				sums.fill(batch)
			}
			if err := takeLocalDegrees(batch, localDegrees[part]); err != nil {
				return err
			}
			return r.out.Part(part).Replicas.Append(batch)
		})
		if err != nil {
			return err
		}
		first += int64(len(vertices.Label))
		r.meter.Add(int64(len(vertices.Label)))
	}
	if err := r.spill.Close(); err != nil {
		return err
	}
	return r.eachPart(ctx, func(_ context.Context, _, part int) error { return r.out.Part(part).Replicas.Close() })
}

// gatherReplicas fills batch with those of vertices, whose ids start at first, that part holds.
func (r *run) gatherReplicas(batch *format.Replicas, part int, vertices *format.Vertices, first int64) {
	b := *batch // on the stack, since workers' batches share cache lines
	b.IDs.Reset()
	b.Global, b.Degree, b.Master, b.Label, b.Split = b.Global[:0], b.Degree[:0], b.Master[:0], b.Label[:0], b.Split[:0]
	for v := range r.replicas[part].Between(first, first+int64(len(vertices.Label))) {
		row := int(int64(v) - first)
		b.Global = append(b.Global, v)
		b.Degree = append(b.Degree, r.degree[v])
		b.Master = append(b.Master, uint32(r.master[v]))
		b.Label = append(b.Label, vertices.Label[row])
		b.Split = append(b.Split, vertices.Split[row])
		b.IDs.AppendRow(&vertices.IDs, row)
	}
	*batch = b
}

func takeLocalDegrees(batch *format.Replicas, from *spill.Queue) error {
	degrees := batch.LocalDegree[:0]
	for len(degrees) < len(batch.Global) {
		taken, err := from.Take(len(batch.Global) - len(degrees))
		if err != nil {
			return err
		}
		if len(taken) == 0 {
			return io.ErrUnexpectedEOF
		}
		for _, degree := range taken {
			degrees = append(degrees, uint32(degree))
		}
	}
	batch.LocalDegree = degrees
	return nil
}

func (r *run) writeFeatures(ctx context.Context) error {
	if r.dataset.Features.Width == 0 {
		return nil
	}
	r.meter.Phase("writing features", r.shape.Vertices, "vertices")
	file := func(part *format.PartWriter) *format.Writer[*format.Features] { return part.Features }
	return dealRows(ctx, r, r.dataset.ScanFeatures(), 0, file, gatherFeatures)
}

func (r *run) writeTypeFeatures(ctx context.Context) error {
	for t, kind := range r.dataset.Types {
		if kind.Features == nil {
			continue
		}
		r.meter.Phase("writing features of "+kind.Name, kind.Vertices, "vertices")
		file := func(part *format.PartWriter) *format.Writer[*format.Features] { return part.TypeFeatures[t] }
		if err := dealRows(ctx, r, r.dataset.ScanTypeFeatures(t), kind.First, file, gatherFeatures); err != nil {
			return err
		}
	}
	return nil
}

func gatherFeatures(batch, from *format.Features, set replica.Set, first int64) {
	b := *batch // on the stack, since workers' batches share cache lines
	b.Width, b.Sparse = from.Width, from.Sparse
	b.Reset()
	for v := range set.Between(first, first+int64(from.Len())) {
		b.AppendRow(from, int(int64(v)-first))
	}
	*batch = b
}

func (r *run) writeTargets(ctx context.Context) error {
	if len(r.dataset.TargetNames) == 0 {
		return nil
	}
	labelled := r.dataset.Labelled()
	r.meter.Phase("writing targets", labelled.Vertices, "vertices")
	file := func(part *format.PartWriter) *format.Writer[*format.Targets] { return part.Targets }
	return dealRows(ctx, r, r.dataset.ScanTargets(), labelled.First, file, func(batch, from *format.Targets, set replica.Set, first int64) {
		values := batch.Values[:0]
		for v := range set.Between(first, first+int64(from.Len())) {
			values = append(values, from.Row(int(int64(v)-first))...)
		}
		*batch = format.Targets{Width: from.Width, Values: values}
	})
}

// rowBatch is a pointer to a batch with a row for each of some vertices.
type rowBatch[T any] interface {
	*T
	Len() int
}

// dealRows copies the rows of the vertices from first on to every part that holds them, in one
// scan. Gather fills batch with those rows of from, whose vertices start at first, that are in set.
func dealRows[T any, B rowBatch[T]](ctx context.Context, r *run, rows iter.Seq2[B, error], first int64,
	file func(*format.PartWriter) *format.Writer[B], gather func(batch, from B, set replica.Set, first int64),
) error {
	batches := make([]T, r.budget.workers)
	for from, err := range rows {
		if err != nil {
			return err
		}
		err = r.eachPart(ctx, func(_ context.Context, worker, part int) error {
			gather(&batches[worker], from, r.replicas[part], first)
			return file(r.out.Part(part)).Append(&batches[worker])
		})
		if err != nil {
			return err
		}
		first += int64(from.Len())
		r.meter.Add(int64(from.Len()))
	}
	return r.eachPart(ctx, func(_ context.Context, _, part int) error { return file(r.out.Part(part)).Close() })
}
