// Package encode turns the columns of a table into features: numbers in any
// spelling, lists of numbers, and categories, with empty cells filled in.
//
// Most tables hold plain numbers alone, and are read in one quick pass. Any other
// is read cell by cell, twice: a survey finds each column's spelling, mean and
// categories, and only then is the width of a row known.
package encode

import (
	"errors"
	"slices"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/job"
	"cdfgnn/tools/convert/internal/table"
)

// The readings of a list of whole numbers.
const (
	Values  = "values"
	Indices = "indices"
)

// Options are the user's answers to what the columns leave open.
type Options struct {
	Categorical []int  // columns whose values are categories
	Auto        bool   // so are those of any column of text that has few
	Chosen      bool   // the user named the columns, so none may be left out
	Separator   string // between the categories that one cell lists
	FindLists   bool   // take a Separator, or Lists of indices, that a column bears out
	Missing     []string
	Mark        table.Mark
	Lists       string // Values, Indices, or "" to decide by the data
	Known       Known
}

// ErrAgain says that the rows emitted so far are void, and that Rows must be called again.
var ErrAgain = errors.New("the features must be read again, cell by cell")

// ErrNone says that no column proved to be a feature. No row has been emitted.
var ErrNone = errors.New("there are no features")

// An Encoder makes the features of one table.
type Encoder struct {
	job     *job.Job
	table   table.Table
	head    *table.Head
	chosen  []int
	options Options
	missing table.Values
	speller table.Speller

	careful bool      // the quick pass will not do
	columns []*column // set by the survey
	width   int
}

// New returns an Encoder of the given columns.
func New(j *job.Job, t table.Table, columns []int, options Options) *Encoder {
	e := &Encoder{job: j, table: t, head: t.Describe(), chosen: columns, options: options, missing: table.NewValues(options.Missing)}
	e.speller = table.Speller{Head: e.head, Given: options.Mark, Notef: j.Notef, Warnf: j.Warnf}
	e.careful = len(options.Categorical)+len(options.Missing) > 0 || options.Mark != 0 || options.Lists != "" || e.hadCategories() || e.head.HasDoubtfulMarks(columns)
	return e
}

// Rows emits a row of features for each row of the table. It may return ErrAgain once.
func (e *Encoder) Rows(emit func(*format.Features) error) error {
	if e.careful && e.head.Sparse {
		return e.head.Errorf("a sparse matrix holds plain numbers: --missing, --categorical, --lists and --decimal-mark cannot apply to it")
	}
	var (
		extremes Extremes
		rows     int64
		failed   error
	)
	watched := func(batch *format.Features) error {
		extremes.AddRows(batch, rows)
		rows, e.width = rows+int64(batch.Len()), batch.Width
		failed = emit(batch)
		return failed
	}
	if !e.careful {
		e.job.Meter.Phase("reading features", e.head.Stored, "bytes")
		err := e.table.Numbers(e.chosen, watched)
		if err == nil {
			return e.judge(&extremes)
		}
		if failed != nil || e.head.Sparse || e.head.Vectors || e.job.Context.Err() != nil {
			return err
		}
		// Whatever else is wrong, the survey meets it too, and can say more.
		if e.careful = true; rows > 0 {
			return ErrAgain
		}
	}
	if err := e.survey(); err != nil {
		return err
	}
	if err := e.encode(watched); err != nil {
		return err
	}
	return e.judge(&extremes)
}

func (e *Encoder) judge(extremes *Extremes) error {
	return extremes.Judge(e.job, "--missing", e.head, e.position, func(feature int) string { return e.head.Title(e.Source(feature)) })
}

// position finds the line of a row.
func (e *Encoder) position(row int64) int64 {
	if e.head.Sparse {
		return row
	}
	found := errors.New("found")
	_ = e.table.Cells(nil, func(at int64, _ [][]byte) error { // the table has just been read whole
		if row--; row >= 0 {
			return nil
		}
		row = at
		return found
	})
	return row
}

// scan visits the chosen cells of every row. It asks for a text's last column
// too, so that a row is refused if its cells may have slipped.
func (e *Encoder) scan(phase string, visit func(at int64, cells [][]byte) error) error {
	e.job.Meter.Phase(phase, e.head.Stored, "bytes")
	columns := e.chosen
	if last := e.head.Width - 1; e.head.Unit == "line" && len(e.head.Sample) > 0 && e.head.Sample[0][last] != "" {
		columns = append(slices.Clone(columns), last)
	}
	return e.table.Cells(columns, visit)
}

func (e *Encoder) fault(at int64, c *column, err error) error {
	return e.head.ErrorAt(at, "%s: %w", e.head.Title(c.index), err)
}

func (e *Encoder) encode(emit func(*format.Features) error) error {
	const batchEntries = 128 << 10
	batch := format.Features{Width: e.width, Sparse: true, Offsets: []int32{0}}
	var markers []uint32
	flush := func() error {
		if batch.Len() == 0 {
			return nil
		}
		err := emit(&batch)
		batch.Columns, batch.Values, batch.Offsets = batch.Columns[:0], batch.Values[:0], batch.Offsets[:1]
		return err
	}
	err := e.scan("reading features", func(at int64, cells [][]byte) error {
		markers = markers[:0]
		for i, c := range e.columns {
			gap, err := c.encode(&batch, cells[i])
			if err != nil {
				return e.fault(at, c, err)
			}
			if gap {
				markers = append(markers, uint32(c.marker))
			}
		}
		for _, marker := range markers {
			batch.Columns, batch.Values = append(batch.Columns, marker), append(batch.Values, 1)
		}
		if batch.Offsets = append(batch.Offsets, int32(len(batch.Values))); len(batch.Offsets)+len(batch.Values) < batchEntries {
			return nil
		}
		return flush()
	})
	if err != nil {
		return err
	}
	return flush()
}

var errChanged = errors.New("the file changed while it was read")
