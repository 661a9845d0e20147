package shape

import (
	"bytes"
	"slices"
	"strings"

	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

// CheckLines refuses text whose lines do not divide into the fields of an edge.
func CheckLines(t *text.Table, hints Hints) error {
	if t.Width < 2 {
		first := strings.Join(t.Sample[0], " ")
		return t.ErrorAt(t.FirstLine, "%s is not an edge: two ids are expected, with a comma, semicolon, tab, bar or blank between them; "+
			"give --format adjlist for a vertex and its neighbours on each line", table.Quote(first))
	}
	if named := len(t.Header); named > 1 && named < len(t.Filled()) && t.Dialect.Separator == ',' && t.Names[0] != "" {
		return t.ErrorAt(t.FirstLine, "the rows have %d fields, and the header %d: put values that hold a comma in quotes", t.Width, named)
	}
	if hints.List {
		return nil
	}
	if len(t.Comments) > 0 && strings.HasPrefix(t.Comments[0], "% bip") && !hints.TwoSided {
		return t.Errorf("this KONECT graph is bipartite, and both sides number their vertices from 1: give --two-sided, " +
			"or add the largest id of the first column to every id of the second, and give --format edgelist")
	}
	if hints.EdgeColumns != nil {
		return nil
	}
	if row := cutRow(t); row != None {
		return CutError(&t.Head, t.Lines[row], strings.Join(t.Sample[row], string(t.Dialect.Separator)))
	}
	if row := longerRow(t); row != None && t.Dialect.Separator == text.Blanks {
		return CutError(&t.Head, t.Lines[row], strings.Join(t.Sample[row], " "))
	} else if row != None {
		return t.ErrorAt(t.Lines[row], "the line ends in one more id, as in an adjacency list: give --format adjlist if it is one, "+
			"or --format edgelist if the first two fields are the ids")
	}
	if g := (sample{&t.Head}); t.Dialect.Separator == text.Blanks && g.all(0, func(cell string) bool { return strings.HasSuffix(cell, ":") }) {
		return t.ErrorAt(t.FirstLine, "a colon follows the first id, as in an adjacency list: give --format adjlist if it is one")
	}
	const wide = 12
	widths := slices.Compact(slices.Sorted(slices.Values(t.Widths[1:])))
	numbers := !slices.ContainsFunc(t.Sample, func(row []string) bool {
		return slices.ContainsFunc(row, func(cell string) bool { return strings.Trim(cell, "0123456789.-+e") != "" })
	})
	if t.Header == nil && numbers && (len(widths) > 2 || t.Width > wide) {
		return t.Errorf("the lines have up to %d fields, as adjacency lists, communities and matrices do: give --format adjlist for a vertex and its neighbours on each line, "+
			"--format metis for a METIS graph, --format matrix for an adjacency matrix, or --format edgelist if the first two fields of each line are an edge", slices.Max(t.Widths))
	}
	return nil
}

// CutError is the error for a line whose ids hold the separator.
func CutError(head *table.Head, line int64, spelled string) error {
	return head.ErrorAt(line, "the ids in %s cannot be told apart, since brackets or blanks seem to be part of them: write two ids a line with a tab "+
		"between them and nothing around them, or give --format edgelist if the first two fields are the ids, or --format adjlist if each line is a vertex and its neighbours", table.Quote(strings.TrimSpace(spelled)))
}

// isCutAtBlanks reports whether two columns that share words are followed by two more, as with first and last names.
func (c *endsCase) isCutAtBlanks() bool {
	lines, ok := c.table.(*text.Table)
	return ok && lines.Dialect.Separator == text.Blanks && c.Names == nil && c.Width >= 4 && c.isText(0) && c.isText(1) &&
		c.shared([2]int{0, 1}) == 0 && c.shared([2]int{0, 2}) > 0 && c.shared([2]int{1, 3}) > 0
}

// checkIsEdges refuses a table that has no endpoints by name, and seems to be something else.
func (c *endsCase) checkIsEdges() error {
	if c.isCutAtBlanks() {
		return CutError(c.Head, c.table.(*text.Table).FirstLine, strings.Join(c.Sample[0], " "))
	}
	if len(c.Lists) == 0 || c.Opaque[c.base[1]] != "" || table.RoleOf(c.name(c.base[0]))&table.ID == 0 && c.compare(c.base[:], c.base).related(c.base) {
		return nil
	}
	return c.Errorf("this looks like a table of vertices, with its %s: give it as --features or --labels beside the file of edges, "+
		"or name two columns with --edge-columns; if it holds lists of neighbours, write an edge in each row, as explode does", c.ListColumns())
}

// checkNoLists refuses a column that lists each vertex's neighbours.
func (g *guesser) checkNoLists(ends [2]int) error {
	var lists [2]int
	for i, column := range ends {
		if slices.Contains(g.Lists, column) || strings.HasPrefix(g.Opaque[column], "lists") {
			lists[i] = len(g.Sample) + 1
			continue
		}
		others := map[string]bool{}
		for _, row := range g.Sample {
			others[row[ends[1-i]]] = true
		}
		for _, row := range g.Sample {
			cell := row[column]
			items, listed := table.Bracketed(nil, []byte(cell))
			if !listed {
				items = bytes.FieldsFunc([]byte(cell), func(r rune) bool { return strings.ContainsRune(",;| ", r) })
			}
			if (len(items) > 1 || listed) && !others[cell] && (listed && cell[0] != '(' || !slices.ContainsFunc(items, func(item []byte) bool { return !others[string(item)] })) {
				lists[i]++
			}
		}
	}
	for i, column := range ends {
		if 4*lists[i] > len(g.Sample) && lists[1-i] == 0 && !g.List {
			return g.Errorf("%s holds lists of neighbours, as an adjacency list does: write an edge in each row, as explode does, "+
				"or give --format edgelist if each cell is one id", g.Title(column))
		}
	}
	return nil
}

// cutRow returns a row of the sample that shows ids cut in pieces, or None.
func cutRow(t *text.Table) int {
	return slices.IndexFunc(t.Sample, func(row []string) bool {
		// NetworkX's dictionary comes third.
		dictionary := slices.IndexFunc(row, func(cell string) bool { return cell == "{}" || strings.HasPrefix(cell, "{'") })
		return spansFields(row) || dictionary > 2 && t.Dialect.Separator == text.Blanks && t.Header == nil
	})
}

// longerRow returns a row of the sample that is longer than others and ends in a name that is an id, or None.
func longerRow(t *text.Table) int {
	if t.Header != nil {
		return None
	}
	ids := map[string]bool{}
	for _, row := range t.Sample {
		ids[row[0]], ids[row[1]] = true, true
	}
	shortest := max(slices.Min(t.Widths), 2)
	for i, width := range t.Widths {
		if last := t.LastCells[i]; width > shortest && last != "" && ids[last] && !isNumber(last) {
			return i
		}
	}
	return None
}

// spansFields reports whether a bracket opens in one of the first two cells, and closes in a later one.
func spansFields(row []string) bool {
	for _, pair := range []string{"()", "[]", "{}"} {
		open := func(cell string) int { return strings.Count(cell, pair[:1]) - strings.Count(cell, pair[1:]) }
		for i, cell := range row[:min(2, len(row))] {
			if open(cell) > 0 && slices.ContainsFunc(row[i+1:], func(later string) bool { return open(later) < 0 }) {
				return true
			}
		}
	}
	return false
}

// StrayWords returns a test for the lines, anywhere in a blank-separated list of
// names, whose third field is the rest of a name. It is nil for other files.
func StrayWords(t *text.Table, hints Hints) func(third []byte) bool {
	g := guesser{sample: sample{&t.Head}}
	if t.Dialect.Separator != text.Blanks || hints.List || hints.EdgeColumns != nil || t.Width < 2 || len(t.Sample) == 0 || g.all(0, isNumber) ||
		t.Width > 2 && g.attributes() == None && (t.Width > 3 || !slices.ContainsFunc(t.Sample, func(row []string) bool { return isNumber(row[2]) })) {
		return nil
	}
	return func(third []byte) bool {
		return !table.IsMissing(third) && !strings.ContainsRune("{#%/", rune(third[0])) && !isNumber(string(third))
	}
}
