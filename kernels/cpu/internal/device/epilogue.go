package device

import (
	"slices"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
)

// streamBytes is the size from which an output would leave the caches before its
// next use, so that fetching its old contents is a waste.
const streamBytes = 16 << 20

const anyMask = kernel.ApplyMask | kernel.ApplyBitMask

// epilogue is a backend.Epilogue with its destination.
type epilogue struct {
	dst, addend, mask, bitMask matrix
	// dstColumn is the column of a wider product that dst starts at.
	dstColumn int

	steps   kernel.Steps
	scale   float32
	bias    []float32
	dropout backend.Dropout
	ids     []uint32
}

func (e *epilogue) prepare(d *Device, dst backend.Matrix, f backend.Epilogue) {
	*e = epilogue{dst: d.anyMatrix(dst)}
	if f.Add.Buffer != nil {
		e.steps, e.addend = kernel.Accumulate, e.likeDst(d, f.Add)
	}
	if f.Bias.Buffer != nil {
		e.steps |= kernel.AddBias
		e.bias = d.floatColumns(f.Bias).data
		d.require(f.Bias.Rows == 1 && f.Bias.Cols == dst.Cols, "a bias is not one row of the product")
	}
	if f.ReLU {
		e.steps |= kernel.ReLU
	}
	if f.Dropout.Threshold != 0 {
		e.steps |= kernel.Drop
		e.dropout, e.scale = f.Dropout, f.Dropout.Scale
		e.ids = d.entries(f.Dropout.IDs, f.Dropout.FirstRow, dst.Rows)
	}
	if f.MaskScale != 0 {
		d.require(e.steps&^kernel.Accumulate == 0, "only an addend may go with a ReLU mask")
		e.steps, e.scale, e.mask = e.steps|kernel.ApplyMask, f.MaskScale, e.dst
		if f.Mask.Buffer != nil {
			e.mask = d.anyMatrix(f.Mask)
			d.require(e.mask.sameShape(e.dst), "a ReLU mask lacks the shape of the destination")
		}
		if e.mask.bitMask {
			e.steps ^= anyMask
		}
	}
	if f.BitMask.Buffer != nil {
		e.steps, e.bitMask = e.steps|kernel.KeepBitMask, d.anyMatrix(f.BitMask)
		d.require(f.BitMask.BitMask && e.bitMask.sameShape(e.dst), "a bit mask does not suit the destination")
	}
}

func (e *epilogue) likeDst(d *Device, operand backend.Matrix) matrix {
	m := d.pitched(operand)
	d.require(m.sameShape(e.dst), "an operand lacks the shape of the destination")
	return m
}

// chooseStreaming writes a large destination past the caches, unless it is also read.
func (e *epilogue) chooseStreaming(inputs ...*matrix) {
	floats := e.dst.floats(e.dst.width)
	wholeLines := (floats|e.dst.stride)%kernel.Line == 0 || !e.dst.bf16 && !e.dst.pitched()
	if 4*e.dst.rows*floats < streamBytes || !wholeLines {
		return
	}
	isDst := func(m *matrix) bool { return len(m.data) > 0 && &m.data[0] == &e.dst.data[0] }
	if !isDst(&e.addend) && !isDst(&e.mask) && !slices.ContainsFunc(inputs, isDst) {
		e.steps |= kernel.Stream
	}
}

// companion is the matrix that the epilogue waits longest for, if any.
func (e *epilogue) companion() *matrix {
	switch {
	case e.steps&kernel.ApplyMask != 0:
		return &e.mask
	case e.addend.rows > 0:
		return &e.addend
	case e.steps&kernel.Stream == 0:
		return &e.dst
	}
	return nil
}

// describe sets the output of one band of some rows. Bands are taken in order.
func (e *epilogue) describe(t *thread, out *kernel.Output, row, rows, column int) {
	out.Dst, out.Rows, out.Width, out.Stride = e.dst.from(row, column), rows, e.dst.bandWidth(column), e.dst.stride
	out.Steps, out.Scale = e.steps, e.scale
	out.InBF16 = e.dst.as(kernel.BF16Dst) | e.addend.as(kernel.BF16Addend) | e.mask.as(kernel.BF16Mask)
	if e.steps&kernel.Accumulate != 0 {
		out.Addend, out.AddendStride = e.addend.from(row, column), e.addend.stride
	}
	if e.steps&anyMask != 0 {
		out.Mask, out.MaskStride = e.mask.from(row, column), e.mask.stride
	}
	if e.steps&kernel.KeepBitMask != 0 {
		out.BitMask = e.bitMask.from(row, column)
	}
	if e.steps&kernel.AddBias != 0 {
		out.Bias = e.bias[column:]
	}
	if e.steps&kernel.Drop != 0 {
		out.Hashes, out.Column, out.Threshold = t.hashes[:rows], uint32(e.dstColumn+column), e.dropout.Threshold
		if column == 0 {
			for i, id := range e.ids[row : row+rows] {
				t.hashes[i] = e.dropout.RowHash(id)
			}
		}
	}
}
