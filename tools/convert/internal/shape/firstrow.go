package shape

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"cdfgnn/tools/convert/internal/evidence"
	"cdfgnn/tools/convert/internal/ids"
	"cdfgnn/tools/convert/internal/job"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

// FirstRow is what the first row of an edge list is.
type FirstRow int

// The readings of a first row.
const (
	Edge   FirstRow = iota
	Header          // such as the names 0,1 that pandas gives to unnamed columns
	Counts          // of the vertices and the edges
)

// FirstRowMustWait reports whether only the rest of the graph can tell what the first row is.
func FirstRowMustWait(t *text.Table, hints Hints) bool {
	return t.MayHaveHeader && !hints.FirstRow && (mayBeNumberedHeader(t) || claimedCounts(t) != nil)
}

func mayBeNumberedHeader(t *text.Table) bool {
	return len(t.Comments) == 0 && t.Width > 1 && text.IsCounting(t.Sample[0])
}

// firstCells returns a first row of up to three cells as it is written, and otherwise nil.
func firstCells(t *text.Table) []string {
	width := t.Widths[0]
	if width > 3 || width > t.Width+1 {
		return nil
	}
	return append(slices.Clone(t.Sample[0][:width-1]), t.LastCells[0])
}

// claimedCounts returns the numbers of a first row that may be "vertices edges" or "rows columns entries", or nil.
func claimedCounts(t *text.Table) (counts []int64) {
	for _, cell := range firstCells(t) {
		n, err := strconv.ParseInt(cell, 10, 64)
		if counts = append(counts, n); err != nil || n < 0 {
			return nil
		}
	}
	below := sample{&t.Head}.belowFirst()
	if len(counts) < 2 || counts[0] < 2 || slices.Max(counts[1:]) < int64(len(below.Sample)/2) || int64(below.Distinct(0)) > counts[0]+1 {
		return nil
	}
	return counts
}

// JudgeFirstRow says what the first row is, given the ids and the number of the edges below it.
// Where it warns, it returns Edge.
func JudgeFirstRow(j *job.Job, t *text.Table, known *ids.Table, edges int64) FirstRow {
	has := func(id int64) bool {
		_, found := known.Find(ids.Signed(id))
		return found
	}
	var readings evidence.Readings[FirstRow]
	readings.Add(Edge, evidence.Plain, "")
	if mayBeNumberedHeader(t) {
		readings.Add(Header, numberedHeader(t, has), "pandas names columns so")
	} else {
		readings.Add(Counts, countsLine(t, has, known.Summarize(), edges), "it may be the counts of vertices and edges")
	}
	best, doubt := readings.Weigh()
	spelled := table.Quote(strings.Join(t.Sample[0], " "))
	if cells := firstCells(t); cells != nil {
		spelled = table.Quote(strings.Join(cells, " "))
	}
	switch {
	case doubt.Rank != evidence.None:
		j.Warnf("%s: took %s for an edge, though %s; give --skip-lines %d to leave it out, or --no-header to keep it", t.Where(t.FirstLine), spelled, doubt.Why, t.FirstLine)
	case best.Choice == Counts && t.Widths[0] == t.Width:
		j.Warnf("%s: skipped %s, which counts the vertices and edges below it; if it is an edge, give --no-header", t.Where(t.FirstLine), spelled)
	case best.Choice == Counts:
		j.Notef("%s: skipped %s, which counts the vertices and edges below it", t.Where(t.FirstLine), spelled)
	}
	return best.Choice
}

// numberedHeader ranks the reading that 0,1 names the columns.
func numberedHeader(t *text.Table, has func(id int64) bool) evidence.Rank {
	below := sample{&t.Head}.belowFirst()
	for column := range t.Width {
		if len(below.Sample) >= fewRows && below.all(column, func(cell string) bool { return strings.Trim(cell, "0123456789-") != "" }) {
			return evidence.Shown // words, or floats with their point
		}
	}
	if !has(0) && !has(1) {
		return max(evidence.Doubt, evidence.Shown.If(!has(2)))
	}
	const longList = 20
	next := t.Sample[1]
	isPath := next[0] == "1" && next[1] == "2"
	inOrder := next[0] == "0" || next[0] == "1" && (has(0) || isPath)
	return evidence.Doubt.If(t.Dialect.Separator == ',' && (len(below.Sample) >= longList && !inOrder || slices.Equal(next, t.Sample[0])))
}

// countsLine ranks the reading that the first row counts the graph.
func countsLine(t *text.Table, has func(id int64) bool, found ids.Summary, edges int64) evidence.Rank {
	const beyondChance = 20
	counts := claimedCounts(t)
	vertices := counts[0]
	if len(counts) == 3 && counts[1] != edges {
		vertices += counts[1] // the two sides of a matrix
	}
	var (
		enough   = vertices+2 >= found.Count // it may be the largest id
		exact    = slices.Contains(counts[1:], edges)
		halved   = edges%2 == 0 && slices.Contains(counts[1:], edges/2) || slices.Contains(counts[1:], 2*edges)
		ownWidth = !slices.Contains(t.Widths[1:], t.Widths[0])
		isNoEdge = edges >= beyondChance && (exact && !has(edges) || !has(counts[0]) && counts[0] == found.Count)
	)
	return max(evidence.Doubt.If(enough && (exact || halved) || ownWidth), evidence.Shown.If(enough && (exact || halved) && (isNoEdge || ownWidth)))
}

var snapHeader = regexp.MustCompile(`Nodes: *\d+,? +Edges: *(\d+)|^% (\d+) \d+ \d+$`)

// Review warns of signs that a file which read well, into so many edges, is not what it seemed.
func Review(j *job.Job, t *text.Table, hints Hints, ends [2]int, records int64) {
	for _, comment := range t.Comments {
		if counts := snapHeader.FindStringSubmatch(comment); counts != nil {
			if claimed, err := strconv.ParseInt(counts[1]+counts[2], 10, 64); err == nil && claimed > records {
				j.Warnf("%s: the header counts %d edges, and only %d follow: the file may be truncated", t.Name, claimed, records)
			}
		}
	}
	const judged = 100
	if rows := len(t.Sample); rows >= judged && !hints.TwoSided && t.Width == 2 && t.Distinct(0) == rows && t.Distinct(1)*10 <= rows && t.Distinct(1) > 1 {
		j.Warnf("%s looks like ids and their classes; if so, give it as --labels beside the file of edges", t.Name)
	}
	if hints.FirstRow || len(t.Sample) < 2 {
		return
	}
	recurs := func(cell string) bool {
		return slices.ContainsFunc(t.Sample[1:], func(row []string) bool {
			return (row[ends[0]] == cell || row[ends[1]] == cell) && !slices.Equal(row, t.Header)
		})
	}
	if t.Header != nil || t.Names != nil {
		s := sample{&t.Head}
		if a, b := s.name(ends[0]), s.name(ends[1]); table.RoleOf(a) == 0 && !isNumber(a) && a != "" && recurs(a) && recurs(b) {
			j.Warnf("%s: took %s and %s for a header, though they are ids too; if they are an edge, give --no-header", t.Name, table.Quote(a), table.Quote(b))
		}
		return
	}
	u, v := t.Sample[0][ends[0]], t.Sample[0][ends[1]]
	// Columns that are named by number stand out where no other id is as small.
	numbered := u == "1" && v == "2" && !slices.ContainsFunc(strings.Fields("0 3 4 5 6 7 8 9"), recurs)
	named := numbered || table.AreDefaultNames([]string{u, v}) && !isNumber(u)
	if (!hasDigit(u+v) || named && len(t.Sample) > manyRows) && !recurs(u) && !recurs(v) {
		j.Warnf("%s: took %s and %s for an edge; if they are a header, give --skip-lines %d", t.Where(t.FirstLine), table.Quote(u), table.Quote(v), t.FirstLine)
	}
}
