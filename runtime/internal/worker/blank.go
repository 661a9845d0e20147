package worker

import (
	"iter"
	"maps"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/runtime/internal/paging"
	"cdfgnn/runtime/internal/scaling"
)

// FeatureSample measures the raw values of a table, on rank 0. It is nil for one that the model does not read.
func (w *Worker) FeatureSample(t program.Type) *scaling.Columns { return w.featureSamples[t] }

// dropEdges leaves every vertex of the loaded part isolated. The loaded arrays may be shared, and stay as they are.
func (w *Worker) dropEdges() error {
	bare := *w.topology
	paging.Free(w.Store, bare.Degree, bare.Neighbors, bare.Relations)
	paging.Free(w.Store, bare.InWeight, bare.OutWeight, bare.EitherWeight, bare.In, bare.Out)
	paging.Free(w.Store, bare.Offsets)
	bare.Degree, bare.Offsets = paging.Make[uint32](w.Store, len(bare.Global)), paging.Make[int64](w.Store, len(bare.Global)+1)
	bare.Neighbors, bare.Relations, bare.In, bare.Out = nil, nil, nil, nil
	bare.InWeight, bare.OutWeight, bare.EitherWeight = nil, nil, nil
	w.topology = &bare
	return w.Store.Err()
}

// blanked yields a table's batches, or copies with the values of the job's Blank.
func (w *Worker) blanked(t program.Type, batches iter.Seq2[*format.Features, error]) iter.Seq2[*format.Features, error] {
	if w.Blank.Table != t || len(w.Blank.Values) == 0 {
		return batches
	}
	return func(yield func(*format.Features, error) bool) {
		var out format.Features
		for batch, err := range batches {
			if err == nil {
				replaceColumns(&out, batch, w.Blank.Values)
			}
			if !yield(&out, err) {
				return
			}
		}
	}
}

func replaceColumns(dst, src *format.Features, values map[int]float32) {
	dst.Reset()
	dst.Width, dst.Sparse = src.Width, src.Sparse
	replaced := slices.Sorted(maps.Keys(values))
	if !src.Sparse {
		dst.Values = append(dst.Values, src.Values...)
		for _, column := range replaced {
			for at, value := column, values[column]; at < len(dst.Values); at += dst.Width {
				dst.Values[at] = value
			}
		}
		return
	}
	dst.Offsets = append(dst.Offsets, 0)
	for row := range src.Len() {
		columns, stored := src.Row(row)
		for _, column := range replaced {
			before, found := slices.BinarySearch(columns, uint32(column))
			dst.Columns, dst.Values = append(dst.Columns, columns[:before]...), append(dst.Values, stored[:before]...)
			if value := values[column]; value != 0 {
				dst.Columns, dst.Values = append(dst.Columns, uint32(column)), append(dst.Values, value)
			}
			if found {
				before++
			}
			columns, stored = columns[before:], stored[before:]
		}
		dst.Columns, dst.Values = append(dst.Columns, columns...), append(dst.Values, stored...)
		dst.Offsets = append(dst.Offsets, int32(len(dst.Values)))
	}
}
