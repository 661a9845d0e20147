package join

import (
	"fmt"
	"slices"
	"strings"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/table"
)

// findSplit returns the column, or the masks, of a table that was given as the split.
func (j *Joiner) findSplit(head *table.Head) ([]int, error) {
	if j.options.SplitColumn != "" {
		return find(head, []string{j.options.SplitColumn})
	}
	if masks := head.Named(table.Train | table.Valid | table.Test); len(masks) > 0 {
		return masks, nil
	}
	filled := head.Filled()
	values := slices.DeleteFunc(slices.Clone(filled), func(column int) bool {
		return !slices.ContainsFunc(head.Sample, func(row []string) bool { return SplitOf(row[column]) != format.SplitNone })
	})
	if len(values) != 1 {
		values = head.Named(table.Split)
	}
	if len(values) != 1 && (len(filled) == 1 || len(filled) == 2 && len(head.Sample) > 0) {
		values = filled[len(filled)-1:]
	}
	if len(values) != 1 {
		return nil, head.Errorf("none of its %s is known to be the split: name it with --split-column, or have the masks train, valid and test", head.ListColumns())
	}
	return values, nil
}

// splitColumns returns the columns of a table of labels or features that are a
// split beyond doubt: the one given, those of splits' names, or else masks.
func (j *Joiner) splitColumns(head *table.Head) (columns []int) {
	if j.options.SplitColumn != "" {
		columns, _ = find(head, []string{j.options.SplitColumn}) // it may be in another table
		return columns
	}
	for column := range head.Width {
		if HoldsSplits(head, column) {
			columns = append(columns, column)
		}
	}
	masks := slices.DeleteFunc(head.Named(table.Train|table.Valid|table.Test), func(column int) bool {
		return slices.ContainsFunc(head.Sample, func(row []string) bool {
			_, ok := parseMask([]byte(row[column]))
			return !ok
		})
	})
	if columns == nil && len(masks) > 1 && slices.ContainsFunc(masks, func(column int) bool { return SplitOf(head.Names[column]) == format.SplitTrain }) {
		return masks
	}
	return columns
}

// HoldsSplits reports whether a column has the names of splits and nothing else.
// Since "VA" and "dev" mean other things too, it must say "train", or be named like a split.
func HoldsSplits(head *table.Head, column int) bool {
	named := column < len(head.Names) && table.RoleOf(head.Names[column])&table.Split != 0
	confirmed := false
	for _, row := range head.Sample {
		if _, number := table.Decimal([]byte(row[column])); number {
			return false
		}
		split, err := parseSplit([]byte(row[column]), 1)
		if err != nil {
			return false
		}
		word := strings.ToLower(row[column])
		confirmed = confirmed || strings.HasPrefix(word, "train") || named && split != format.SplitNone
	}
	return confirmed && head.Width > 1
}

// SplitBeside returns the split that lies in the user's table of labels or of features, or nil.
// It is a column, or else the names of the table's files. If the input has its own split, only --split-column replaces it.
func (j *Joiner) SplitBeside(l *Labels, features []*Features, inputHasOne bool) (*Split, error) {
	var candidates []Split
	var taken []int // by the labels
	if l != nil && l.users {
		candidates, taken = append(candidates, Split{Table: l.Table, idColumn: l.ID}), l.Columns
	}
	for _, f := range features {
		if f.users && !f.besideLabels && f.side == j {
			candidates = append(candidates, Split{Table: f.Table, idColumn: f.ID})
		}
	}
	for _, s := range candidates {
		head := s.Table.Describe()
		s.Name, s.columns, s.unasked = head.Name, without(j.splitColumns(head), taken...), j.options.SplitColumn == ""
		switch named := without(head.Named(table.Split|table.Train|table.Valid|table.Test), taken...); {
		case len(s.columns) == 0 && len(named) > 0 && s.unasked && !inputHasOne:
			j.job.Warnf("%s: %s is not used as the split; if it is one, give --split-column %s", head.Name, head.Title(named[0]), shape.ColumnArgument(head, named[0]))
		case len(s.columns) == 0:
		case s.unasked && inputHasOne:
			j.job.Warnf("%s: the input's own split is used, and not that in %s; --split-column chooses otherwise", head.Name, titles(head, s.columns))
		case len(s.columns) > 1 && HoldsSplits(head, s.columns[0]):
			return nil, head.Errorf("%s each hold a split: choose one with --split-column, or give --split seeded", titles(head, s.columns))
		default:
			j.job.Notef("%s: took the split from %s; --split seeded draws one", head.Name, titles(head, s.columns))
			return &s, nil
		}
		taken = nil
	}
	if j.options.SplitColumn != "" {
		return nil, fmt.Errorf("--split-column %s is no column of --labels or --features", table.Quote(j.options.SplitColumn))
	}
	return j.splitByFileNames(candidates, inputHasOne), nil
}
