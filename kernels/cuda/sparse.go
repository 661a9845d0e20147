//go:build cuda

package cuda

import (
	"sort"

	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/gpu"
)

const (
	// segmentEntries is the most entries that one lane sums. A row with more is
	// heavy, and is cut into segments.
	segmentEntries = 256
	// windowRows is how many neighbouring rows are ordered by length. Neighbours
	// share columns, so a wider order would cost hits in the cache.
	windowRows = 4096
)

// segment and heavyRow are the kernels' types of those names.
type (
	segment  struct{ begin, end, row int64 }
	heavyRow struct{ row, firstSegment int64 }
)

const segmentBytes, heavyRowBytes = 24, 16

type sparse struct {
	rows                     int
	offsets, columns, values gpu.Address
	order, segments, heavy   gpu.Address
	// heavyRows is the host's copy of heavy. It ascends, and ends with an entry
	// that lies past the last row and segment.
	heavyRows []heavyRow
}

func (d *device) NewSparse(csr backend.CSR) backend.Sparse {
	s := &sparse{rows: max(0, len(csr.Offsets)-1)}
	var segments []segment
	for row := range int64(s.rows) {
		begin, length := csr.Offsets[row], csr.Offsets[row+1]-csr.Offsets[row]
		if length <= segmentEntries {
			continue
		}
		s.heavyRows = append(s.heavyRows, heavyRow{row, int64(len(segments))})
		count := (length + segmentEntries - 1) / segmentEntries
		for i := range count {
			segments = append(segments, segment{begin + i*length/count, begin + (i+1)*length/count, row})
		}
	}
	s.heavyRows = append(s.heavyRows, heavyRow{int64(s.rows), int64(len(segments))})
	s.offsets, s.columns, s.values = gpu.Clone(d.gpu, csr.Offsets), gpu.Clone(d.gpu, csr.Columns), gpu.Clone(d.gpu, csr.Values)
	s.order = gpu.Clone(d.gpu, longestFirst(csr.Offsets, s.rows))
	s.segments, s.heavy = gpu.Clone(d.gpu, segments), gpu.Clone(d.gpu, s.heavyRows)
	return s
}

// longestFirst orders the rows of each window, by a counting sort.
func longestFirst(offsets []int64, rows int) []uint32 {
	order := make([]uint32, rows)
	rank := func(row int) int64 { return max(0, segmentEntries+1-(offsets[row+1]-offsets[row])) }
	for from := 0; from < rows; from += windowRows {
		to := min(from+windowRows, rows)
		var next [segmentEntries + 3]int
		for row := from; row < to; row++ {
			next[rank(row)+1]++
		}
		for i := 1; i < len(next); i++ {
			next[i] += next[i-1]
		}
		for row := from; row < to; row++ {
			order[from+next[rank(row)]] = uint32(row)
			next[rank(row)]++
		}
	}
	return order
}

// heavyFrom returns the place in heavyRows of the first one at or after row.
func (s *sparse) heavyFrom(row int) int {
	return sort.Search(len(s.heavyRows), func(i int) bool { return s.heavyRows[i].row >= int64(row) })
}

// view is the kernels' VIEW.
type view struct {
	address gpu.Address
	pitch   uint64
}

// runs is the work of one launch over a sparse matrix: light rows, or segments
// of heavy ones.
type runs struct {
	*sparse
	firstRow, rowCount int
	count              int
	// start is the first place in order, or the first segment.
	start int
	// heavyCount rows from heavyStart on own the segments. It is 0 for light rows.
	heavyStart, heavyCount int
}

// eachRuns covers some rows: the light ones, and then the heavy ones in pieces
// whose results, at the given size a segment, fit temporary memory.
func (d *device) eachRuns(matrix backend.Sparse, firstRow, rows, segmentResultBytes int, visit func(runs)) {
	s, ours := matrix.(*sparse)
	if !d.require(ours && firstRow >= 0 && firstRow+rows <= s.rows, "the shapes of a sparse operation disagree") || rows == 0 {
		return
	}
	r := runs{sparse: s, firstRow: firstRow, rowCount: rows, start: firstRow / windowRows * windowRows}
	r.count = min(s.rows, (firstRow+rows+windowRows-1)/windowRows*windowRows) - r.start
	visit(r)
	for from, end := s.heavyFrom(firstRow), s.heavyFrom(firstRow+rows); from < end; from += r.heavyCount {
		first := s.heavyRows[from].firstSegment
		limit := first + int64(d.pieceRows(segmentResultBytes))
		r.heavyStart = from
		r.heavyCount = 1 + sort.Search(end-from-1, func(i int) bool { return s.heavyRows[from+i+2].firstSegment > limit })
		r.start, r.count = int(first), int(s.heavyRows[from+r.heavyCount].firstSegment-first)
		visit(r)
	}
}

func (r runs) light() bool { return r.heavyCount == 0 }

// arguments puts a kernel's RUN_PARAMETERS before its other arguments.
func (r runs) arguments(others ...uint64) []uint64 {
	segments, order := r.segments+gpu.Address(r.start*segmentBytes), gpu.Address(0)
	if r.light() {
		segments, order = 0, r.order+gpu.Address(4*r.start)
	}
	return append([]uint64{segments, order, r.offsets, uint64(r.firstRow), uint64(r.rowCount), segmentEntries, r.columns}, others...)
}

// joining returns a kernel's JOIN_PARAMETERS.
func (r runs) joining(dst, parts view) []uint64 {
	return []uint64{r.heavy + gpu.Address(r.heavyStart*heavyRowBytes), uint64(r.firstRow), dst.address, dst.pitch, parts.address, parts.pitch}
}

// results returns where the runs write rows of the given width: dst, or for
// segments temporary memory.
func (d *device) results(r runs, dst view, cols int) view {
	if r.light() {
		return dst
	}
	return view{d.scratch(backend.MatrixBytes(r.count, cols)), uint64(backend.Stride(cols))}
}

// fromColumnZero locates a matrix whose first row goes with a sparse matrix's
// column first, as if it began at column 0.
func (d *device) fromColumnZero(m backend.Matrix, first int) gpu.Address {
	return d.locateView(m) - uint64(4*first*m.RowStride())
}

func (d *device) multiplySparse(dst backend.Matrix, product backend.Product) {
	if !d.require(product.Right.Cols == dst.Cols && !product.TransposeRight, "the shapes of a sparse product disagree") {
		return
	}
	quads, out := (dst.Cols+3)/4, view{d.locateView(dst), pitch(dst)}
	right := d.fromColumnZero(product.Right, product.FirstColumn)
	d.eachRuns(product.Sparse, product.FirstRow, dst.Rows, backend.MatrixBytes(1, dst.Cols), func(r runs) {
		sums := d.results(r, out, dst.Cols)
		arguments := r.arguments(r.values, sums.address, sums.pitch, right, pitch(product.Right))
		if r.light() {
			d.launchCells(d.kernels.multiplyRuns, quads, r.count, d.withEpilogue(dst, product.Epilogue, arguments...)...)
			return
		}
		d.launchCells(d.kernels.multiplyRuns, quads, r.count, d.withEpilogue(dst, backend.Epilogue{}, arguments...)...)
		d.launchCells(d.kernels.joinProducts, quads, r.heavyCount, d.withEpilogue(dst, product.Epilogue, r.joining(out, sums)...)...)
	})
}
