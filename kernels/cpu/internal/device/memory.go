package device

import (
	"slices"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
	"cdfgnn/kernels/cpu/internal/pages"
)

type buffer struct{ pages.Block }

func (b *buffer) Host() []byte { return b.Bytes }

type index struct{ values []uint32 }

// matrix is a backend.Matrix that was found to lie within its buffer.
type matrix struct {
	data []float32
	// width counts a row's values with its padding, and stride the floats between rows.
	rows, cols, width, stride int
	// bandStep, if set, is the floats between bands.
	bandStep      int
	bf16, bitMask bool
}

// floats is the room that so many values take.
func (m *matrix) floats(values int) int {
	return backend.Matrix{BF16: m.bf16, BitMask: m.bitMask}.Floats(values)
}

// pitched reports whether the matrix is some columns of a wider one.
func (m *matrix) pitched() bool { return m.stride > m.floats(m.width) }

// staged reports whether the matrix has to be copied, to be read as rows of floats.
func (m *matrix) staged() bool { return m.bf16 || m.bandStep > 0 }

// as returns the operand if the matrix is bf16, and no operand otherwise.
func (m *matrix) as(operand kernel.InBF16) kernel.InBF16 {
	if m.bf16 {
		return operand
	}
	return 0
}

func (m matrix) empty() bool { return m.rows == 0 || m.cols == 0 }

func (m matrix) sameShape(other matrix) bool { return m.rows == other.rows && m.cols == other.cols }

// from returns the data from one value on.
func (m *matrix) from(row, column int) []float32 {
	if m.bandStep > 0 {
		return m.data[column/kernel.Band*m.bandStep+row*m.stride+m.floats(column%kernel.Band):]
	}
	return m.data[row*m.stride+m.floats(column):]
}

// maskWords returns one band of a bit mask, with a word for each row from this one on.
// columns has the bits of a word that are not padding.
func (m *matrix) maskWords(row, column int) (words []uint64, columns uint64) {
	return kernel.AsWords(m.from(row, column)), 1<<min(m.cols-column, kernel.Band) - 1
}

// row is for a matrix of float32.
func (m matrix) row(i int) []float32 { return m.data[i*m.stride:][:m.cols] }

// Alloc returns an empty buffer once the device has failed.
func (d *Device) Alloc(bytes int) backend.Buffer {
	b := new(buffer)
	if d.reserve(&b.Block, bytes); d.err == nil {
		d.buffers[b] = struct{}{}
	}
	return b
}

// NewIndex keeps the slice.
func (d *Device) NewIndex(values []uint32) backend.Index { return &index{values} }

// Free unmaps a buffer, and lets go of the slices in any other resource.
func (d *Device) Free(resource any) {
	switch r := resource.(type) {
	case *buffer:
		delete(d.buffers, r)
		d.fail(r.Free())
	case *sparse:
		*r = sparse{}
	case *index:
		*r = index{}
	case *route:
		*r = route{}
	}
}

// Upload implements backend.Backend.
func (d *Device) Upload(dst backend.Matrix, rows []uint32, src []float32) {
	m := d.whole(dst)
	if d.err != nil || m.cols == 0 {
		return
	}
	count := len(src) / m.cols
	if rows != nil {
		count = len(rows)
	}
	if !d.require(count*m.cols <= len(src), "Upload: too few values") {
		return
	}
	for i := range count {
		at := i
		if rows != nil {
			at = int(rows[i])
		}
		if !d.require(at < m.rows, "Upload: no such row") {
			return
		}
		kernel.Store(m.from(at, 0), src[i*m.cols:][:m.cols], m.bf16)
	}
}

// Download implements backend.Backend.
func (d *Device) Download(dst []float32, src backend.Matrix) {
	m := d.whole(src)
	if !d.require(len(dst) >= m.rows*m.cols, "Download: too little room") {
		return
	}
	for i := range m.rows {
		kernel.Load(dst[i*m.cols:][:m.cols], m.from(i, 0), m.bf16)
	}
}

// Write implements backend.Backend.
func (d *Device) Write(dst backend.Buffer, offset int, src []byte) {
	copy(d.bytes(dst, offset, len(src)), src)
}

// Read implements backend.Backend.
func (d *Device) Read(dst []byte, src backend.Buffer, offset int) {
	copy(dst, d.bytes(src, offset, len(dst)))
}

// bytes returns a range of a buffer, or nil if the device has failed.
func (d *Device) bytes(b backend.Buffer, offset, size int) []byte {
	if size == 0 || !d.require(b != nil, "a buffer is missing") {
		return nil
	}
	host := b.Host()
	if !d.require(offset >= 0 && size > 0 && size <= len(host)-offset, "a range lies outside its buffer") {
		return nil
	}
	return host[offset : offset+size]
}

// view takes whole rows of float32.
func (d *Device) view(m backend.Matrix) matrix {
	d.require(!m.BF16, "an operation needs float32, not bfloat16")
	return d.whole(m)
}

// shaped is view for a matrix whose shape the other operands settle.
func (d *Device) shaped(m backend.Matrix, rows, cols int) matrix {
	d.require(m.Rows == rows && m.Cols == cols, "the shapes of an operation do not match")
	return d.view(m)
}

// floatColumns is view for the operands that may be some columns of a wider matrix.
func (d *Device) floatColumns(m backend.Matrix) matrix {
	d.require(!m.BF16 && m.BandRows == 0, "an operation needs rows of float32")
	return d.pitched(m)
}

// whole is view for the operands that may be bf16.
func (d *Device) whole(m backend.Matrix) matrix {
	d.require(m.RowStride() == m.Floats(backend.Stride(m.Cols)), "an operation needs whole rows, not a view of some columns")
	return d.pitched(m)
}

// wholeOrBands is whole for the operands that may be in bands.
func (d *Device) wholeOrBands(m backend.Matrix) matrix {
	if m.BandRows > 0 {
		return d.pitched(m)
	}
	return d.whole(m)
}

// pitched is whole for the operands that may be some columns of a wider matrix, or in bands.
func (d *Device) pitched(m backend.Matrix) matrix {
	d.require(!m.BitMask, "an operation needs values, not a bit mask")
	return d.anyMatrix(m)
}

// anyMatrix is pitched for the operands that may be bit masks.
func (d *Device) anyMatrix(m backend.Matrix) matrix {
	width, stride, size := backend.Stride(m.Cols), m.RowStride(), 0
	d.require(m.Rows >= 0 && m.Cols >= 0 && (m.Offset|stride)%m.Floats(min(width, 16)) == 0, "a matrix is misaligned or of negative size")
	needsBands := m.BitMask && width > kernel.Band && m.Rows > 0
	d.require(m.BandRows == 0 && !needsBands || (m.BitMask || backend.HasBands(m.Cols)) && m.Rows <= m.BandRows, "a matrix does not fit its bands")
	if m.Rows > 0 && m.BandRows > 0 {
		size = ((ceilDiv(width, kernel.Band)-1)*m.BandRows + m.Rows) * stride
	} else if m.Rows > 0 {
		size = (m.Rows-1)*stride + m.Floats(width)
	}
	return matrix{pages.Floats(d.bytes(m.Buffer, 4*m.Offset, 4*size)), m.Rows, m.Cols, width, stride, m.BandRows * stride, m.BF16, m.BitMask}
}

// entries returns count values of an index.
func (d *Device) entries(list backend.Index, from, count int) []uint32 {
	if count == 0 {
		return nil
	}
	x, ok := list.(*index)
	if !d.require(ok && from >= 0 && from+count <= len(x.values), "an index is missing or too short") {
		return nil
	}
	return x.values[from : from+count]
}

// reserve makes a block at least this large. Growing loses its contents.
func (d *Device) reserve(block *pages.Block, bytes int) {
	if d.err != nil || bytes >= 0 && bytes <= len(block.Bytes) {
		return
	}
	d.fail(block.Free())
	var err error
	*block, err = pages.Alloc(bytes)
	d.fail(err)
}

// zeroed returns so many zeros, in the list's memory if they fit.
func zeroed[T any](list []T, count int) []T {
	list = slices.Grow(list[:0], count)[:count]
	clear(list)
	return list
}
