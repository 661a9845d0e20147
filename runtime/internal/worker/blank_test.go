package worker

import (
	"slices"
	"testing"

	"cdfgnn/format"
)

func TestSparseAndDenseRowsAreBlankedAlike(t *testing.T) {
	dense := format.Features{Width: 4, Values: []float32{1, 2, 0, 3, 0, 0, 4, 0}}
	sparse := format.Features{Width: 4, Sparse: true, Offsets: []int32{0, 3, 4}, Columns: []uint32{0, 1, 3, 2}, Values: []float32{1, 2, 3, 4}}
	for _, batch := range []*format.Features{&dense, &sparse} {
		var out format.Features
		replaceColumns(&out, batch, map[int]float32{1: 9, 3: 0})
		got := make([]float32, 8)
		out.CopyRow(got[:4], 0)
		if out.CopyRow(got[4:], 1); !slices.Equal(got, []float32{1, 9, 0, 0, 0, 9, 4, 0}) || batch.Values[1] != 2 {
			t.Errorf("%+v became %v", batch, got)
		}
	}
}
