package text

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"cdfgnn/tools/convert/internal/evidence"
	"cdfgnn/tools/convert/internal/table"
)

// Rows above the data are looked for only among this many.
const maxPreambleRows = 20

// preamble returns how many leading rows are titles and headers, not data.
func preamble(rows []record) int {
	if len(rows) == 0 {
		return 0
	}
	// Joined files repeat their header.
	body := slices.DeleteFunc(slices.Clone(rows), func(row record) bool { return slices.Equal(row.cells, rows[0].cells) })
	if len(body) == 0 {
		body = rows
	}
	numeric := numericColumns(body[(len(body)-1)/2:])
	count := 0
	for i, row := range rows[:min(len(rows), maxPreambleRows)] {
		values, words := 0, 0
		for _, column := range numeric {
			switch {
			case column >= len(row.cells), table.IsMissing([]byte(row.cells[column])):
			case isValue(row.cells[column]):
				values++
			case !isDirtyNumber(row.cells[column]):
				words++
			}
		}
		switch {
		case words > 0 && dataDespiteWords(row.cells, numeric, rows[i+1:], i > 0) > evidence.Plain:
			return count
		case words > 0 && values == 0, isNumberedHeader(row.cells), values < len(numeric) && words > 0 && hasKnownName(row.cells):
			count = i + 1
		case len(numeric) > 0 && values == len(numeric):
			return count
		case values == 0 && isWordHeader(row.cells, rows[i+1:]):
			return i + 1
		}
	}
	if len(numeric) == 0 && count > 0 {
		return 1
	}
	return count
}

// dataDespiteWords ranks the reading that a row is data, though it has words where the rows below have numbers.
func dataDespiteWords(cells []string, numeric []int, below []record, underHeader bool) evidence.Rank {
	if cells[0] == "" || table.IsPlaceholder(cells[0]) || slices.Contains(numeric, 0) || !underHeader && hasKnownName(cells) {
		return evidence.None
	}
	placeholders, usual := true, false
	for _, column := range numeric {
		if column < len(cells) && !isValue(cells[column]) {
			word := cells[column]
			placeholders = placeholders && (table.IsPlaceholder(word) || table.IsGap([]byte(word)))
			usual = usual || len(word) <= 2 && isLetters(word) || evidence.Mentions(word, ^evidence.Topic(0))
		}
	}
	recurs := func(column int) bool {
		return column < len(cells) && !slices.Contains(numeric, column) && slices.ContainsFunc(below, func(row record) bool {
			return !slices.Equal(row.cells, cells) && slices.Contains(row.cells[:min(2, len(row.cells))], cells[column])
		})
	}
	// One end may have no other edge.
	isLike := func(column int) bool {
		return recurs(column) || column < len(cells) && len(below) > 0 && column < len(below[0].cells) &&
			pattern(cells[column]) != cells[column] && pattern(cells[column]) == pattern(below[0].cells[column])
	}
	oneRecurs, isOfVertex := recurs(0) || recurs(1), slices.Contains(numeric, 1)
	if underHeader {
		return evidence.Shown.If(placeholders || oneRecurs || isOfVertex && isLike(0))
	}
	// Columns may be named v1,v2 or A,B above ids like these. An edge so spelled starts a sorted list.
	isSeries := len(cells) > 1 && (len(cells[0]+cells[1]) == 2 || pattern(cells[0]) == pattern(cells[1]) &&
		slices.Contains([]string{"01", "12"}, strings.TrimLeftFunc(cells[0], isNoDigit)+strings.TrimLeftFunc(cells[1], isNoDigit)))
	mayBeNames := usual || isSeries && (len(below) == 0 || below[0].cells[0] != cells[0] || slices.Contains(below[0].cells, cells[1]))
	return evidence.Shown.If(placeholders && (oneRecurs || isOfVertex) || oneRecurs && isLike(0) && isLike(1) && !mayBeNames)
}

func isLetters(word string) bool { return strings.TrimFunc(word, unicode.IsLetter) == "" }

func isNoDigit(r rune) bool { return !unicode.IsDigit(r) }

// pattern spells names that differ in their last number alike.
func pattern(cell string) string {
	if stem := strings.TrimRight(cell, "0123456789"); stem != cell {
		return stem + "0"
	}
	return cell
}

// skipCounts passes over a first line that counts the rows and the values of each, as word2vec and node2vec write it.
func (t *Table) skipCounts(rows []record) bool {
	if len(rows) < 3 {
		return false
	}
	counts, width, below := strings.Fields(strings.Join(rows[0].cells, " ")), usualWidth(rows[1:]), int64(len(rows)-1)
	if len(counts) != 2 || counts[1] != strconv.Itoa(width-1) && counts[1] != strconv.Itoa(width) {
		return false
	}
	claimed, err := strconv.ParseInt(counts[0], 10, 64)
	// Above rows of as many fields, it could be an id and its value.
	hasPoints := !slices.ContainsFunc(rows[1:], func(row record) bool { return !strings.Contains(row.cells[len(row.cells)-1], ".") })
	if err != nil || claimed < below || len(rows[0].cells) >= width && (claimed != below || !hasPoints) {
		return false
	}
	if t.skip = rows[0].line; !t.quiet {
		t.job.Notef("%s: skipped %s, which counts the rows and columns below it", t.Where(t.skip), table.Quote(strings.Join(counts, " ")))
	}
	return true
}

// numericColumns returns the columns that hold values and no words.
func numericColumns(rows []record) (columns []int) {
	const judged = 64
	for column := range min(usualWidth(rows), judged) {
		values, words := 0, 0
		for _, row := range rows {
			switch {
			case column >= len(row.cells), table.IsMissing([]byte(row.cells[column])):
			case isValue(row.cells[column]), isDirtyNumber(row.cells[column]):
				values++
			default:
				words++
			}
		}
		if values > 0 && words == 0 {
			columns = append(columns, column)
		}
	}
	return columns
}

var dirtyNumber = regexp.MustCompile(`^[-+]?(\d{1,3}([,.' \x{a0}\x{202f}]\d{3})+([.,]\d+)?|(?i:inf|infinity))$`)

// isDirtyNumber spots what is meant as a number, so that its row is refused as
// data and not skipped as a header.
func isDirtyNumber(cell string) bool {
	n, ok := table.ParseNumber([]byte(cell))
	return ok && n.Unit != 0 || dirtyNumber.MatchString(cell)
}

// isNumberedHeader spots pandas' ",0,1,2" and "id,0,1,2".
func isNumberedHeader(cells []string) bool {
	if len(cells) < 2 || cells[0] != "" && table.RoleOf(cells[0])&(table.ID|table.Index) == 0 {
		return false
	}
	return IsCounting(cells[1:]) && (cells[0] == "" || len(cells) > 2)
}

// IsCounting reports whether cells are 0, 1, 2 and so on, as pandas names
// columns that have no names.
func IsCounting(cells []string) bool {
	for i, cell := range cells {
		if cell != strconv.Itoa(i) {
			return false
		}
	}
	return true
}

// holdsNames reports whether a row has a name that the user gave a column, and that is not its number.
func holdsNames(cells, named []string) bool {
	return slices.ContainsFunc(named, func(name string) bool {
		number, err := strconv.Atoi(name)
		return name != "" && (err != nil || number == 0 && len(cells) > 1 && IsCounting(cells)) &&
			slices.ContainsFunc(cells, func(cell string) bool { return strings.EqualFold(cell, name) })
	})
}

func hasKnownName(cells []string) bool { return knownNames(cells) > 0 }

func knownNames(cells []string) (count int) {
	for _, cell := range cells {
		if len(cell) > 1 && table.RoleOf(cell)&^(table.Train|table.Valid|table.Test) != 0 {
			count++
		}
	}
	return count
}

// isWordHeader tells the header of a table of words by its usual names, as long
// as the rows below do not hold the same words, or their like, as values.
func isWordHeader(cells []string, below []record) bool {
	known := knownNames(cells)
	if len(cells) > 1 && cells[0] == "u" && cells[1] == "v" {
		known += 2
	}
	if isIndexedHeader(cells, below) {
		return true
	}
	lone := slices.ContainsFunc(cells, func(cell string) bool {
		return slices.Contains([]string{"id", "label", "class", "split"}, strings.ToLower(cell))
	})
	if known < min(2, len(cells)) && !lone || len(below) > 0 && len(cells) < usualWidth(below)-1 {
		return false
	}
	names := map[string]bool{}
	for _, cell := range cells {
		names[pattern(cell)] = table.RoleOf(cell) != 0
	}
	for _, row := range below {
		if !slices.Equal(row.cells, cells) && slices.ContainsFunc(row.cells, func(cell string) bool { return names[pattern(cell)] }) {
			return false
		}
	}
	return true
}

// isIndexedHeader spots words above rows that all have a name, where the column of those names has none.
func isIndexedHeader(cells []string, below []record) bool {
	return len(cells) > 1 && cells[0] == "" && len(below) > 1 && len(cells) == usualWidth(below) && !slices.Contains(cells[1:], "") &&
		!slices.ContainsFunc(below, func(row record) bool { return row.cells[0] == "" || slices.Contains(row.cells, cells[1]) })
}

// namesRow picks the row that names the columns, among titles, group names and units.
func namesRow(rows []record, width int) (best record) {
	bestScore := -1
	for _, row := range rows {
		filled := 0
		for _, cell := range row.cells {
			if cell != "" {
				filled++
			}
		}
		if score := knownNames(row.cells) + min(filled, width); score >= bestScore {
			best, bestScore = row, score
		}
	}
	return best
}
