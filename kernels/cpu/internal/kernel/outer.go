package kernel

import "math/bits"

const (
	// OuterRows is the most rows that Outer and Marks take: a bit of a word each.
	OuterRows = 64
	// Outer's width lies in this range, and is a multiple of 8.
	MinOuterWidth, MaxOuterWidth = 48, 128
	// OuterWidthAVX2 is what fits in that set's registers.
	OuterWidthAVX2 = 112
)

// Marks finds the elements of a band that count: those of Values that are not
// zero, or those whose ReLU is on. Mask says which, by a positive float or a set bit.
// Strides of floats are whole cache lines.
type Marks struct {
	Values, Mask                   []float32
	Rows, Cols, Stride, MaskStride int
	// Sums has each column's marked values added to it, with junk as padding.
	Sums []float32
	// Bit i of Found[h][j] is set for row 32h + i of column j.
	Found [2][Band]uint32
}

// InColumn has a bit for each row that was found in a column.
func (op *Marks) InColumn(column int) uint64 {
	return uint64(op.Found[0][column]) | uint64(op.Found[1][column])<<32
}

// RowMarks sets bit j of Masks[i] if value j of row i is not zero. It reads whole
// cache lines.
type RowMarks struct {
	Values       []float32
	Masks        []uint64
	Cols, Stride int
}

// Outer adds Left[j·MaskStep + i·BitStep] times row i of Right to row j of Dst,
// for each bit i that is set in Masks[j].
type Outer struct {
	Dst, Left, Right    []float32
	Masks               []uint64
	Width               int
	Stride, RightStride int
	MaskStep, BitStep   int
	// Ahead takes one step for each mask.
	Ahead [2]Prefetch
}

func markNonZeroPlain(op *Marks) {
	op.mark(func(i, j int) bool { return op.Values[i*op.Stride+j] != 0 })
}

func markActivePlain(op *Marks) {
	op.mark(func(i, j int) bool { return op.Mask[i*op.MaskStride+j] > 0 })
}

func markBitsPlain(op *Marks) {
	op.mark(func(i, j int) bool { return AsWords(op.Mask)[i]>>j&1 != 0 })
}

func (op *Marks) mark(counts func(i, j int) bool) {
	op.Found = [2][Band]uint32{}
	for i := range op.Rows {
		for j := range op.Cols {
			if counts(i, j) {
				op.Found[i/32][j] |= 1 << (i % 32)
				op.Sums[j] += op.Values[i*op.Stride+j]
			}
		}
	}
}

func markRowsPlain(op *RowMarks) {
	for i := range op.Masks {
		op.Masks[i] = 0
		for j, x := range op.Values[i*op.Stride:][:op.Cols] {
			if x != 0 {
				op.Masks[i] |= 1 << j
			}
		}
	}
}

func outerPlain(op *Outer) {
	for j, mask := range op.Masks {
		for ; mask != 0; mask &= mask - 1 {
			i := bits.TrailingZeros64(mask)
			addScaled(op.Dst[j*op.Stride:][:op.Width], op.Right[i*op.RightStride:], op.Left[j*op.MaskStep+i*op.BitStep])
		}
	}
}
