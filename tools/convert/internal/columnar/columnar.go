// Package columnar reads Parquet and Arrow files as tables.
package columnar

import (
	"errors"
	"fmt"
	"slices"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/job"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
)

// A cursor reads one column. Each call consumes a row.
type cursor interface {
	// text appends the value, a list in brackets, or nothing for a null.
	text(dst []byte) ([]byte, error)
	// numbers appends the value or the values of a list, with NaN for a null.
	numbers(dst []float32) ([]float32, error)
}

// refusal is the cursor of a column that cannot be read.
type refusal struct{ err error }

func unreadable(what string) refusal {
	return refusal{fmt.Errorf("it holds %s, which are unsupported: cast the column to numbers or text", what)}
}

func (r refusal) text([]byte) ([]byte, error)          { return nil, r.err }
func (r refusal) numbers([]float32) ([]float32, error) { return nil, r.err }

// kind is what a column holds, or the lists in it.
type kind string

const (
	numberKind kind = "numbers"
	textKind   kind = "text"
	timeKind   kind = "dates or times"
	spanKind   kind = "durations"
	vectorKind kind = "vectors"
	nestedKind kind = "nested values"
)

// isOpaque reports whether such a column is no feature, whatever its values are stored as.
func (k kind) isOpaque() bool { return k == timeKind || k == spanKind || k == nestedKind }

type column struct {
	name   string
	kind   kind
	isList bool

	seconds float64 // in one step, if it holds dates or timestamps
}

// chunks visits a file's row groups or record batches, with a cursor for each of the columns.
type chunks func(columns []int, visit func(rows int64, cursors []cursor) error) error

type columnTable struct {
	table.Head
	job      *job.Job
	columns  []column
	chunks   chunks
	byColumn bool // a column can be read, or fail, without the others
}

// Open reads a file's schema and first rows.
func Open(j *job.Job, file *source.File, kind source.Kind) (table.Table, error) {
	content, err := file.RandomAccess(true)
	if err != nil {
		return nil, err
	}
	t := &columnTable{Head: table.Head{Name: file.Name, Unit: "row", Rows: -1, Stored: content.Size()}, job: j}
	open := openArrow
	if kind == source.Parquet {
		open = openParquet
	}
	err = t.guarded(func() (err error) {
		if err = open(t, content, capped{max(j.Memory/3, 64<<20)}); err != nil {
			return t.damaged(err)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if t.Width = len(t.columns); t.Width == 0 {
		return nil, t.Errorf("the table has no columns")
	}
	t.Opaque, t.Seconds = map[int]string{}, map[int]float64{}
	for i, c := range t.columns {
		switch t.Names = append(t.Names, c.name); {
		case c.kind.isOpaque():
			t.Opaque[i], t.Seconds[i] = string(c.kind), c.seconds
		case c.isList && c.kind == textKind:
			t.Opaque[i] = "lists of text"
		case c.isList:
			t.Lists = append(t.Lists, i)
		}
	}
	t.markUnevenLists()
	return t, t.sample()
}

func (t *columnTable) scan(columns []int, counted bool, visit func(row int64, cursors []cursor) error) error {
	var (
		row    int64
		failed error
	)
	return t.guarded(func() error {
		err := t.chunks(columns, func(rows int64, cursors []cursor) error {
			for end := row + rows; row < end && failed == nil; row++ {
				if failed = visit(row, cursors); failed == nil && row%4096 == 0 {
					failed = t.job.Context.Err()
				}
			}
			if counted && t.Rows > 0 {
				t.job.Meter.Add(int64(float64(t.Stored) * float64(rows) / float64(t.Rows)))
			}
			return failed
		})
		if err != nil && failed == nil {
			return t.damaged(err)
		}
		return failed
	})
}

// Cells implements table.Table.
func (t *columnTable) Cells(columns []int, visit func(int64, [][]byte) error) error {
	cells := make([][]byte, len(columns))
	return t.scan(columns, true, func(row int64, cursors []cursor) (err error) {
		for i, c := range cursors {
			if cells[i], err = c.text(cells[i][:0]); err != nil {
				return t.cellError(row, columns[i], err, "")
			}
		}
		return visit(row, cells)
	})
}

const batchValues = 128 << 10

// Numbers implements table.Table.
func (t *columnTable) Numbers(columns []int, emit func(*format.Features) error) error {
	if len(columns) == 1 && t.columns[columns[0]].kind == vectorKind {
		return t.sparseNumbers(columns[0], emit)
	}
	var batch format.Features
	widths := make([]int, len(columns))
	err := t.scan(columns, true, func(row int64, cursors []cursor) (err error) {
		for i, c := range cursors {
			start := len(batch.Values)
			if batch.Values, err = c.numbers(batch.Values); err != nil {
				return t.cellError(row, columns[i], err, "; choose the features with --feature-columns")
			}
			values := batch.Values[start:]
			if row == 0 {
				widths[i], batch.Width = len(values), batch.Width+len(values)
			}
			if err := t.checkNumbers(row, columns[i], values, len(values), widths[i], batch.Width); err != nil {
				return err
			}
		}
		if len(batch.Values) >= batchValues {
			err, batch.Values = emit(&batch), batch.Values[:0]
		}
		return err
	})
	if err != nil || len(batch.Values) == 0 {
		return err
	}
	return emit(&batch)
}

// sparseNumbers is Numbers for a column of Spark's vectors alone, which may be too wide to spell out.
func (t *columnTable) sparseNumbers(column int, emit func(*format.Features) error) error {
	batch := format.Features{Sparse: true, Offsets: []int32{0}}
	err := t.scan([]int{column}, true, func(row int64, cursors []cursor) error {
		size, indices, values, err := cursors[0].(*vectors).next()
		if row == 0 {
			batch.Width = size
		}
		if err != nil {
			return t.cellError(row, column, err, "")
		}
		if err := t.checkNumbers(row, column, values, size, batch.Width, batch.Width); err != nil {
			return err
		}
		for i, value := range values {
			if value != 0 {
				batch.Columns, batch.Values = append(batch.Columns, uint32(indexOf(indices, i))), append(batch.Values, value)
			}
		}
		if batch.Offsets = append(batch.Offsets, int32(len(batch.Values))); len(batch.Values)+len(batch.Offsets) >= batchValues {
			err = emit(&batch)
			batch.Columns, batch.Values, batch.Offsets = batch.Columns[:0], batch.Values[:0], batch.Offsets[:1]
		}
		return err
	})
	if err != nil || len(batch.Offsets) == 1 {
		return err
	}
	return emit(&batch)
}

// checkNumbers judges a cell of size values, in a column that had first of them in its first row.
func (t *columnTable) checkNumbers(row int64, column int, values []float32, size, first, total int) error {
	switch {
	case slices.ContainsFunc(values, func(value float32) bool { return !table.Finite(value) }):
		return t.ErrorAt(row, "%s is missing or not finite: %s", t.Title(column), table.NotFinite)
	case size != first:
		return t.ErrorAt(row, "%s has %d values, and in the first row %d", t.Title(column), size, first)
	case size == 0 || total > format.MaxFeatureWidth:
		return t.ErrorAt(row, "%s has %d values, and there can be 1 to %d features", t.Title(column), size, format.MaxFeatureWidth)
	}
	return nil
}

func (t *columnTable) cellError(row int64, column int, err error, advice string) error {
	if errors.As(err, new(fault)) {
		return t.damaged(err)
	}
	return t.ErrorAt(row, "%s: %w%s", t.Title(column), err, advice)
}
