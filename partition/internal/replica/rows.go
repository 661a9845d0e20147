package replica

import (
	"context"

	"cdfgnn/internal/sys/hugepage"
	"cdfgnn/partition/internal/assign"
	"cdfgnn/partition/internal/spill"
)

// Rows is the CSR of a part that fits in memory, in local ids. It is put in
// order without comparisons: dealing sorted rows out to their columns' rows leaves those sorted too.
type Rows struct {
	Columns []uint32 // the rows end to end, each ascending
	cursors []cursors
}

// cursors fill a row's two halves: its lower neighbours and its higher ones.
// They end where the higher ones start and where they stop.
type cursors struct{ lower, higher uint32 }

// RowsBytes is the size of Rows.
func RowsBytes(vertices, edges int64) int64 { return 8 * (vertices + edges) }

// NewRows makes room for parts of up to this size, and under 2³¹ edges.
func NewRows(vertices, edges int64) *Rows {
	return &Rows{Columns: hugepage.Make[uint32](int(2 * edges)), cursors: make([]cursors, vertices)}
}

// Fill drains a part's edges into r.
func (r *Rows) Fill(ctx context.Context, edges *spill.List, numbering *Numbering) error {
	r.Columns, r.cursors = r.Columns[:2*edges.Len()], r.cursors[:numbering.set.Len()]
	columns, rows := r.Columns, r.cursors
	clear(rows)
	err := edges.Scan(ctx, func(edges []uint64) error {
		for _, edge := range edges {
			u, v := assign.Unpack(edge)
			rows[numbering.Local(min(u, v))].higher++
			rows[numbering.Local(max(u, v))].lower++
		}
		return nil
	})
	if err != nil {
		return err
	}
	var start uint32
	for v, count := range rows {
		middle := start + count.lower
		rows[v], start = cursors{middle, middle}, middle+count.higher
	}

	// The lower halves, in no order.
	err = edges.Drain(ctx, func(edges []uint64) error {
		for _, edge := range edges {
			u, v := assign.Unpack(edge)
			row := &rows[numbering.Local(max(u, v))]
			row.lower--
			columns[row.lower] = numbering.Local(min(u, v))
		}
		return nil
	})
	if err != nil {
		return err
	}
	for v := range rows {
		for _, u := range columns[rows[v].lower:rows[v].higher] {
			columns[rows[u].higher] = uint32(v)
			rows[u].higher++
		}
	}
	for u := range rows {
		for _, v := range r.Higher(u) {
			columns[rows[v].lower] = uint32(u)
			rows[v].lower++
		}
	}
	return nil
}

// Len is the number of rows.
func (r *Rows) Len() int { return len(r.cursors) }

// End is where row v stops in Columns.
func (r *Rows) End(v int) uint32 { return r.cursors[v].higher }

// Higher returns the neighbours of v that come after it.
func (r *Rows) Higher(v int) []uint32 { return r.Columns[r.cursors[v].lower:r.cursors[v].higher] }
