package shape

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"cdfgnn/tools/convert/internal/table"
)

// Fewer rows show nothing; and so many show a pattern.
const fewRows, manyRows = 3, 10

// A sample answers questions about the first rows of a table's columns.
type sample struct{ *table.Head }

func (s sample) name(column int) string {
	if column < len(s.Names) {
		return s.Names[column]
	}
	return ""
}

func (s sample) titles(pair [2]int) string { return s.Title(pair[0]) + " and " + s.Title(pair[1]) }

// belowFirst leaves out the first row.
func (s sample) belowFirst() sample { return sample{&table.Head{Sample: s.Sample[1:]}} }

// all reports whether there are rows, and each of a column's cells passes the test.
func (s sample) all(column int, test func(cell string) bool) bool {
	return len(s.Sample) > 0 && !slices.ContainsFunc(s.Sample, func(row []string) bool { return !test(row[column]) })
}

// most reports whether more than half of a column's cells pass the test.
func (s sample) most(column int, test func(cell string) bool) bool {
	passed := 0
	for _, row := range s.Sample {
		if test(row[column]) {
			passed++
		}
	}
	return 2*passed > len(s.Sample)
}

func (s sample) isText(column int) bool { return s.most(column, isWord) }

// isSerial reports whether a column has another value in each row, as the key of the rows has.
func (s sample) isSerial(column int) bool {
	return len(s.Sample) >= fewRows && s.Distinct(column) == len(s.Sample)
}

// isRowNumber reports whether a column is the index that pandas or R wrote.
func (s sample) isRowNumber(column int) bool {
	return column < len(s.Names) && (table.RoleOf(s.Names[column])&table.Index != 0 || column == 0 && s.Names[0] == "")
}

// IsRowNumber reports whether a column is the index that pandas or R wrote.
func IsRowNumber(head *table.Head, column int) bool { return sample{head}.isRowNumber(column) }

var dateOrClock = regexp.MustCompile(`^(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?:\d\d(:\d\d)?)($|[T ])`)

// holdsNoIDs reports whether a column is mostly fractions, dates or gaps, or is of a type that no id has.
func (s sample) holdsNoIDs(column int) bool {
	return s.Opaque[column] != "" || slices.Contains(s.Lists, column) || s.most(column, func(cell string) bool {
		return cell == "" || isFraction(cell) || dateOrClock.MatchString(cell)
	})
}

// mayBeTimes reports whether a column's numbers could all be years, YYYYMMDD, or Unix seconds or milliseconds.
func (s sample) mayBeTimes(column int) bool {
	return slices.ContainsFunc([][2]int64{{1900, 2100}, {1900_00_00, 2100_00_00}, {6e8, 21e8}, {6e11, 21e11}}, func(span [2]int64) bool {
		return s.all(column, func(cell string) bool {
			n, ok := table.Whole([]byte(cell))
			return cell == "" || ok && span[0] <= n && n <= span[1]
		})
	})
}

// shareBelow returns the share of the rows in which one column's number does not exceed another's.
func (s sample) shareBelow(lower, upper int) float64 {
	below := 0
	for _, row := range s.Sample {
		a, ok := table.Decimal([]byte(row[lower]))
		if b, alsoOK := table.Decimal([]byte(row[upper])); ok && alsoOK && a <= b {
			below++
		}
	}
	return float64(below) / float64(max(len(s.Sample), fewRows))
}

func (s sample) isSorted(column int) bool {
	return slices.IsSortedFunc(s.Sample, func(a, b []string) int {
		m, _ := table.Whole([]byte(a[column]))
		n, _ := table.Whole([]byte(b[column]))
		return int(m - n)
	})
}

func isNumber(cell string) bool {
	_, ok := Number([]byte(cell), true)
	return ok
}

func isWhole(cell string) bool {
	_, ok := table.Whole([]byte(cell))
	return ok
}

func isFraction(cell string) bool {
	return strings.ContainsAny(cell, ".,") && !isWhole(cell) && isNumber(cell)
}

// isWord reports whether a cell is text, and not a number in whatever spelling.
func isWord(cell string) bool {
	return strings.ContainsFunc(cell, func(r rune) bool { return unicode.IsLetter(r) && r != 'e' && r != 'E' }) && !table.IsMissing([]byte(cell))
}

// plainID spells 3.0 as 3.
func plainID(cell string) string { return strings.TrimSuffix(cell, ".0") }

func keep(columns []int, wanted func(column int) bool) []int {
	return slices.DeleteFunc(slices.Clone(columns), func(column int) bool { return !wanted(column) })
}
