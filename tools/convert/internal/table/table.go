// Package table is the view that the joins have of any file with rows and
// columns, and the vocabulary by which its columns are recognised.
package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"cdfgnn/format"
)

// A Table can be scanned any number of times.
type Table interface {
	Describe() *Head
	// Cells visits the given columns of every row as text. A missing value is
	// empty. The cells are valid during the call.
	Cells(columns []int, visit func(at int64, cells [][]byte) error) error
	// Numbers emits the given columns of every row as finite numbers, in batches.
	Numbers(columns []int, emit func(*format.Features) error) error
}

// SampleRows is the most rows that a Head holds.
const SampleRows = 1000

// Head is what is known of a table before it is scanned.
type Head struct {
	Name   string
	Unit   string     // what a position counts: "line" from 1, or "row" from 0
	Width  int        // columns
	Names  []string   // one for each column, or none
	Lists  []int      // columns whose cells are lists of numbers
	Sample [][]string // the first rows, each of Width cells
	Stored int64      // bytes that a scan counts as progress, or 0
	Rows   int64      // -1 if only a scan would tell

	// Opaque says what the columns hold that can be no feature, such as "timestamps".
	Opaque map[int]string
	// Seconds says, of those that hold dates or timestamps, how long a step of 1 in their cells is.
	Seconds map[int]float64

	// Index is set if the file's metadata numbers the rows, without a column.
	Index *RowIndex

	// Parts are the paths of a table's files, if it has several, and Part is the one that is being scanned.
	Parts []string
	Part  int
	// GroupedBy names the column by which folders divide the rows, and so have changed their order.
	GroupedBy string
	// Unordered spells two of its files, if their names do not show which comes first.
	Unordered string

	Separator  byte // between the fields of a text, or 0
	Sparse     bool // it is too wide to be read cell by cell as features
	Vectors    bool // a list is one of Spark's vectors, which may be as wide
	IndexLists bool // by the format's habit, a list of whole numbers names the features that are 1
}

// Describe returns h, so that a Table can embed it.
func (h *Head) Describe() *Head { return h }

// Where spells a position.
func (h *Head) Where(at int64) string { return fmt.Sprintf("%s: %s %d", h.Name, h.Unit, at) }

// ErrorAt returns an error that starts with the file and the position.
func (h *Head) ErrorAt(at int64, format string, args ...any) error {
	return fmt.Errorf("%s: %w", h.Where(at), fmt.Errorf(format, args...))
}

// Errorf returns an error that starts with the file.
func (h *Head) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %w", h.Name, fmt.Errorf(format, args...))
}

// Title spells a column for a message: by name, or by its number from 1.
func (h *Head) Title(column int) string {
	if column < len(h.Names) && h.Names[column] != "" {
		return "column " + Quote(h.Names[column])
	}
	return fmt.Sprintf("column %d", column+1)
}

// Column finds the column that the user gave by name, or by its number from 1.
func (h *Head) Column(given string) (int, error) {
	if column := h.ColumnNamed(given); column >= 0 {
		return column, nil
	}
	if number, ok := Whole([]byte(given)); ok && number >= 1 && number <= int64(h.Width) {
		return int(number - 1), nil
	}
	return 0, h.Errorf("there is no column %s among its %s", Quote(given), h.ListColumns())
}

// ColumnNamed returns the column of that name, or else of that name in another
// case or with Neo4j's ":type" after it, or else -1.
func (h *Head) ColumnNamed(given string) int {
	if at := slices.Index(h.Names, given); at >= 0 {
		return at
	}
	if at := slices.IndexFunc(h.Names, func(name string) bool { return strings.EqualFold(name, given) }); at >= 0 || given == "" {
		return at
	}
	return slices.IndexFunc(h.Names, func(name string) bool { return strings.HasPrefix(name, given+":") })
}

// ListColumns spells the columns for a message.
func (h *Head) ListColumns() string {
	const shown = 12
	if len(h.Names) == 0 {
		return fmt.Sprintf("%d columns", h.Width)
	}
	names := make([]string, 0, shown+1)
	for _, name := range h.Names[:min(shown, len(h.Names))] {
		names = append(names, Quote(name))
	}
	if len(h.Names) > shown {
		names = append(names, "...")
	}
	return "columns " + strings.Join(names, ", ")
}

// Named returns the columns whose name has the role.
func (h *Head) Named(role Role) (columns []int) {
	for column, name := range h.Names {
		if RoleOf(name)&role != 0 {
			columns = append(columns, column)
		}
	}
	return columns
}

// Distinct counts a column's different values in the sample.
func (h *Head) Distinct(column int) int {
	seen := make(map[string]struct{}, len(h.Sample))
	for _, row := range h.Sample {
		seen[row[column]] = struct{}{}
	}
	return len(seen)
}

// Filled returns the columns that have a name, or a value in the sample. The
// others are what a trailing separator leaves.
func (h *Head) Filled() (columns []int) {
	for column := range h.Width {
		if len(h.Sample) == 0 || column < len(h.Names) && h.Names[column] != "" ||
			slices.ContainsFunc(h.Sample, func(row []string) bool { return row[column] != "" }) {
			columns = append(columns, column)
		}
	}
	return columns
}

var errSampled = errors.New("the sample is full")

// FillSample reads the first rows of the given columns into a table's Head.
func FillSample(t Table, columns []int) (err error) {
	t.Describe().Sample, err = ReadSample(t, columns)
	return err
}

// ReadSample returns the first rows, in which all but the given columns are empty.
func ReadSample(t Table, columns []int) (rows [][]string, err error) {
	const sampleCells = 1 << 18
	width := t.Describe().Width
	err = t.Cells(columns, func(_ int64, cells [][]byte) error {
		row := make([]string, width)
		for i, column := range columns {
			row[column] = string(cells[i])
		}
		if rows = append(rows, row); len(rows) == SampleRows || len(rows)*width > sampleCells {
			return errSampled
		}
		return nil
	})
	if errors.Is(err, errSampled) {
		return rows, nil
	}
	return rows, err
}

// Quote shows a user's value in a message, cut to a readable length.
func Quote[T string | []byte](value T) string {
	const shown = 60
	if len(value) > shown {
		return fmt.Sprintf("%q...", value[:shown])
	}
	return fmt.Sprintf("%q", value)
}

// Count spells a number of things for a message.
func Count(n int64, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return fmt.Sprintf("%d %ss", n, thing)
}
