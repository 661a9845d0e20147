package join

import (
	"fmt"
	"slices"

	"cdfgnn/tools/convert/internal/encode"
	"cdfgnn/tools/convert/internal/table"
)

// Auto stands in Options.Categorical for every column of text that has few values.
const Auto = "auto"

// FeaturesIn decides which columns of the user's tables are features. withLabels
// is the table that the labels come from too, if any.
func (s Sides) FeaturesIn(tables []table.Table, labels *Labels, withLabels table.Table) (all []*Features, err error) {
	options, sides := s[0].options, make([]*Joiner, len(tables))
	for i, t := range tables {
		if sides[i], err = s.Of(t); err != nil {
			return nil, err
		}
		sides[i].findHeader(t)
	}
	chosen, err := findAmong(tables, options.FeatureColumns)
	if err != nil {
		return nil, err
	}
	named := slices.DeleteFunc(slices.Clone(options.Categorical), func(name string) bool { return name == Auto })
	categorical, err := findAmong(tables, named)
	if err != nil {
		return nil, err
	}
	for i, t := range tables {
		j := sides[i]
		f := &Features{side: j, Table: t, Columns: chosen[i], FillMissing: j.options.FillMissing, users: true, besideLabels: t == withLabels}
		f.options = encode.Options{Auto: len(named) < len(j.options.Categorical), Chosen: f.Columns != nil, Categorical: categorical[i], Known: j.options.Known}
		if f.Columns == nil && len(j.options.FeatureColumns) > 0 {
			j.job.Notef("%s: --feature-columns names none of its columns, so it does not apply to this table", t.Describe().Name)
		}
		if err := j.chooseFeatures(f, labels); err != nil {
			return nil, err
		}
		if len(f.Columns) > 0 {
			all = append(all, f)
		}
	}
	return all, nil
}

// findAmong returns, for each table, those of the given columns that it has.
// Among several tables a column goes by its name, since a number fits them all.
func findAmong(tables []table.Table, given []string) (columns [][]int, err error) {
	columns = make([][]int, len(tables))
	if len(tables) == 1 {
		columns[0], err = find(tables[0].Describe(), given)
		return columns, err
	}
	for _, name := range given {
		found := false
		for i, t := range tables {
			if column := t.Describe().ColumnNamed(name); column >= 0 {
				columns[i], found = append(columns[i], column), true
			}
		}
		if !found {
			return nil, fmt.Errorf("no table of --features has a column named %s; among several tables, columns go by name alone", table.Quote(name))
		}
	}
	return columns, nil
}

// chooseFeatures finds the ids of one table, and its features unless the user has named them.
func (j *Joiner) chooseFeatures(f *Features, labels *Labels) (err error) {
	t, head := f.Table, f.Table.Describe()
	var targets []int
	if f.besideLabels {
		targets = labels.Columns
	}
	filled := head.Filled()
	known := j.keepKnown(f, without(filled, targets...))
	free := without(filled, slices.Concat(f.Columns, f.options.Categorical, targets, known)...)
	if len(filled) == 1 {
		free = nil
	}
	if f.ID, err = j.idColumn(t, free, j.guesses(OnFeatures) || f.besideLabels && j.guesses(OnLabels)); err != nil {
		return err
	}
	f.Table, f.ID = j.orRowIndex(t, f.ID)
	switch {
	case f.Columns != nil:
		f.Columns = append(f.Columns, without(f.options.Categorical, f.Columns...)...)
	case j.isListing(t):
		f.Columns = j.listedFeatures(f, without(filled, f.ID), targets)
	default:
		f.Columns = j.featureColumns(f, without(filled, f.ID), targets)
	}
	if j.isListing(t) {
		if j.dropLabels(f, targets); len(f.Columns) == 0 {
			return nil
		}
	}
	if len(f.Columns) == 0 {
		return head.Errorf("there are no features among its %s: name them with --feature-columns, or those of text with --categorical", head.ListColumns())
	}
	j.job.UseColumns(head, append(slices.Clone(f.Columns), f.ID)...)
	j.noteJoin(head, "features", f.ID)
	return nil
}

// keepKnown returns the named columns that gave features in an earlier conversion, and
// takes those for categories that were so then, however few or number-like their values are now.
func (j *Joiner) keepKnown(f *Features, columns []int) (known []int) {
	head := f.Table.Describe()
	if len(j.options.Known) == 0 || head.Sparse {
		return nil
	}
	for _, column := range columns {
		name := head.ColumnName(column)
		if head.Names != nil && j.options.Known.Has(name) {
			known = append(known, column)
		}
		if !j.options.Known[name] || j.options.OwnCategories || slices.Contains(f.options.Categorical, column) || f.Chosen() && !slices.Contains(f.Columns, column) {
			continue
		}
		if kind, _ := encode.KindOf(head, column); kind != encode.Lists {
			f.options.Categorical = append(f.options.Categorical, column)
		}
	}
	return known
}

// featureColumns leaves out the columns that serve another purpose, and says so.
func (j *Joiner) featureColumns(f *Features, candidates, targets []int) []int {
	head := f.Table.Describe()
	others := slices.Concat(bookkeeping(head), head.Named(table.Split|table.Train|table.Valid|table.Test), j.splitColumns(head), targets)
	for _, column := range head.Named(table.Label) {
		kind, _ := encode.KindOf(head, column)
		if !isCoordinate(head, column) && (kind != encode.Text || isSurelyLabel(head, column) || !f.options.Auto && targets == nil) {
			others = append(others, column)
		}
	}
	lists := slices.DeleteFunc(without(head.Lists, targets...), func(column int) bool { return head.Opaque[column] != "" && j.options.Lists == "" })
	return slices.DeleteFunc(candidates, func(column int) bool {
		switch {
		case slices.Contains(f.options.Categorical, column):
			return false
		case slices.Contains(lists, column):
			return false
		case !slices.Contains(targets, column) && j.warnOfOpaque(head, column):
		case slices.Contains(others, column), len(lists) > 0 && (!f.options.Auto || !isText(head, column)):
			j.job.Notef("%s: %s is not taken for a feature; --feature-columns chooses otherwise", head.Name, head.Title(column))
		case head.Names != nil && !f.options.Auto && isText(head, column):
			j.job.Warnf("%s", encode.TextLeftOut(head, column))
		default:
			return false
		}
		return true
	})
}

// warnOfOpaque reports whether a column is of a type that makes no feature, and says so.
func (j *Joiner) warnOfOpaque(head *table.Head, column int) bool {
	switch {
	case head.Opaque[column] != "":
		j.job.Warnf("%s: %s holds %s, and is left out of the features", head.Name, head.Title(column), head.Opaque[column])
	case encode.HoldsDurations(head, column):
		j.job.Warnf("%s: %s holds durations or times, and is left out of the features: write them as numbers, or name it to --categorical", head.Name, head.Title(column))
	default:
		return false
	}
	return true
}

func isText(head *table.Head, column int) bool {
	kind, _ := encode.KindOf(head, column)
	return kind == encode.Text
}
