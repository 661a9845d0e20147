package kernel

import (
	"math"
	"unsafe"

	"cdfgnn/internal/device/backend"
)

const (
	// Band is the greatest width of a product.
	Band = backend.BandColumns
	// MaxWideWidth is that of WideSparse.
	MaxWideWidth = 256
	// TileRows divides the row counts at which Dense is fastest.
	TileRows = 6
)

// Steps selects the parts of a product's epilogue, which run in this order.
type Steps uint32

const (
	// Accumulate adds Addend, which may be the destination.
	Accumulate Steps = 1 << iota
	// AddBias adds Bias to each row.
	AddBias
	// ReLU zeroes negative values, and keeps NaN.
	ReLU
	// Drop zeroes values as backend.Dropout does, and multiplies the rest by Scale.
	Drop
	// ApplyMask is the backward pass of a ReLU. It multiplies by Scale where Mask is positive, and zeroes the rest.
	ApplyMask
	// ApplyBitMask is ApplyMask for a Mask of bits, with one 64-bit word for each row.
	ApplyBitMask
	// KeepBitMask sets bit j of a row's word in BitMask if value j is positive. The bits past Width are junk.
	KeepBitMask
	// Stream writes past the caches. It changes no result.
	Stream
)

// Output is where a product's rows go, and what happens to them on the way.
type Output struct {
	Dst []float32
	// Width is 8, 16, 32, 48 or 64. Rows of Dst are aligned as a backend.Matrix's.
	Rows, Width, Stride int

	Steps  Steps
	InBF16 InBF16
	Scale  float32
	Bias   []float32

	Addend, Mask             []float32
	AddendStride, MaskStride int
	BitMask                  []float32

	// Hashes has each row's dropout hash, and Column is the band's first column.
	Hashes            []uint32
	Column, Threshold uint32

	// room is where the plain kernels widen a row.
	room [Band]float32
}

// Prefetch is memory to request during a kernel, Step more bytes at each of its
// steps. It is never read, so it may run off the end.
type Prefetch struct {
	Address uintptr
	Step    int
}

// Dense is the product of Right and the matrix whose element (i, k) is
// Left[i·RowStep + k·DepthStep].
type Dense struct {
	Output
	Left                      []float32
	RowStep, DepthStep, Depth int
	Right                     []float32
	RightStride               int
	// Ahead takes Depth steps for each tile.
	Ahead [2]Prefetch
}

// Sparse is the product of CSR rows and Right. Offsets starts at the first row;
// Columns and Values are whole. Right starts at the row that FirstColumn names.
type Sparse struct {
	Output
	Offsets     []int64
	Columns     []uint32
	Values      []float32
	Right       []float32
	RightStride int
	FirstColumn int
}

// Scaled is the product of a number and Src.
type Scaled struct {
	Output
	Factor    float32
	Src       []float32
	SrcStride int
}

// lanes is how many sums the plain products keep in registers.
const lanes = 8

func densePlain(op *Dense) {
	var row [Band]float32
	for i := range op.Rows {
		for j := 0; j < op.Width; j += lanes {
			var s0, s1, s2, s3, s4, s5, s6, s7 float32
			left, right := i*op.RowStep, j
			for range op.Depth {
				a, b := op.Left[left], op.Right[right:right+lanes:right+lanes]
				s0, s1, s2, s3 = s0+a*b[0], s1+a*b[1], s2+a*b[2], s3+a*b[3]
				s4, s5, s6, s7 = s4+a*b[4], s5+a*b[5], s6+a*b[6], s7+a*b[7]
				left += op.DepthStep
				right += op.RightStride
			}
			*(*[lanes]float32)(row[j:]) = [lanes]float32{s0, s1, s2, s3, s4, s5, s6, s7}
		}
		op.epilogue(i, row[:op.Width])
	}
}

func sparsePlain(op *Sparse) {
	var band [Band]float32
	row := band[:op.Width]
	for i := range op.Rows {
		clear(row)
		for k := op.Offsets[i]; k < op.Offsets[i+1]; k++ {
			addScaled(row, op.read(BF16Source, op.Right[(int(op.Columns[k])-op.FirstColumn)*op.RightStride:]), op.Values[k])
		}
		op.epilogue(i, row)
	}
}

func scaledPlain(op *Scaled) {
	var band [Band]float32
	row := band[:op.Width]
	for i := range op.Rows {
		for j, x := range op.read(BF16Source, op.Src[i*op.SrcStride:]) {
			row[j] = x * op.Factor
		}
		op.epilogue(i, row)
	}
}

func (o *Output) epilogue(i int, row []float32) {
	if o.Steps&Accumulate != 0 {
		addTo(row, o.read(BF16Addend, o.Addend[i*o.AddendStride:]))
	}
	if o.Steps&AddBias != 0 {
		addTo(row, o.Bias)
	}
	if o.Steps&ReLU != 0 {
		for j, x := range row {
			row[j] = max(x, 0)
		}
	}
	if o.Steps&Drop != 0 {
		dropout := backend.Dropout{Threshold: o.Threshold}
		for j, x := range row {
			row[j] = keepIf(dropout.Keeps(o.Hashes[i], o.Column+uint32(j)), x*o.Scale)
		}
	}
	if o.Steps&ApplyMask != 0 {
		for j, x := range o.read(BF16Mask, o.Mask[i*o.MaskStride:]) {
			row[j] = keepIf(x > 0, row[j]*o.Scale)
		}
	}
	if o.Steps&ApplyBitMask != 0 {
		for j, x := range row {
			row[j] = keepIf(AsWords(o.Mask)[i]>>j&1 != 0, x*o.Scale)
		}
	}
	if o.Steps&KeepBitMask != 0 {
		AsWords(o.BitMask)[i] = BitMaskOf(row)
	}
	Store(o.Dst[i*o.Stride:], row, o.InBF16&BF16Dst != 0)
}

// AsWords views floats as the 64-bit words of a bit mask.
func AsWords(floats []float32) []uint64 {
	return unsafe.Slice((*uint64)(unsafe.Pointer(unsafe.SliceData(floats))), len(floats)/2)
}

// BitMaskOf has a bit for each positive value of a band.
func BitMaskOf(row []float32) (word uint64) {
	for j, x := range row {
		// Without a branch: 1 up to +Inf are the positive values.
		word |= (uint64(math.Float32bits(x)-1) - 0x7f800000) >> 63 << j
	}
	return word
}

func keepIf(keep bool, x float32) float32 {
	if keep {
		return x
	}
	return 0
}

func addTo(dst, src []float32) {
	for j, x := range src[:len(dst)] {
		dst[j] += x
	}
}

// addScaled needs a length that 4 divides.
func addScaled(dst, src []float32, a float32) {
	src = src[:len(dst)]
	for j := 0; j <= len(dst)-4; j += 4 {
		s, b := dst[j:j+4:j+4], src[j:j+4:j+4]
		s[0], s[1], s[2], s[3] = s[0]+a*b[0], s[1]+a*b[1], s[2]+a*b[2], s[3]+a*b[3]
	}
}
