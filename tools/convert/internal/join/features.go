package join

import (
	"slices"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/encode"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/table"
)

// Features are some columns of a table.
type Features struct {
	Table       table.Table
	ID          int // a column, or ByRow
	Columns     []int
	FillMissing bool // vertices without a row get zeros

	users        bool // the table is the user's, not part of the input
	besideLabels bool // and holds the labels too
	width        int  // of its rows, once they have been read
	side         *Joiner
	options      encode.Options
	encoder      *encode.Encoder
	codes        []uint32 // of each row's id
}

// AllColumns returns the features of a table that holds nothing else.
func AllColumns(t table.Table) *Features {
	return &Features{Table: t, ID: ByRow, Columns: allColumns(t)}
}

func allColumns(t table.Table) []int {
	columns := make([]int, t.Describe().Width)
	for i := range columns {
		columns[i] = i
	}
	return columns
}

// Chosen reports whether the user named the columns.
func (f *Features) Chosen() bool { return f.options.Chosen }

func (f *Features) hasIDs() bool { return f.ID >= 0 }

func (j *Joiner) admitFeatures(f *Features) (err error) {
	head := f.Table.Describe()
	if len(f.Columns) == 0 {
		return head.Errorf("the table has no rows")
	}
	if f.ID == ByRow && j.isListing(f.Table) {
		return nil
	}
	if f.ID == ByRow {
		if f.ID, err = j.admitRows(f.Table, f.users); f.ID == borrowed {
			f.codes = slices.Clone(j.lent)
		}
	} else {
		j.job.Meter.Phase("matching features to vertices", head.Stored, "bytes")
		err = j.admitIDs(f.Table, f.ID, j.collect(&f.codes))
		if j.inOrder = j.ascending; j.options.Join == OnFeatures && j.lender == "" {
			j.lender, j.lent = head.Name, slices.Clone(f.codes)
		} else if !j.ascending && int64(len(f.codes)) == j.graph.IDs.Summarize().Count {
			j.shuffled = &shuffled{head, f.ID, OnFeatures}
		}
	}
	if !f.FillMissing && j.listing == nil {
		j.closed = head.Name
	}
	return err
}

// rowsOf is Rows for one table.
func (j *Joiner) rowsOf(f *Features) (graph.Rows, error) {
	f.options.Missing, f.options.Mark, f.options.Lists = j.options.Missing, j.options.Mark, j.options.Lists
	f.options.Separator, f.options.FindLists = j.options.CategorySeparator, j.listing != nil
	f.encoder = encode.New(j.job, f.Table, f.Columns, f.options)
	rows, err := j.byVertex(f)
	if err != nil || !f.users {
		return rows, err
	}
	return j.watchForCopies(f, rows), nil
}

// byVertex checks that every vertex has one row, and returns the rows in order.
func (j *Joiner) byVertex(f *Features) (graph.Rows, error) {
	head, vertices := f.Table.Describe(), j.graph.Vertices
	if f.ID == ByRow {
		return j.inFileOrder(f, vertices), nil
	}
	vertexOf, sorted := f.codes, true
	seen := make([]uint64, (vertices+63)/64)
	for row, code := range f.codes {
		v := j.graph.IDs.Vertex(code)
		if seen[v/64]>>(v%64)&1 != 0 {
			return nil, j.repeatedRow(f, int64(row))
		}
		seen[v/64] |= 1 << (v % 64)
		vertexOf[row], sorted = v, sorted && v == uint32(row)
	}
	if missing := vertices - int64(len(vertexOf)); missing > 0 {
		var first int64
		for seen[first/64]>>(first%64)&1 != 0 {
			first++
		}
		id := j.graph.IDs.At(first)
		if !f.FillMissing {
			return nil, head.Errorf("the table is too short: %d of the %d vertices have no row, such as %s; add them, or give --fill-missing to use zeros", missing, vertices, id)
		}
		j.job.Warnf("%s: %d vertices have no row and get zeros, such as %s", head.Name, missing, id)
		sorted = false
	}
	rows := j.inFileOrder(f, int64(len(vertexOf)))
	if sorted {
		return rows, nil
	}
	return func(emit func(*format.Features) error) error { return j.reorder(rows, vertexOf, emit) }, nil
}

// repeatedRow scans the table again to say where a row is.
func (j *Joiner) repeatedRow(f *Features, row int64) error {
	t, idColumn := f.Table, f.ID
	if idColumn == borrowed {
		t, idColumn = j.labels.Table, j.labels.ID
	}
	head := t.Describe()
	err := t.Cells([]int{idColumn}, func(at int64, cells [][]byte) error {
		if row--; row < 0 {
			return head.ErrorAt(at, "the id %s has a row of features already", table.Quote(cells[0]))
		}
		return nil
	})
	if err == nil {
		err = head.Errorf("the file changed while it was read")
	}
	return err
}

func (j *Joiner) inFileOrder(f *Features, want int64) graph.Rows {
	return func(emit func(*format.Features) error) error {
		var rows int64
		err := f.encoder.Rows(func(batch *format.Features) error {
			if rows += int64(batch.Len()); rows > want {
				return nil // only counted, for the message
			}
			return emit(batch)
		})
		if err == nil && rows != want {
			return rowCountError(f.Table.Describe(), rows, want)
		}
		return err
	}
}
