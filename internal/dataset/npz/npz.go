// Package npz owns the export of a dataset as a NumPy archive with PyG's names.
// Every array is streamed, so memory does not follow the size of the graph.
package npz

import (
	"context"
	"errors"
	"io"
	"iter"

	"cdfgnn/format"
	"cdfgnn/internal/dataset/batches"
)

// Export writes the dataset in dir to w. docs/reports.md lists the arrays.
func Export(ctx context.Context, w io.Writer, dir string) (err error) {
	dataset, err := format.OpenDataset(dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, dataset.Close()) }()
	// Damage must show before the first byte does: a pipeline may miss our exit status.
	if err := dataset.Verify(); err != nil {
		return err
	}
	arrays := append(edgeArrays(ctx, dataset), typeArrays(dataset)...)
	if dataset.Task == format.TaskLink {
		return writeArchive(w, append(arrays, linkArrays(ctx, dataset)...))
	}
	return writeArchive(w, append(arrays, features(ctx, dataset), targets(ctx, dataset),
		mask(ctx, dataset, "train_mask", format.SplitTrain),
		mask(ctx, dataset, "val_mask", format.SplitValid),
		mask(ctx, dataset, "test_mask", format.SplitTest)))
}

// stream returns a fill that writes what convert appends for each batch.
func stream[B any, T bool | int64 | float32](ctx context.Context, scan iter.Seq2[B, error], convert func([]T, B) []T) func(io.Writer) error {
	return func(w io.Writer) error {
		var values []T
		return batches.Each(ctx, scan, func(b B) error {
			values = convert(values[:0], b)
			return writeValues(w, values)
		})
	}
}

// indexArray has a row of sources above a row of destinations.
func indexArray(name string, count int64, sources, destinations func(io.Writer) error) array {
	return array{name, typeInt64, []int64{2, count}, func(w io.Writer) error {
		if err := sources(w); err != nil {
			return err
		}
		return destinations(w)
	}}
}

func edgeArrays(ctx context.Context, d *format.Dataset) []array {
	arcs, ends := 2*d.Edges, d.ScanPairs()
	if d.Directed {
		arcs, ends = d.Arcs, d.ScanEdges()
	}
	sources := stream(ctx, ends, func(dst []int64, b *format.Edges) []int64 {
		return appendArcs(dst, b, d.Directed, b.U, b.V)
	})
	destinations := stream(ctx, ends, func(dst []int64, b *format.Edges) []int64 {
		return appendArcs(dst, b, d.Directed, b.V, b.U)
	})
	arrays := []array{indexArray("edge_index", arcs, sources, destinations)}
	if !d.Weighted {
		return arrays
	}
	return append(arrays, array{"edge_weight", typeFloat32, []int64{arcs}, stream(ctx, d.ScanEdges(), func(dst []float32, b *format.Edges) []float32 {
		dst = appendArcs(dst, b, d.Directed, b.Forward, b.Backward)
		for i, weight := range dst {
			dst[i] = max(weight, 0) // without the sign that marks an arc of weight 0
		}
		return dst
	})})
}

// appendArcs appends a value for each arc of the edges: forward's for U→V, then backward's for V→U.
func appendArcs[T int64 | float32, S uint32 | float32](dst []T, edges *format.Edges, directed bool, forward, backward []S) []T {
	for i := range edges.U {
		if !directed || format.HasArc(edges.Forward[i]) {
			dst = append(dst, T(forward[i]))
		}
		if !directed || format.HasArc(edges.Backward[i]) {
			dst = append(dst, T(backward[i]))
		}
	}
	return dst
}

func features(ctx context.Context, d *format.Dataset) array {
	// Sparse rows go one by one: a batch of them may be gigabytes when dense.
	row := make([]float32, d.Features.Width)
	return array{"x", typeFloat32, []int64{d.Vertices, int64(len(row))}, func(w io.Writer) error {
		return batches.Each(ctx, d.ScanFeatures(), func(b *format.Features) error {
			if !b.Sparse {
				return writeValues(w, b.Values)
			}
			for i := range b.Len() {
				if err := ctx.Err(); err != nil {
					return err
				}
				b.CopyRow(row, i)
				if err := writeValues(w, row); err != nil {
					return err
				}
			}
			return nil
		})
	}}
}

func targets(ctx context.Context, d *format.Dataset) array {
	if width := len(d.TargetNames); width > 0 {
		return array{"y", typeFloat32, []int64{d.Vertices, int64(width)}, func(w io.Writer) error {
			return batches.Each(ctx, d.ScanTargets(), func(b *format.Targets) error { return writeValues(w, b.Values) })
		}}
	}
	return array{"y", typeInt64, []int64{d.Vertices}, stream(ctx, d.ScanVertices(), func(dst []int64, b *format.Vertices) []int64 {
		for _, label := range b.Label {
			dst = append(dst, int64(label))
		}
		return dst
	})}
}

func mask(ctx context.Context, d *format.Dataset, name string, wanted uint8) array {
	return array{name, typeBool, []int64{d.Vertices}, stream(ctx, d.ScanVertices(), func(dst []bool, b *format.Vertices) []bool {
		for _, split := range b.Split {
			dst = append(dst, split == wanted)
		}
		return dst
	})}
}
