package table

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
)

// A Spelling gathers what a column's cells show of how its numbers are written.
type Spelling struct {
	excluded Mark
	witness  string // the cell that excluded a mark
	unit     rune
	bare     bool // some number beyond 1 has no unit

	// Of the cells with two readings.
	commas, points int64
	example        string
	exampleAt      int64
	// Of the cells with one.
	short, long bool // a whole number under 1000, or one that lacks a thousands mark
	padded      bool // a cell with two readings ends in 0
}

// Add takes one number of the column. It refuses one that contradicts the others.
func (s *Spelling) Add(n Number, cell []byte, at int64) error {
	if excluded := eitherMark &^ n.Fits; excluded&^s.excluded != 0 {
		if s.excluded != 0 {
			return fmt.Errorf("%s has another decimal mark than %s: write all numbers of a column alike", Quote(cell), Quote(s.witness))
		}
		s.excluded, s.witness = excluded, string(cell)
	}
	if n.Unit != 0 && s.unit != 0 && n.Unit != s.unit {
		return fmt.Errorf("%s is not in %c, as other numbers are: bring the column to one unit", Quote(cell), s.unit)
	}
	s.unit, s.bare = max(s.unit, n.Unit), s.bare || n.Unit == 0 && math.Abs(n.Under(Point)) > 1
	switch {
	case s.unit == '%' && s.bare:
		return fmt.Errorf("%s is among numbers with and without a percent sign: write all numbers of a column alike", Quote(cell))
	case s.excluded != 0:
	case !n.doubtful():
		s.short, s.long = s.short || math.Abs(n.point) < 1000 && n.point != 0, s.long || math.Abs(n.point) >= 1000 && !bytes.ContainsAny(cell, ",.")
	default:
		if bytes.IndexByte(cell, ',') < 0 {
			s.points++
		} else {
			s.commas++
		}
		if s.example == "" {
			s.example, s.exampleAt = string(cell), at
		}
		s.padded = s.padded || n.Unit != '%' && math.Mod(max(math.Abs(n.point), math.Abs(n.comma)), 10) == 0
	}
	return nil
}

// enoughCells of one shape are a habit, and no accident.
const enoughCells = 3

// isGrouped reports whether the column has cells such as 1,200 and 950. Were the
// mark a decimal one, the first would have lost its zeros, or the second gained some.
func (s *Spelling) isGrouped() bool {
	return s.commas+s.points >= enoughCells && s.padded && s.short && !s.long
}

// Shown returns the mark that some cell has proved, or none.
func (s *Spelling) Shown() Mark {
	if s.excluded == 0 {
		return 0
	}
	return eitherMark &^ s.excluded
}

// HasMarks reports whether some cell has a decimal mark, or what may be one.
func (s *Spelling) HasMarks() bool { return s.excluded != 0 || s.commas+s.points > 0 }

// A Speller settles the decimal marks of one table's columns.
type Speller struct {
	Head         *Head
	Given        Mark // by the user
	Notef, Warnf func(format string, args ...any)

	others Mark
	looked bool
}

// Settle returns the mark under which to read a column, from the best evidence
// there is: its own cells, the user, the other columns, and then the file's habits.
func (p *Speller) Settle(column int, s *Spelling) (Mark, error) {
	switch {
	case s.Shown() != 0:
		return s.Shown(), nil
	case p.Given != 0:
		return p.Given, nil
	case s.commas+s.points == 0:
		return Point, nil
	}
	mark, because := Point, ""
	switch elsewhere := p.shownElsewhere(); {
	case s.commas > 0 && s.points > 0:
	case s.commas == 0 && elsewhere&Point != 0:
		return Point, nil
	case s.commas == 0 && s.isGrouped() && p.Head.Separator != ',':
		mark, because = Comma, "its small numbers have no decimals"
	case s.commas == 0 && elsewhere == 0 && s.unit != '€':
		if s.points >= enoughCells && !s.long && p.Head.Separator == ';' {
			p.Warnf("%s: took the points for decimal points, though three digits follow every one; if they mark thousands, give --decimal-mark comma", p.Head.Name)
		}
		return Point, nil
	case s.commas > 0 && elsewhere == Comma:
		return Comma, nil
	case s.long: // a number that a thousands mark would have divided
	case strings.ContainsRune("$£¥₹", s.unit) && s.commas > 0:
		because = "its currency is written so"
	case elsewhere == Comma:
		mark, because = Comma, "other columns have a decimal comma"
	case s.commas == 0, s.unit == '%':
	case elsewhere == Point:
		because = "other columns have a decimal point"
	case s.isGrouped():
		because = "its small numbers have no decimals"
	case s.commas >= enoughCells && p.Head.Separator == ',':
		because = "three digits follow every one, and commas separate the fields"
	}
	if because == "" {
		n, _ := ParseNumber([]byte(s.example))
		return 0, p.Head.ErrorAt(s.exampleAt, "%s: %s has a thousands mark or a decimal mark, and no other cell shows which: "+
			"give --decimal-mark point to read it as %v, or --decimal-mark comma for %v", p.Head.Title(column), Quote(s.example), n.point, n.comma)
	}
	p.Notef("%s: took the %s in a column's numbers for thousands marks, since %s; --decimal-mark says otherwise",
		p.Head.Name, map[Mark]string{Point: "commas", Comma: "points"}[mark], because)
	return mark, nil
}

// shownElsewhere returns the marks that the sample's columns of numbers prove.
func (p *Speller) shownElsewhere() Mark {
	for column := 0; column < p.Head.Width && !p.looked; column++ {
		if s, ok := p.Head.SampleSpelling(column); ok {
			p.others |= s.Shown()
		}
	}
	p.looked = true
	return p.others
}

// SampleSpelling returns a column's spelling in the sample, if all its values there are numbers.
func (h *Head) SampleSpelling(column int) (s Spelling, ok bool) {
	for _, row := range h.Sample {
		cell := []byte(row[column])
		if n, ok := ParseNumber(cell); ok && s.Add(n, cell, 0) != nil || !ok && !IsGap(cell) {
			return s, false
		}
	}
	return s, true
}

// HasDoubtfulMarks reports whether the columns' sample has numbers such as 1,234
// or 1.200 that only a Speller can read, since none of their cells shows the decimal mark.
func (h *Head) HasDoubtfulMarks(columns []int) bool {
	const judged, glance = 256, 32
	top := Head{Sample: h.Sample[:min(glance, len(h.Sample))]}
	doubtful := false
	for _, column := range columns[:min(judged, len(columns))] {
		s, _ := top.SampleSpelling(column)
		if s.Shown() == 0 && slices.ContainsFunc(h.Sample, func(row []string) bool { return strings.ContainsAny(row[column], ",.") }) {
			s, _ = h.SampleSpelling(column)
		}
		if s.Shown() == Comma {
			return false
		}
		doubtful = doubtful || s.Shown() == 0 && (s.commas > 0 || s.points > 0 && h.Unit == "line" && h.Separator != ',' && (h.Separator == ';' || s.isGrouped()))
	}
	return doubtful
}

// Marks are the decimal marks by the names that a user gives them.
var Marks = map[string]Mark{"": 0, "point": Point, "comma": Comma}
