package table

import (
	"slices"
	"strconv"
)

// IndexName is what pandas calls an index without a name.
const IndexName = "__index_level_0__"

// A RowIndex is the consecutive numbers that a file's metadata gives its rows.
type RowIndex struct{ First, Rows int64 }

// Append spells the number of a row.
func (r RowIndex) Append(dst []byte, row int64) []byte {
	return strconv.AppendInt(dst, r.First+row, 10)
}

// indexed is a table whose last column is its RowIndex.
type indexed struct {
	Table
	head *Head
}

func (t indexed) Describe() *Head { return t.head }

// WithIndex adds a table's RowIndex to its Head as a last column, and returns the table that can scan it.
func WithIndex(t Table) Table { return withIndex(t, t.Describe()) }

// Numbered returns a view of a table with a last column that numbers its rows from first.
func Numbered(t Table, first int64) Table {
	head := *t.Describe()
	head.Index, head.Sample = &RowIndex{first, head.Rows}, slices.Clone(head.Sample)
	return withIndex(t, &head)
}

func withIndex(t Table, head *Head) Table {
	if head.Width++; head.Names != nil {
		head.Names = append(slices.Clip(head.Names), IndexName)
	}
	for i, row := range head.Sample {
		head.Sample[i] = append(slices.Clip(row), string(head.Index.Append(nil, int64(i))))
	}
	return indexed{t, head}
}

func (t indexed) Cells(columns []int, visit func(int64, [][]byte) error) error {
	head := t.Describe()
	place := slices.Index(columns, head.Width-1)
	if place < 0 {
		return t.Table.Cells(columns, visit)
	}
	var (
		row    int64
		number []byte
		all    [][]byte
	)
	return t.Table.Cells(slices.Delete(slices.Clone(columns), place, place+1), func(at int64, cells [][]byte) error {
		number, row = head.Index.Append(number[:0], row), row+1
		all = slices.Insert(append(all[:0], cells...), place, number)
		return visit(at, all)
	})
}
