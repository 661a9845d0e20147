package read

import (
	"slices"

	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/table"
)

// addMark adds a row's values, time and label, if the table has any.
func (e *edgeRules) addMark(b *edgeBatch, cell func(column int) []byte, at int64) error {
	if err := e.addValues(b, cell, at); err != nil || e.Time == shape.None && e.Label == shape.None {
		return err
	}
	var (
		mark graph.Mark
		ok   bool
	)
	if e.Time != shape.None {
		if mark.Time, ok = e.parseTime(&b.calendar, cell(e.Time)); !ok {
			return e.ErrorAt(at, "the time is %s, and all must be numbers, or all dates such as 2024-03-31 or 2024-03-31T14:30:00Z", table.Quote(cell(e.Time)))
		}
	}
	if e.Label != shape.None {
		if mark.Negative, ok = parseEdgeLabel(cell(e.Label)); !ok {
			return e.ErrorAt(at, "the label is %s, and must be 1 for an edge or 0 for a negative: see --edge-label-column", table.Quote(cell(e.Label)))
		}
	}
	b.Marks = append(b.Marks, mark)
	return nil
}

// parseTime reads a date if the column starts with one, and otherwise a number.
// A typed column of dates or times spells them as numbers.
func (e *edgeRules) parseTime(calendar *table.Calendar, cell []byte) (float64, bool) {
	if e.dated {
		return calendar.Seconds(cell)
	}
	time, ok := shape.Number(cell, e.decimalComma)
	if time == 0 {
		return 0, ok // and not -0, which would sort before it
	}
	return time, ok
}

func startsWithDate(head *table.Head, column int) (dated bool) {
	if column != shape.None && len(head.Sample) > 0 {
		_, dated = new(table.Calendar).Seconds([]byte(head.Sample[0][column]))
	}
	return dated
}

func parseEdgeLabel(cell []byte) (negative, ok bool) {
	value, ok := shape.Number(cell, false)
	return value <= 0, ok && (value == 0 || value == 1 || value == -1)
}

// noteMarks records which marks a table has, and warns of labels that nobody asked for.
func (r *reader) noteMarks(head *table.Head, edges shape.Edges) {
	r.HasTimes, r.HasLabels = r.HasTimes || edges.Time != shape.None, r.HasLabels || edges.Label != shape.None
	if !r.options.Link || r.options.LabelColumn != "" {
		return
	}
	for _, column := range head.Named(table.Label) {
		binary, negatives := !slices.Contains(edges.Columns(), column), false
		for _, row := range head.Sample {
			negative, ok := parseEdgeLabel([]byte(row[column]))
			binary, negatives = binary && ok, negatives || negative
		}
		if binary && negatives {
			r.job.Warnf("%s: every row is taken for an edge; if those with 0 in %s are negatives, give --edge-label-column %s", head.Name, head.Title(column), head.Names[column])
		}
	}
}
