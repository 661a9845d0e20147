// Package npz owns the export of a dataset as a NumPy archive with PyG's names.
// Every array is streamed, so memory does not follow the size of the graph.
package npz

import (
	"context"
	"errors"
	"io"
	"iter"
	"slices"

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
	if isHeterogeneous(&dataset.Info) {
		return writeArchive(w, heterogeneousArrays(ctx, dataset))
	}
	arrays := append(edgeArrays(ctx, dataset), sideArrays(dataset)...)
	if dataset.Task == format.TaskLink {
		return writeArchive(w, append(arrays, linkArrays(ctx, dataset)...))
	}
	return writeArchive(w, slices.Concat(arrays, []array{sharedFeatures(ctx, dataset)}, labelArrays(ctx, dataset, "")))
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

func sharedFeatures(ctx context.Context, d *format.Dataset) array {
	return features(ctx, "x", d.ScanFeatures(), 0, d.Vertices, d.Features.Width)
}

// features has so many rows of a scan, from the first on.
func features(ctx context.Context, name string, scan iter.Seq2[*format.Features, error], first, rows int64, width int) array {
	// Sparse rows go one by one: a batch of them may be gigabytes when dense.
	row := make([]float32, width)
	return array{name, typeFloat32, []int64{rows, int64(width)}, func(w io.Writer) error {
		at := int64(0)
		return batches.Each(ctx, scan, func(b *format.Features) error {
			lo, hi := int(min(max(first-at, 0), int64(b.Len()))), int(min(max(first+rows-at, 0), int64(b.Len())))
			if at += int64(b.Len()); !b.Sparse {
				return writeValues(w, b.Values[lo*width:hi*width])
			}
			for i := lo; i < hi; i++ {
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

// labelArrays are y and the masks, with a row for each vertex that may have a label.
func labelArrays(ctx context.Context, d *format.Dataset, suffix string) []array {
	mask := func(name string, wanted uint8) array {
		return vertexArray(ctx, d, name+suffix, typeBool, func(b *format.Vertices, i int) bool { return b.Split[i] == wanted })
	}
	return []array{targets(ctx, d, "y"+suffix), mask("train_mask", format.SplitTrain), mask("val_mask", format.SplitValid), mask("test_mask", format.SplitTest)}
}

func targets(ctx context.Context, d *format.Dataset, name string) array {
	if width := len(d.TargetNames); width > 0 {
		return array{name, typeFloat32, []int64{d.Labelled().Vertices, int64(width)}, func(w io.Writer) error {
			return batches.Each(ctx, d.ScanTargets(), func(b *format.Targets) error { return writeValues(w, b.Values) })
		}}
	}
	return vertexArray(ctx, d, name, typeInt64, func(b *format.Vertices, i int) int64 { return int64(b.Label[i]) })
}

func vertexArray[T bool | int64](ctx context.Context, d *format.Dataset, name, element string, value func(*format.Vertices, int) T) array {
	labelled, vertex := d.Labelled(), uint32(0)
	return array{name, element, []int64{labelled.Vertices}, stream(ctx, d.ScanVertices(), func(dst []T, b *format.Vertices) []T {
		for i := range b.Label {
			if labelled.Holds(vertex) {
				dst = append(dst, value(b, i))
			}
			vertex++
		}
		return dst
	})}
}
