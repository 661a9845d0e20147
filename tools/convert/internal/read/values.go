package read

import (
	"bytes"
	"cmp"
	"fmt"
	"math"

	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/table"
)

// Values are the columns that are read beside each edge, for --edge-features.
type Values struct {
	Columns []string // names, or numbers from 1
	Missing table.Values
	Mark    table.Mark // the user's, if any
}

// valueColumn reads one such column of one file.
type valueColumn struct {
	column  int
	mark    table.Mark // 0 if nothing shows it
	seconds float64    // in one step of a typed column of times, or 0
	missing table.Values
}

func (r *reader) valueColumns(head *table.Head, columns []int, decimalComma bool) (all []valueColumn) {
	speller := table.Speller{Head: head, Notef: r.job.Notef, Warnf: r.job.Warnf}
	for _, column := range columns {
		c := valueColumn{column: column, mark: r.options.Values.Mark, seconds: head.Seconds[column], missing: r.options.Values.Missing}
		switch spelling, _ := head.SampleSpelling(column); {
		case head.Unit != "line" && spelling.Shown() == table.Point: // a typed number, whatever the user says of text
			c.mark = table.Point
		case c.mark != 0:
		case spelling.HasMarks():
			c.mark, _ = speller.Settle(column, &spelling) // in doubt, the cell is refused when it is met
		case decimalComma:
			c.mark = table.Comma
		}
		all = append(all, c)
	}
	return all
}

// A form is how a value is written. It is a currency sign, '%', or one of these.
type form rune

const (
	bareForm form = -1
	dateForm form = -2
)

// goesWith reports whether two forms can be on one scale. A bare number may have lost its currency sign.
func (f form) goesWith(other form) bool {
	return f == other || min(f, other) == bareForm && max(f, other) != '%'
}

// parse returns a cell's value, or NaN for a gap. Dates are in seconds since 1970.
func (c *valueColumn) parse(calendar *table.Calendar, cell []byte) (float64, form, error) {
	cell = bytes.TrimSpace(cell)
	n, isNumber := table.ParseNumber(cell)
	switch {
	case isNumber && c.missing.HasNumber(n), !isNumber && (table.IsGap(cell) || c.missing.HasText(cell)):
		return math.NaN(), 0, nil
	case !isNumber:
		if seconds, ok := calendar.Seconds(cell); ok {
			return seconds, dateForm, nil
		}
		return 0, 0, fmt.Errorf("%s is neither a finite number nor a date such as 2024-03-31 or 2024-03-31T14:30:00Z: "+
			"correct it, give it to --missing if it stands for no value, or leave the column out of --edge-features", table.Quote(cell))
	case c.seconds != 0:
		return n.Under(table.Point) * c.seconds, dateForm, nil
	}
	mark := cmp.Or(c.mark, table.Point)
	switch value := n.Under(mark); {
	case n.Fits&mark == 0, c.mark == 0 && bytes.IndexByte(cell, ',') >= 0 && value != n.Under(table.Comma):
		return 0, 0, fmt.Errorf("the column does not show which mark in %s is the decimal one: write its numbers alike, and give --decimal-mark point or comma", table.Quote(cell))
	case !table.Finite(float32(value)):
		return 0, 0, fmt.Errorf("%s is not finite as a float32: correct it, or give it to --missing if it stands for no value", table.Quote(cell))
	case value == 0 && n.Unit == 0: // which is the same in any unit
		return 0, 0, nil
	default:
		return value, cmp.Or(form(n.Unit), bareForm), nil
	}
}

// A sighting is the first value of some form in a column.
type sighting struct {
	form        form
	cell, where string
}

// valueTally is what some rows have shown of one column.
type valueTally struct {
	calendar table.Calendar
	forms    []sighting
	gaps     int64
	firstGap string
}

func (t *valueTally) has(f form) bool {
	for i := range t.forms {
		if t.forms[i].form == f {
			return true
		}
	}
	return false
}

// merge adds the tally of later rows and empties it. It refuses values that are not on one scale.
func (t *valueTally) merge(later *valueTally, name string) error {
	t.gaps, t.firstGap = t.gaps+later.gaps, cmp.Or(t.firstGap, later.firstGap)
	for _, next := range later.forms {
		for _, earlier := range t.forms {
			if !earlier.form.goesWith(next.form) {
				return fmt.Errorf("%s: %s has %s after %s: write all its values alike, in one unit", next.where, name, next.cell, earlier.cell)
			}
		}
		if !t.has(next.form) {
			t.forms = append(t.forms, next)
		}
	}
	*later = valueTally{calendar: later.calendar}
	return nil
}

// addValues adds a row's values, if any are wanted.
func (e *edgeRules) addValues(b *edgeBatch, cell func(column int) []byte, at int64) error {
	if len(b.tallies) < len(e.values) {
		b.tallies = make([]valueTally, len(e.values))
	}
	for i := range e.values {
		c, tally := &e.values[i], &b.tallies[i]
		value, form, err := c.parse(&tally.calendar, cell(c.column))
		switch {
		case err != nil:
			return e.ErrorAt(at, "%s: %w", e.Title(c.column), err)
		case math.IsNaN(value):
			if tally.gaps++; tally.gaps == 1 {
				tally.firstGap = e.Where(at)
			}
		case form != 0 && !tally.has(form):
			tally.forms = append(tally.forms, sighting{form, table.Quote(cell(c.column)), e.Where(at)})
		}
		b.Values = append(b.Values, float32(value))
	}
	return nil
}

// nameValues takes the names of the columns from the first table of edges.
func (r *reader) nameValues(head *table.Head, edges shape.Edges) {
	r.tallies = make([]valueTally, len(edges.Values))
	for _, column := range edges.Values {
		r.ValueNames, r.valueTitles = append(r.ValueNames, head.ColumnName(column)), append(r.valueTitles, head.Title(column))
	}
}

func (r *reader) mergeTallies(b *edgeBatch) error {
	for i := range b.tallies {
		if err := r.tallies[i].merge(&b.tallies[i], r.valueTitles[i]); err != nil {
			return err
		}
	}
	return nil
}

// tellOfValues says what became of gaps and dates.
func (r *reader) tellOfValues(name string) {
	for i, tally := range r.tallies {
		if tally.gaps > 0 {
			r.job.Warnf("%s: %s has no value here, nor in %s; its counts, means, least and greatest values leave them out",
				tally.firstGap, r.valueTitles[i], table.Count(tally.gaps-1, "more row"))
		}
		if tally.has(dateForm) {
			r.job.Notef("%s: the times in %s are taken in seconds since 1970", name, r.valueTitles[i])
		}
	}
}
