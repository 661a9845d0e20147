package kernel

import (
	"unsafe"

	"cdfgnn/internal/device/backend"
)

// InBF16 says which of a kernel's operands are bfloat16.
type InBF16 uint8

// The operands. BF16Source is Src, or the Right of Sparse.
const (
	BF16Dst InBF16 = 1 << iota
	BF16Addend
	BF16Mask
	BF16Source
	BF16Delta
)

// Interleave makes the factors of a gradient for DensePairs. Column j of row i of
// Dst is column j of rows 2i and 2i+1 of Src, which holds bf16 values. An odd last row is
// paired with zeros. Width is 8 or a multiple of 16; after 8, as much junk is written.
type Interleave struct {
	Dst, Src                       []float32
	Rows, Width, Stride, SrcStride int
}

// AsBF16 views floats as the bf16 values that they hold.
func AsBF16(floats []float32) []uint16 {
	return unsafe.Slice((*uint16)(unsafe.Pointer(unsafe.SliceData(floats))), 2*len(floats))
}

// Load sets dst to the first values of src.
func Load(dst, src []float32, bf16 bool) {
	if !bf16 {
		copy(dst, src)
		return
	}
	for j, x := range AsBF16(src)[:len(dst)] {
		dst[j] = backend.FromBF16(x)
	}
}

// Store sets the first values of dst to src.
func Store(dst, src []float32, bf16 bool) {
	if !bf16 {
		copy(dst, src)
		return
	}
	values := AsBF16(dst)[:len(src)]
	for j, x := range src {
		values[j] = backend.ToBF16(x)
	}
}

// read returns a band of a row of an operand, which lasts until the next call.
func (o *Output) read(operand InBF16, row []float32) []float32 {
	if o.InBF16&operand == 0 {
		return row[:o.Width]
	}
	Load(o.room[:o.Width], row, true)
	return o.room[:o.Width]
}

// valueAt returns one value of a row.
func valueAt(row []float32, j int, bf16 bool) float32 {
	if bf16 {
		return backend.FromBF16(AsBF16(row)[j])
	}
	return row[j]
}

func widenPlain(op *Transfer) {
	for _, move := range op.Moves {
		Load(op.Dst[move.Dst:][:op.Cols], op.Src[move.Src:], true)
	}
}

func narrowPlain(op *Transfer) {
	for _, move := range op.Moves {
		Store(op.Dst[move.Dst:], op.Src[move.Src:][:op.Cols], true)
	}
}
