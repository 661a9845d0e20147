package join

import (
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/table"
)

// vertices returns what package shape judges a table against.
func (j *Joiner) vertices() shape.Vertices {
	return shape.Vertices{Job: j.job, IDs: j.graph.IDs, TextIDs: j.options.TextIDs}
}

// findHeader corrects a text table whose header could not be told from its data without the graph.
func (j *Joiner) findHeader(t table.Table) {
	if !j.isListing(t) { // whose rows are the graph
		j.vertices().FindHeader(t)
	}
}

// indexColumn reports whether a column is the row number that pandas or R wrote.
func indexColumn(head *table.Head, column int) bool { return shape.IsRowNumber(head, column) }

// guesses reports whether ids may be found by content in the table of the given flag.
func (j *Joiner) guesses(flag string) bool {
	return j.options.Join == "" || j.options.Join == OnID || j.options.Join == flag
}

// givenID returns the column of --id-column, if this table has it. The flag may
// be meant for another table, so an array has it only if it holds ids.
func (j *Joiner) givenID(t table.Table) (int, bool) {
	head := t.Describe()
	if j.isListing(t) {
		return j.listing.ID, true
	}
	if column := head.ColumnNamed(j.typeName); j.typeName != "" && column >= 0 && head.Width > 1 {
		return column, true
	}
	if j.options.IDColumn == "" || head.Width < 2 {
		return ByRow, false
	}
	column, err := head.Column(j.options.IDColumn)
	return column, err == nil && (len(head.Sample) > 0 || j.options.Join != OnRow && j.vertices().LooksLikeIDs(t, column))
}

// CheckIDColumn refuses an --id-column that none of the tables has.
func (j *Joiner) CheckIDColumn(tables []table.Table) error {
	var first error
	for _, t := range tables {
		if t == nil || j.options.IDColumn == "" {
			continue
		}
		j.findHeader(t)
		if _, ok := j.givenID(t); ok {
			return nil
		}
		if head := t.Describe(); first == nil || head.Names != nil {
			first = head.Errorf("--id-column %s is not among its %s", table.Quote(j.options.IDColumn), head.ListColumns())
		}
	}
	return first
}

// idColumn finds a table's ids among the columns that are free for it: as given,
// by name, and if it may guess, by content.
func (j *Joiner) idColumn(t table.Table, free []int, guess bool) (int, error) {
	if column, ok := j.givenID(t); ok {
		return column, nil
	}
	if !guess {
		return j.vertices().NamedID(t.Describe(), free), nil
	}
	return j.vertices().IDColumn(t, free, j.options.Join == OnID)
}

// pairedID is idColumn for a table of one value a vertex. valueIsFree says that free holds the value's column too.
func (j *Joiner) pairedID(t table.Table, free []int, valueIsFree, guess bool) (int, error) {
	column, err := j.idColumn(t, free, guess)
	if err != nil || column != ByRow || !guess {
		return column, err
	}
	return j.vertices().PairedID(t.Describe(), free, valueIsFree), nil
}
