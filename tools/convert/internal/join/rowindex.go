package join

import (
	"cdfgnn/tools/convert/internal/ids"
	"cdfgnn/tools/convert/internal/table"
)

// orRowIndex gives a table without a column of ids the index that pandas stored
// as a range, and returns the table and its ids. A slice of a larger frame has
// such an index too, so the graph must confirm it.
func (j *Joiner) orRowIndex(t table.Table, idColumn int) (table.Table, int) {
	head, s := t.Describe(), j.graph.IDs.Summarize()
	if idColumn != ByRow || head.Index == nil || head.Index.First == 0 || j.options.Join == OnRow || j.options.FirstID != "" {
		return t, idColumn
	}
	var known int64
	for row := range min(head.Index.Rows, 4*s.Count+table.SampleRows) { // a damaged file may claim any length
		id, _ := ids.Parse(head.Index.Append(nil, row), j.options.TextIDs) // it is an integer
		if _, ok := j.graph.IDs.Find(id); ok {
			known++
		}
	}
	if known < min(s.Count, head.Index.Rows) && s.Indexes && s.Most <= uint64(head.Index.Rows) {
		j.job.Warnf("%s: its pandas index runs from %d, which does not fit the graph's ids, so it is joined by row; --join row confirms this", head.Name, head.Index.First)
		return t, ByRow
	}
	if known == 0 {
		return t, ByRow
	}
	t = table.WithIndex(t)
	return t, head.Width - 1
}
