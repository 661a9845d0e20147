//go:build cuda

package cuda

import (
	"slices"

	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/gpu"
)

func (d *device) Alloc(bytes int) backend.Buffer {
	buffer := &gpu.Buffer{Address: d.gpu.Alloc(bytes), Size: bytes}
	d.gpu.Zero(buffer.Address, bytes)
	return buffer
}

func (d *device) NewIndex(values []uint32) backend.Index {
	return &gpu.Buffer{Address: gpu.Clone(d.gpu, values), Size: 4 * len(values)}
}

// locate returns the address of whole rows of float32, having checked that they fit their buffer.
func (d *device) locate(m backend.Matrix) gpu.Address {
	d.require(!m.BF16 && m.RowStride() == backend.Stride(m.Cols), "an operation cannot take bfloat16, or a view of some columns")
	return d.locateView(m)
}

// locateShaped is locate for a matrix whose shape another one settles.
func (d *device) locateShaped(m backend.Matrix, rows, cols int) gpu.Address {
	d.require(m.Rows == rows && m.Cols == cols, "the shapes of an operation disagree")
	return d.locate(m)
}

// locateView is locate for the kernels that take a pitch.
func (d *device) locateView(m backend.Matrix) gpu.Address {
	if m.Rows == 0 {
		return 0
	}
	return d.gpu.Locate(m.Buffer, 4*m.Offset, 4*((m.Rows-1)*m.RowStride()+m.Floats(backend.Stride(m.Cols))))
}

// pitch is negative for bfloat16.
func pitch(m backend.Matrix) uint64 {
	if m.BF16 {
		return uint64(-m.RowStride())
	}
	return uint64(m.RowStride())
}

// rowsOf is Slice for a matrix that may be absent.
func rowsOf(m backend.Matrix, from, to int) backend.Matrix {
	if m.Buffer == nil {
		return m
	}
	return m.Slice(from, to)
}

func sameStart(a, b backend.Matrix) bool { return a.Buffer == b.Buffer && a.Offset == b.Offset }

func (d *device) Write(dst backend.Buffer, offset int, src []byte) {
	gpu.Write(d.gpu, d.gpu.Locate(dst, offset, len(src)), src)
}

func (d *device) Read(dst []byte, src backend.Buffer, offset int) {
	gpu.Read(d.gpu, dst, d.gpu.Locate(src, offset, len(dst)))
}

func (d *device) Upload(dst backend.Matrix, rows []uint32, src []float32) {
	if len(src) == 0 || dst.Cols == 0 {
		return
	}
	count := len(src) / dst.Cols
	fits := rows == nil && count <= dst.Rows || len(rows) == count && count > 0 && int(slices.Max(rows)) < dst.Rows
	if !d.require(fits, "uploaded rows do not fit their matrix") {
		return
	}
	step := d.pieceRows(4*dst.Cols + 4)
	for from := 0; from < count; from += step {
		to := min(from+step, count)
		values := src[from*dst.Cols : to*dst.Cols]
		packed := d.scratch(4*len(values) + 4*(to-from))
		gpu.Write(d.gpu, packed, values)
		target, places := dst, gpu.Address(0)
		if rows == nil {
			target = dst.Slice(from, to)
		} else {
			places = packed + gpu.Address(4*len(values))
			gpu.Write(d.gpu, places, rows[from:to])
		}
		d.launch(d.kernels.placeRows, quadTeam(dst.Cols), to-from, uint64(dst.Cols), d.locateView(target), pitch(dst), places, packed, uint64(dst.Cols))
	}
}

func (d *device) Download(dst []float32, src backend.Matrix) {
	step := d.pieceRows(4 * src.Cols)
	for from := 0; from < src.Rows; from += step {
		to := min(from+step, src.Rows)
		values := dst[from*src.Cols : to*src.Cols]
		packed := d.scratch(4 * len(values))
		d.launch(d.kernels.packRows, teamOf(src.Cols), to-from, uint64(src.Cols), packed, d.locateView(src.Slice(from, to)), pitch(src))
		gpu.Read(d.gpu, values, packed)
	}
}
