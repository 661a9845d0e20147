package text

import (
	"bytes"
	"slices"
	"strings"

	"cdfgnn/tools/convert/internal/evidence"
	"cdfgnn/tools/convert/internal/table"
)

// withMarkedRows looks at the comments that have the table's columns, as a row whose id starts
// with # or % has. It returns the rows, with those comments if they prove to be rows too.
func (t *Table) withMarkedRows(rows []record) []record {
	keeping := t.Dialect
	keeping.RowWidth = usualWidth(rows)
	var marked []record
	line := t.start.Line
	for text := range bytes.Lines(t.start.Data) {
		if len(marked) < table.SampleRows && keeping.IsMarkedRow(text) {
			marked = append(marked, records(keeping, Block{text, line}, 1)...)
			t.MarkedIDs = append(t.MarkedIDs, marked[len(marked)-1].cells[0])
		}
		line++
	}
	if len(marked) == 0 || t.markedAreRows(marked, rows) <= evidence.Plain {
		return rows
	}
	if t.Dialect, t.MarkedIDs = keeping, nil; !t.quiet {
		t.job.Warnf("%s: took %s, and lines like it, for rows and not for comments; a comment needs a blank after its mark",
			t.Where(marked[0].line), table.Quote(strings.Join(marked[0].cells, ", ")))
	}
	return t.sampleRows()
}

// markedAreRows ranks the reading that such comments are rows. rows are the other lines.
func (t *Table) markedAreRows(marked, rows []record) evidence.Rank {
	if t.ofVertices { // the graph will tell, unless no row would be left to judge by
		return evidence.Shown.If(len(rows) == 1 && len(marked) > 1)
	}
	seen := map[string]int{}
	for _, row := range slices.Concat(rows, marked) {
		for _, cell := range row.cells[:min(2, len(row.cells))] {
			seen[cell]++
		}
	}
	if slices.ContainsFunc(rows, func(row record) bool { return len(row.cells) > 1 && slices.Contains(t.MarkedIDs, row.cells[1]) }) {
		return evidence.Shown // the id is a target too
	}
	confirmed := 0
	for _, row := range marked {
		id := row.cells[0]
		if seen[id[1:]] > 0 || isValue(id[1:]) {
			return evidence.Doubt // a row that was commented out
		}
		if row.line > rows[0].line && t.Dialect.Separator != Blanks || seen[id] > 1 && seen[row.cells[1]] > 1 {
			confirmed++
		}
	}
	return evidence.Shown.If(confirmed > 1 && !isValue(rows[len(rows)-1].cells[0]))
}

// sampleRows splits the start of the file again, below what is skipped.
func (t *Table) sampleRows() []record {
	return slices.DeleteFunc(records(t.Dialect, t.start, table.SampleRows), func(row record) bool { return row.line <= t.skip })
}

// KeepMarkedRows corrects Open, for a caller that knows some of MarkedIDs to be vertices.
func (t *Table) KeepMarkedRows() {
	t.Dialect.RowWidth, t.MarkedIDs = t.Width, nil
	rows := t.sampleRows()
	if t.Header == nil && t.Names != nil && len(rows) > 1 && strings.TrimLeft(rows[0].cells[0], "#") == t.Names[0] {
		t.skip, rows = rows[0].line, rows[1:] // the comment that names the columns
	}
	t.describe(rows)
}

// MayBeRow reports whether a line that was taken for a comment lies among the rows, and has their columns.
func (t *Table) MayBeRow(record []byte, line int64) bool {
	keeping := t.Dialect
	keeping.RowWidth = t.Width
	return (t.Header != nil || line > t.FirstLine) && keeping.IsMarkedRow(record)
}

// WarnOfSkipped says that such a line was left out, unless line is 0.
func (t *Table) WarnOfSkipped(line int64) {
	if line > 0 {
		t.job.Warnf("%s: skipped a comment that has the table's columns; if it is a row, put its id in quotes", t.Where(line))
	}
}
