package device

import (
	"cdfgnn/kernels/cpu/internal/kernel"
	"cdfgnn/kernels/cpu/internal/pages"
)

// room names a piece of a thread's scratch space. Jobs that run inside one
// another use different ones.
type room int

const (
	mainRoom room = iota
	// inputRoom and maskRoom are a gradient's, and an exchange widens rows in inputRoom.
	inputRoom
	maskRoom
	// leftRoom and sumRoom are a product's.
	leftRoom
	sumRoom
	rooms
)

func (d *Device) reserveScratch(r room, floats int) {
	for _, t := range d.threads {
		d.reserve(&t.rooms[r], 4*floats)
	}
}

func (t *thread) scratch(r room) []float32 { return pages.Floats(t.rooms[r].Bytes) }

// patch is some rows and columns of a matrix, where they are or in scratch space.
type patch struct {
	data   []float32
	stride int
}

// spread is a stride for rows of this width that is an odd number of cache lines,
// so that a column does not fight over a few sets of the cache.
func spread(width int) int { return (ceilDiv(width, kernel.Line) | 1) * kernel.Line }

// stage copies so many rows and columns, from one value of m on, into floats.
func (d *Device) stage(t *thread, dst patch, m *matrix, row, rows, column, width int) patch {
	op := &t.staging
	op.Rows, op.Stride, op.SrcStride, op.Factor, op.InBF16 = rows, dst.stride, m.stride, 1, m.as(kernel.BF16Source)
	for done := 0; done < width; done += op.Width {
		op.Dst, op.Src, op.Width = dst.data[done:], m.from(row, column+done), min(kernel.Band, width-done)
		if m.bandStep > 0 {
			op.Width = min(op.Width, kernel.Band-(column+done)%kernel.Band)
		}
		d.kernels.Scaled(op)
	}
	return dst
}

// narrow rounds a band of floats to bf16.
func (d *Device) narrow(t *thread, dst, src patch, rows, width int) patch {
	op := &t.staging
	op.Dst, op.Stride, op.Src, op.SrcStride = dst.data, dst.stride, src.data, src.stride
	op.Rows, op.Width, op.Factor, op.InBF16 = rows, width, 1, kernel.BF16Dst
	d.kernels.Scaled(op)
	return dst
}

// widened returns some rows as floats: where they are, unless they are staged.
func (d *Device) widened(t *thread, r room, m *matrix, row, rows int) patch {
	if !m.staged() {
		return patch{m.from(row, 0), m.stride}
	}
	return d.stage(t, patch{t.scratch(r), spread(m.width)}, m, row, rows, 0, m.width)
}
