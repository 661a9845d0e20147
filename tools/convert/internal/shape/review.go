package shape

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"cdfgnn/tools/convert/internal/job"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

var snapHeader = regexp.MustCompile(`Nodes: *\d+,? +Edges: *(\d+)|^% (\d+) \d+ \d+$`)

// Review looks for signs that a file which read well, into so many edges and
// vertices, is not what it seemed.
func Review(j *job.Job, t *text.Table, hints Hints, columns [2]int, records, vertices int64) error {
	for _, comment := range t.Comments {
		if counts := snapHeader.FindStringSubmatch(comment); counts != nil {
			if claimed, err := strconv.ParseInt(counts[1]+counts[2], 10, 64); err == nil && claimed > records {
				j.Warnf("%s: the header counts %d edges, and only %d follow: the file may be truncated", t.Name, claimed, records)
			}
		}
	}
	const judged = 100
	if rows := len(t.Sample); rows >= judged && t.Width == 2 && t.Distinct(0) == rows && t.Distinct(1)*10 <= rows && t.Distinct(1) > 1 {
		j.Warnf("%s looks like ids and their classes; if so, give it as --labels beside the file of edges", t.Name)
	}
	if t.Header != nil || t.Names != nil || hints.FirstRow {
		return nil
	}
	first := t.Sample[0]
	recurs := func(cell string) bool {
		return slices.ContainsFunc(t.Sample[1:], func(row []string) bool { return row[columns[0]] == cell || row[columns[1]] == cell })
	}
	u, v := first[columns[0]], first[columns[1]]
	// Columns that are named by number stand out where no other id is as small.
	numbered := u == "1" && v == "2" && !slices.ContainsFunc(strings.Fields("0 3 4 5 6 7 8 9"), recurs)
	named := numbered || table.AreDefaultNames([]string{u, v}) && !isNumber(u)
	if (!hasDigit(u+v) || named && len(t.Sample) > manyRows) && len(t.Sample) > 1 && !recurs(u) && !recurs(v) {
		j.Warnf("%s: took %s and %s for an edge; if they are a header, give --skip-lines %d", t.Where(t.FirstLine), table.Quote(u), table.Quote(v), t.FirstLine)
	}
	return checkCountLine(j, t, records-1, vertices, recurs)
}

// checkCountLine catches a first line that counts the vertices and the edges.
func checkCountLine(j *job.Job, t *text.Table, others, found int64, recurs func(string) bool) error {
	if t.Widths[0] > 3 || t.Widths[0] > t.Width || others == 0 {
		return nil
	}
	cells := t.Sample[0][:t.Widths[0]]
	vertices, isCount := table.Whole([]byte(cells[0]))
	if !isCount {
		return nil
	}
	// The line's own numbers may have become vertices.
	enough := vertices >= found-2
	exact := slices.IndexFunc(cells[1:], func(cell string) bool { return cell == strconv.FormatInt(others, 10) })
	half := others%2 == 0 && slices.Contains(cells[1:], strconv.FormatInt(others/2, 10))
	message := fmt.Sprintf("%s: %s may be the counts of vertices and edges, not an edge: give --skip-lines %d to leave it out, or --no-header to keep it",
		t.Where(t.FirstLine), table.Quote(strings.Join(cells, " ")), t.FirstLine)
	const beyondChance = 20
	switch {
	case enough && exact >= 0 && others >= beyondChance && !recurs(cells[1+exact]):
		return fmt.Errorf("%s", message)
	case enough && (exact >= 0 || half) && vertices > 1, t.Widths[0] < t.Width && !slices.Contains(t.Widths[1:], t.Widths[0]):
		j.Warnf("%s", message)
	}
	return nil
}
