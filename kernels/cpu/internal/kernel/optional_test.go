package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// The plain set lacks these kernels, since it would be no faster for them. Their
// twins are here. Small whole numbers make every sum exact.

func densePairsPlain(op *Dense) {
	for i := range op.Rows {
		row := make([]float32, op.Width)
		for k := range 2 * op.Depth {
			left := valueAt(op.Left[i*op.RowStep+k/2*op.DepthStep:], k%2, true)
			for j := range row {
				row[j] += left * valueAt(op.Right[k/2*op.RightStride+j:], k%2, true)
			}
		}
		op.epilogue(i, row)
	}
}

func interleavePlain(op *Interleave) {
	for i := range op.Rows + op.Rows%2 {
		for j := range op.Width {
			bf16 := uint16(0)
			if i < op.Rows {
				bf16 = AsBF16(op.Src[i*op.SrcStride:])[j]
			}
			AsBF16(op.Dst[i/2*op.Stride:])[2*j+i%2] = bf16
		}
	}
}

func wideSparsePlain(op *Sparse) {
	for i := range op.Rows {
		row := op.Dst[i*op.Stride:][:op.Width]
		clear(row)
		for k := op.Offsets[i]; k < op.Offsets[i+1]; k++ {
			for j := range row {
				row[j] += op.Values[k] * valueAt(op.Right[int(op.Columns[k])*op.RightStride:], j, op.InBF16&BF16Source != 0)
			}
		}
	}
}

func wholeNumbers(floats int, bf16 bool) []float32 {
	random, values, stored := rand.New(rand.NewPCG(uint64(floats), 1)), make([]float32, 2*floats), make([]float32, floats)
	for i := range values {
		values[i] = float32(random.IntN(31) - 15)
	}
	Store(stored, values, bf16)
	return stored
}

// agree runs a kernel, unless the processor lacks it, and its twin, each on a destination of its own.
func agree[Op any](t *testing.T, fast, twin func(*Op), operands func(dst []float32) Op) {
	t.Helper()
	if fast == nil {
		return
	}
	got, want := wholeNumbers(4096, false), wholeNumbers(4096, false)
	a, b := operands(got), operands(want)
	fast(&a)
	twin(&b)
	if !slices.EqualFunc(got, want, func(x, y float32) bool { return math.Float32bits(x) == math.Float32bits(y) }) {
		t.Errorf("%T differs from its twin", a)
	}
}

func TestOptionalKernelsMatchTheirTwins(t *testing.T) {
	set := Available()[0]
	for _, rows := range []int{1, 2, 9} {
		for _, width := range []int{8, 16, 32, 48, 64} {
			agree(t, set.DensePairs, densePairsPlain, func(dst []float32) Dense {
				return Dense{
					Output: Output{Dst: dst, Rows: rows, Width: width, Stride: 80, Steps: ReLU, InBF16: BF16Dst * InBF16(rows%2)},
					Left:   wholeNumbers(200, true), RowStep: 16, DepthStep: 1, Depth: 7, Right: wholeNumbers(7*width, true), RightStride: width,
				}
			})
			agree(t, set.Interleave, interleavePlain, func(dst []float32) Interleave {
				return Interleave{Dst: dst, Src: wholeNumbers(400, true), Rows: rows, Width: max(width, Line), Stride: 80, SrcStride: 40}
			})
		}
	}
	for width := Band + Line; width <= MaxWideWidth; width += Line {
		for _, inBF16 := range []InBF16{0, BF16Source} {
			agree(t, set.WideSparse, wideSparsePlain, func(dst []float32) Sparse {
				return Sparse{
					Output:  Output{Dst: dst, Rows: 3, Width: width, Stride: 272, InBF16: inBF16},
					Offsets: []int64{0, 3, 3, 5}, Columns: []uint32{2, 0, 3, 1, 2}, Values: wholeNumbers(5, false),
					Right: wholeNumbers(4*width, inBF16 != 0), RightStride: width,
				}
			})
		}
	}
}
