package encode

import (
	"fmt"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/table"
)

// A coder makes the features of one kind of column. Neither method is given a cell that is a gap.
type coder interface {
	// survey takes note of a cell. gap says that it, or a part of it, is missing after all.
	survey(cell []byte, at int64) (gap bool, err error)
	// settle ends the survey, and returns the number of features.
	settle(e *Encoder, column int) (width int, err error)
	// encode adds a cell's features to a sparse row, counting from first.
	encode(row *format.Features, first int, cell []byte) (gap bool, err error)
	// fill is encode for a gap.
	fill(row *format.Features, first int)
	// describe names one of the features, and says how it is derived, if it is.
	describe(source string, i int) (name string, derived format.DerivedFeature)
}

// A column is one of the table's, with its place among the features.
type column struct {
	*Encoder
	index int
	coder coder // nil until a value shows the kind, and for a column that is left out
	left  bool  // it is left out

	gaps, firstGap int64
	gapCell        string

	first, width int
	marker       int  // the feature that marks its gaps
	onlyMarked   bool // it has no other
}

func (c *column) isGap(cell []byte) bool {
	if _, categories := c.coder.(*categories); categories { // NA and None may be names
		return len(cell) == 0 || c.missing.Has(cell)
	}
	return table.IsGap(cell) || len(c.options.Missing) > 0 && c.missing.HasText(cell)
}

func (c *column) encode(row *format.Features, cell []byte) (gap bool, err error) {
	switch {
	case c.coder == nil:
		return c.onlyMarked, nil
	case c.isGap(cell):
		c.coder.fill(row, c.first)
		gap = true
	default:
		gap, err = c.coder.encode(row, c.first, cell)
	}
	if gap && c.gaps == 0 {
		return false, errChanged
	}
	return gap, err
}

func put(row *format.Features, feature int, value float32) {
	if value != 0 {
		row.Columns, row.Values = append(row.Columns, uint32(feature)), append(row.Values, value)
	}
}

// mean is that of a column's numbers under either decimal mark.
type mean struct {
	point, comma float64
	count        int64
}

func (m *mean) add(n table.Number) {
	m.point, m.comma, m.count = m.point+n.Under(table.Point), m.comma+n.Under(table.Comma), m.count+1
}

func (m mean) under(mark table.Mark) float32 {
	if mark == table.Comma {
		return float32(m.comma / float64(max(m.count, 1)))
	}
	return float32(m.point / float64(max(m.count, 1)))
}

// parse reads a number that a float32 can hold, unless it is one of the missing values.
func parse(cell []byte, missing table.Values) (n table.Number, gap bool, err error) {
	n, ok := table.ParseNumber(cell)
	switch {
	case ok && missing.HasNumber(n), !ok && (table.IsGap(cell) || missing.HasText(cell)):
		return n, true, nil
	case ok && table.Finite(float32(n.Under(table.Point))) && table.Finite(float32(n.Under(table.Comma))):
		return n, false, nil
	case ok || isInfinite(cell):
		return n, false, fmt.Errorf("%s is not finite as a float32: correct it, or give it to --missing if it stands for no value", table.Quote(cell))
	}
	return n, false, fmt.Errorf("%s is not a number: correct it, give it to --missing if it stands for no value, "+
		"or choose the features with --feature-columns and --categorical", table.Quote(cell))
}

// scalars is the coder of a column of numbers.
type scalars struct {
	missing  table.Values
	spelling table.Spelling
	mark     table.Mark
	mean     mean
}

func (s *scalars) survey(cell []byte, at int64) (bool, error) {
	n, gap, err := parse(cell, s.missing)
	if gap || err != nil {
		return gap, err
	}
	s.mean.add(n)
	return false, s.spelling.Add(n, cell, at)
}

func (s *scalars) settle(e *Encoder, column int) (width int, err error) {
	s.mark, err = e.speller.Settle(column, &s.spelling)
	return int(min(s.mean.count, 1)), err
}

func (s *scalars) encode(row *format.Features, first int, cell []byte) (bool, error) {
	n, gap, err := parse(cell, s.missing)
	if gap {
		s.fill(row, first)
	} else {
		put(row, first, float32(n.Under(s.mark)))
	}
	return gap, err
}

func (s *scalars) fill(row *format.Features, first int) { put(row, first, s.mean.under(s.mark)) }

func (s *scalars) describe(source string, _ int) (string, format.DerivedFeature) {
	return source, format.DerivedFeature{Kind: format.DerivedFilled, Fill: s.mean.under(s.mark)}
}
