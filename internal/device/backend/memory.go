package backend

// Buffer is device memory.
type Buffer interface {
	// Host returns the bytes themselves, or nil if the host cannot address
	// them. It is for backends and transports, never for the trainer.
	Host() []byte
}

// Sparse is a CSR matrix held by a backend.
type Sparse any

// Index is a list of 32-bit values held by a backend.
type Index any

// Route is a RouteTable held by a backend.
type Route any

// CSR is a sparse matrix on the host. Columns need not be sorted within a row.
type CSR struct {
	// Offsets has one entry more than there are rows.
	Offsets []int64
	Columns []uint32
	Values  []float32
}

// Matrix is a view of a buffer as rows of float32, Stride(Cols) apart. The
// padding after a row is junk: an operation may write anything there, and may
// find anything there, NaN included, without its result changing.
type Matrix struct {
	Buffer Buffer
	// Offset counts floats, and is a multiple of the stride's alignment:
	// 16, or the stride itself if that is less. If BF16, it is half of that.
	Offset     int
	Rows, Cols int
	// Pitch, unless zero, is the distance between rows in a view of some columns
	// of a wider matrix. Only these take such views: a sparse product's
	// destination and right factor, Map's destination and source, and the Matrix
	// of Encode and Decode. They touch the first Stride(Cols) values of a row.
	Pitch int
	// BF16 makes the values bfloat16, two to a float with the first in its lower
	// half, so a row is Stride(Cols)/2 floats. Any matrix with a row for each vertex may be
	// one, in products, gradients, Map, norms, Encode, Decode, Upload and Download. Sums are taken in
	// float32, and rounded by ToBF16 when they are stored. A dense product or a gradient may round its
	// other factor too. Operands that share memory are both BF16, or neither.
	BF16 bool
	// BandRows, unless zero, stores each band of columns as a matrix of so many
	// rows, one after another. It needs the capability Bands, and a width that HasBands.
	BandRows int
	// BitMask keeps only whether each value is positive, a word of 64 bits for a
	// band of a row. It needs the capability BitMasks, and BandRows unless it is one band.
	BitMask bool
}

// BandColumns is the width of a band.
const BandColumns = 64

// HasBands reports whether rows of this width are several whole bands, with their padding.
func HasBands(cols int) bool { return cols > BandColumns && Stride(cols)%BandColumns == 0 }

// Floats is the room that so many of the matrix's values take.
func (m Matrix) Floats(values int) int {
	switch {
	case m.BitMask:
		return (values + BandColumns - 1) / BandColumns * 2
	case m.BF16:
		return values / 2
	}
	return values
}

// Bytes is the memory that the matrix's rows cover.
func (m Matrix) Bytes() int { return 4 * m.Rows * max(m.Pitch, m.Floats(Stride(m.Cols))) }

// RowStride is the distance in floats between the matrix's rows.
func (m Matrix) RowStride() int {
	if m.BandRows > 0 {
		return m.Floats(BandColumns)
	}
	return max(m.Pitch, m.Floats(Stride(m.Cols)))
}

// Columns returns the view of columns from up to, and without, to. Both are
// multiples of 16, unless to is the last. Of a matrix in bands, they are one band or all.
func (m Matrix) Columns(from, to int) Matrix {
	switch {
	case to-from == m.Cols:
	case m.BandRows > 0:
		m.Offset, m.Cols, m.BandRows = m.Offset+m.Floats(from)*m.BandRows, to-from, 0
	default:
		m.Pitch, m.Offset, m.Cols = m.RowStride(), m.Offset+m.Floats(from), to-from
	}
	return m
}

// Stride is the distance in floats between rows of the given width: whole
// cache lines, except for rows that fit half of one.
func Stride(cols int) int {
	if cols <= 8 {
		return 8
	}
	return (cols + 15) &^ 15
}

// MatrixBytes is the memory that a matrix of this shape covers.
func MatrixBytes(rows, cols int) int { return 4 * rows * Stride(cols) }

// NewMatrix allocates a zeroed matrix in a buffer of its own.
func NewMatrix(b Backend, rows, cols int) Matrix {
	return Matrix{Buffer: b.Alloc(MatrixBytes(rows, cols)), Rows: rows, Cols: cols}
}

// Slice returns the view of rows from up to, and without, to.
func (m Matrix) Slice(from, to int) Matrix {
	m.Offset += from * m.RowStride()
	m.Rows = to - from
	return m
}
