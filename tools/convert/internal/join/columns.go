package join

import (
	"fmt"
	"slices"
	"strings"

	"cdfgnn/tools/convert/internal/table"
)

func isNumber(cell string) bool {
	_, ok := table.Decimal([]byte(cell))
	return ok
}

func without(columns []int, dropped ...int) []int {
	return slices.DeleteFunc(slices.Clone(columns), func(column int) bool { return slices.Contains(dropped, column) })
}

// bookkeeping returns the columns that hold ids or row numbers.
func bookkeeping(head *table.Head) []int {
	columns := head.Named(table.ID | table.Index)
	if indexColumn(head, 0) {
		columns = append(columns, 0)
	}
	return columns
}

func (j *Joiner) noteJoin(head *table.Head, what string, idColumn int) {
	if idColumn == ByRow {
		j.job.Notef("%s: %s, joined by row", head.Name, what)
	} else {
		j.job.Notef("%s: %s, joined by the ids in %s", head.Name, what, head.Title(idColumn))
	}
}

// find returns the columns that the user gave by name or number.
func find(head *table.Head, given []string) (columns []int, err error) {
	for _, name := range given {
		column, err := head.Column(name)
		if err != nil {
			return nil, err
		}
		columns = append(columns, column)
	}
	return columns, nil
}

// titles spells some columns for a message.
func titles(head *table.Head, columns []int) string {
	const shown = 12
	var names []string
	for _, column := range columns[:min(shown, len(columns))] {
		names = append(names, strings.TrimPrefix(head.Title(column), "column "))
	}
	switch last := len(names) - 1; {
	case last == 0:
		return "column " + names[0]
	case len(columns) > shown:
		return fmt.Sprintf("columns %s and %d more", strings.Join(names, ", "), len(columns)-shown)
	default:
		return "columns " + strings.Join(names[:last], ", ") + " and " + names[last]
	}
}
