package device

import (
	"unsafe"

	"cdfgnn/kernels/cpu/internal/kernel"
)

// KeepsSigns implements backend.SignKeeper.
func (d *Device) KeepsSigns() {}

// masksOf returns a band of some rows of a matrix of signs.
func masksOf(m *matrix, row, rows, column int) []uint64 {
	return unsafe.Slice((*uint64)(unsafe.Pointer(unsafe.SliceData(m.from(row, column)[:2*rows]))), rows)
}

// keepSigns takes a band of the destination while it is in cache.
func (p *productJob) keepSigns(t *thread, row, rows, column int) {
	t.rowMarks = kernel.RowMarks{
		Values: p.dst.from(row, column), Masks: masksOf(&p.signs, row, rows, column), Cols: min(kernel.Band, p.dst.cols-column), Stride: p.dst.stride,
	}
	p.kernels.MarkRows(&t.rowMarks)
}

// floatGates returns a band of the gates as floats.
func (p *productJob) floatGates(t *thread, row, rows, column int) patch {
	m := &p.gates
	if !m.half && !m.signs {
		return patch{m.from(row, column), m.stride}
	}
	return p.stage(t, patch{t.scratch(signRoom), kernel.Band}, m, row, rows, column, m.bandWidth(column))
}
