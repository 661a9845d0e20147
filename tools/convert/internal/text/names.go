package text

import (
	"slices"
	"strconv"
	"strings"

	"cdfgnn/tools/convert/internal/table"
)

// takeHeader names the columns, and says so unless the header is known already.
func (t *Table) takeHeader(rows []record, known bool) {
	if len(t.Sample) == 0 {
		t.Width = len(rows[len(rows)-1].cells)
	}
	names := namesRow(rows, t.Width)
	t.skip, t.Header = rows[len(rows)-1].next-1, names.cells
	switch named := len(names.cells); {
	case named == t.Width-1 && t.hasRowNames(names.cells):
		t.Names = append([]string{""}, names.cells...) // R gives its row names no title
	case named == t.Width || t.Dialect.Separator != Blanks:
		t.Names = fit(names.cells, t.Width)
	}
	if known || t.quiet {
		return
	}
	t.job.Notef("%s: skipped the header %s on line %d", t.Name, table.Quote(strings.Join(names.cells, ", ")), names.line)
	if len(rows) > 1 {
		t.job.Warnf("%s: took lines %d to %d for titles above the data; if they are data, give --no-header", t.Name, rows[0].line, t.skip)
	}
}

// hasRowNames reports whether a header that is one name short lacks the first, as R writes it, and not the last.
func (t *Table) hasRowNames(names []string) bool {
	if t.Distinct(0) < len(t.Sample) || !slices.ContainsFunc(t.Sample, func(row []string) bool { return row[t.Width-1] != "" }) {
		return false
	}
	counted, worded := true, true
	for i, row := range t.Sample {
		counted, worded = counted && row[0] == strconv.Itoa(i+1), worded && !isValue(row[0])
	}
	return len(names) > 1 && (hasKnownName(names) || table.AreDefaultNames(names) || t.ofVertices && (counted || worded))
}

// nameByComment takes the comment above the first row for the header, as NumPy writes it,
// if it has a word for each column, and among them usual names or one that the user gave.
func (t *Table) nameByComment(named []string) {
	if len(t.Comments) == 0 || t.Width < 3 && !t.ofVertices {
		return
	}
	comment := t.Comments[len(t.Comments)-1]
	if !strings.HasPrefix(comment, "#") && (!t.ofVertices || t.Dialect.Separator == Blanks) {
		return
	}
	// A word in place of the mark keeps an empty first name, and one that starts with a percent sign.
	rows := records(t.Dialect, Block{Data: []byte("x" + strings.TrimLeft(comment, "# ") + "\n")}, 1)
	if len(rows) == 0 || len(rows[0].cells) != t.Width || t.Width < 2 {
		return
	}
	names := rows[0].cells
	names[0] = names[0][1:]
	if !slices.ContainsFunc(names, isValue) && (holdsNames(names, named) || t.Dialect.Separator != Blanks && hasKnownName(names)) {
		if t.Names, t.MayHaveHeader = names, false; !t.quiet {
			t.job.Notef("%s: took the comment %s for the names of the columns", t.Name, table.Quote(comment))
		}
	}
}

// FirstRowIsHeader corrects Open, for a caller that knows the first row cannot be data.
func (t *Table) FirstRowIsHeader() {
	first := record{t.FirstLine, t.FirstLine + 1, t.Sample[0]}
	if t.Sample, t.Widths, t.Lines, t.LastCells = t.Sample[1:], t.Widths[1:], t.Lines[1:], t.LastCells[1:]; len(t.Lines) > 0 {
		t.FirstLine = t.Lines[0]
	}
	t.takeHeader([]record{first}, false)
	t.Header, t.MayHaveHeader = nil, false // a later row that is spelled alike is data
}

// ShareNames gives a part without a header that of an earlier part, which may hold
// nothing else. It returns the header for the parts that follow.
func (t *Table) ShareNames(header []string) []string {
	if header == nil {
		return t.Header
	}
	if t.Header == nil && len(header) == t.Width {
		t.Names = header
	}
	return header
}
