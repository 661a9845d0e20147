package device

import (
	"slices"
	"sort"

	"cdfgnn/internal/device/backend"
)

// sparse is a CSR matrix that remembers which of its ranges were found safe to
// multiply. The same few recur in every epoch, so each is scanned once.
type sparse struct {
	backend.CSR
	// extents holds the least and the greatest column in a range of rows.
	extents    map[[2]int][2]int
	longestRow int
	// trusted says that the device made the matrix itself.
	trusted bool
}

// NewSparse keeps the slices.
func (d *Device) NewSparse(csr backend.CSR) backend.Sparse {
	if n := len(csr.Offsets); n > 0 {
		inside := csr.Offsets[0] >= 0 && csr.Offsets[n-1] <= int64(min(len(csr.Columns), len(csr.Values)))
		if !d.require(inside && slices.IsSorted(csr.Offsets), "a sparse matrix's offsets do not fit its entries") {
			return &sparse{}
		}
	}
	s := &sparse{CSR: csr, extents: map[[2]int][2]int{}}
	for i := 1; i < len(csr.Offsets); i++ {
		s.longestRow = max(s.longestRow, int(csr.Offsets[i]-csr.Offsets[i-1]))
	}
	return s
}

// sparseRows returns some rows of a sparse matrix, if they name no column outside the given ones.
func (d *Device) sparseRows(of backend.Sparse, first, rows, firstColumn, columns int) backend.CSR {
	if rows == 0 {
		return backend.CSR{}
	}
	s, ok := of.(*sparse)
	if !d.require(ok && first >= 0 && first+rows < len(s.Offsets), "a sparse matrix has too few rows") ||
		!d.require(s.within(first, first+rows, firstColumn, firstColumn+columns), "a sparse matrix has a column beyond the other factor's rows") {
		return backend.CSR{}
	}
	return backend.CSR{Offsets: s.Offsets[first : first+rows+1], Columns: s.Columns, Values: s.Values}
}

// shareRows returns one task's part of a sparse matrix's rows. The parts cost about the same.
func shareRows(offsets []int64, task, tasks int) (from, to int) {
	rows := len(offsets) - 1
	first := func(task int) int {
		cost := sparseCost(offsets, rows) * task / tasks
		return sort.Search(rows, func(row int) bool { return sparseCost(offsets, row) >= cost })
	}
	return first(task), first(task + 1)
}

func (s *sparse) within(from, to, firstColumn, endColumn int) bool {
	columns := s.Columns[s.Offsets[from]:s.Offsets[to]]
	if len(columns) == 0 || s.trusted {
		return true
	}
	extent, known := s.extents[[2]int{from, to}]
	if !known {
		least, greatest := columns[0], columns[0]
		for _, column := range columns {
			least, greatest = min(least, column), max(greatest, column)
		}
		extent = [2]int{int(least), int(greatest)}
		s.extents[[2]int{from, to}] = extent
	}
	return firstColumn <= extent[0] && extent[1] < endColumn
}
