package join

import (
	"slices"
	"strings"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/encode"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

// LabelsIn decides which columns of the user's table are the labels.
// hasFeatures says that the table is that of the features too.
func (j *Joiner) LabelsIn(t table.Table, hasFeatures bool) (l *Labels, err error) {
	j.findHeader(t)
	head := t.Describe()
	l = &Labels{Table: t, users: true, besideFeatures: hasFeatures, side: j}
	if l.Columns, err = find(head, j.options.LabelColumns); err != nil {
		return nil, err
	}
	filled := head.Filled()
	if l.Columns == nil {
		l.Columns = j.namedLabels(head)
	}
	if l.Columns == nil && len(filled) == 1 && len(bookkeeping(head)) == 0 {
		l.Columns = filled
	}
	free := without(filled, l.Columns...)
	if l.ID, err = j.pairedID(t, free, l.Columns == nil, j.guesses(OnLabels) || hasFeatures && j.guesses(OnFeatures)); err != nil {
		return nil, err
	}
	l.Table, l.ID = j.orRowIndex(t, l.ID)
	rest := without(free, slices.Concat(bookkeeping(head), []int{l.ID}, head.Named(table.Split|table.Train|table.Valid|table.Test), j.splitColumns(head))...)
	switch {
	case l.Columns == nil:
		l.Columns, err = j.unnamedLabels(head, rest, hasFeatures)
	case j.options.LabelColumns == nil && len(l.Columns) == 1:
		err = j.checkRivals(head, l.Columns[0], rest)
	}
	if err != nil {
		return nil, err
	}
	j.job.UseColumns(head, append(slices.Clone(l.Columns), l.ID)...)
	j.noteJoin(head, "labels from "+titles(head, l.Columns), l.ID)
	return l, nil
}

// isCoordinate reports whether a column is a y beside an x.
func isCoordinate(head *table.Head, column int) bool {
	return strings.EqualFold(head.Names[column], "y") && slices.ContainsFunc(head.Names, func(name string) bool { return strings.EqualFold(name, "x") })
}

// isSurelyLabel tells a name such as "label" from one such as "department", which may be a feature's.
func isSurelyLabel(head *table.Head, column int) bool {
	return table.RoleOf(head.Names[column])&table.Grouping == 0 && !isCoordinate(head, column)
}

// namedLabels returns the one column that is named like a label, or those such as label_a and label_b.
func (j *Joiner) namedLabels(head *table.Head) []int {
	named := head.Named(table.Label)
	for _, unfit := range []func(column int) bool{
		func(column int) bool { return len(head.Sample) > 1 && head.Distinct(column) == 1 }, // a graph database's constant "labels"
		func(column int) bool { return !isSurelyLabel(head, column) },
	} {
		if fit := slices.DeleteFunc(slices.Clone(named), unfit); len(named) > 1 && len(fit) > 0 {
			named = fit
		}
	}
	if len(named) == 1 {
		return named
	}
	var family []int
	for column, name := range head.Names {
		if labelPrefix(name) != "" && isIndicator(head, column) {
			family = append(family, column)
		}
	}
	if len(named) > 0 || len(family) < 2 {
		return nil
	}
	return family
}

// labelPrefix returns the "label_" of a name such as pandas gives the column of one class.
func labelPrefix(name string) string {
	if stem, _, ok := strings.Cut(name, "_"); ok && table.RoleOf(stem)&(table.Label|table.Grouping) == table.Label {
		return stem + "_"
	}
	return ""
}

// checkRivals looks for other columns that could be the label, where its name alone is weak evidence.
func (j *Joiner) checkRivals(head *table.Head, chosen int, rest []int) error {
	if head.Names == nil || isSurelyLabel(head, chosen) {
		return nil
	}
	rivals := slices.DeleteFunc(slices.Clone(rest), func(column int) bool {
		distinct := head.Distinct(column)
		kind, _ := encode.KindOf(head, column)
		return strings.EqualFold(head.Names[column], "x") || distinct < 2 || distinct*2 > len(head.Sample) ||
			kind != encode.Text && (kind != encode.Numbers || !isWhole(head, column))
	})
	switch {
	case isCoordinate(head, chosen) && len(rivals) > 0:
		return head.Errorf("%s may be the label, or a coordinate beside x, so the candidates are %s: choose one with --label-column",
			head.Title(chosen), titles(head, append([]int{chosen}, rivals...)))
	case isCoordinate(head, chosen) && !isText(head, chosen) && head.Distinct(chosen)*2 > max(len(head.Sample), 8) && j.options.Task == "":
		return head.Errorf("%s may be the target, or a coordinate beside x: name the label with --label-column", head.Title(chosen))
	}
	rivals = slices.DeleteFunc(rivals, func(column int) bool { return !isText(head, column) && !isIndicator(head, column) })
	if len(rivals) > 0 && len(rivals) <= 3 {
		j.job.Warnf("%s: took %s for the label by its name; if the label is in %s, give --label-column", head.Name, head.Title(chosen), titles(head, rivals))
	}
	return nil
}

// unnamedLabels chooses among the columns that serve no other purpose.
func (j *Joiner) unnamedLabels(head *table.Head, rest []int, hasFeatures bool) ([]int, error) {
	if kept := slices.DeleteFunc(slices.Clone(rest), func(column int) bool { return isAside(head, column, rest) }); len(kept) > 0 && !hasFeatures {
		rest = kept
	}
	all := func(test func(*table.Head, int) bool) bool {
		return !slices.ContainsFunc(rest, func(column int) bool { return !test(head, column) })
	}
	switch {
	case len(rest) == 0:
		return nil, head.Errorf("there is no column of labels among its %s", head.ListColumns())
	case len(rest) == 1:
		return rest, nil
	case hasFeatures:
	case all(isNearlyIndicator), j.options.Task == format.TaskRegression, head.Names == nil && all(isFractional):
		return rest, nil
	}
	return nil, head.Errorf("several of its %s could be the label: choose one with --label-column, "+
		"or several for a multi-label or regression task with --label-columns", titles(head, rest))
}

// values returns the sample without a first row that may yet prove to be pandas' header.
func values(head *table.Head) [][]string {
	if head.Names == nil && len(head.Sample) > 1 && head.Width > 2 && text.IsCounting(head.Sample[0]) {
		return head.Sample[1:]
	}
	return head.Sample
}

// isAside reports whether a column beside the labels holds remarks, or nothing.
// Among ticks, where no cell says 0, an empty column is a label that is rare.
func isAside(head *table.Head, column int, among []int) bool {
	if column < len(head.Names) && slices.Contains([]string{"note", "notes", "remark", "remarks", "comment", "comments"}, strings.ToLower(head.Names[column])) {
		return isText(head, column) || head.Distinct(column) == 1
	}
	return !slices.ContainsFunc(head.Sample, func(row []string) bool { return row[column] != "" }) &&
		slices.ContainsFunc(head.Sample, func(row []string) bool {
			return slices.ContainsFunc(among, func(other int) bool { return row[other] == "0" })
		})
}

// strays counts the cells of a column's sample that say neither yes nor no: numbers, and others.
func strays(head *table.Head, column int) (numbers, others int) {
	for _, row := range values(head) {
		n, ok := parseTarget([]byte(row[column]))
		if value := n.Under(table.Point); ok && value != 0 && value != 1 && value != -1 {
			numbers++
		} else if !ok && !table.IsGap([]byte(row[column])) {
			others++
		}
	}
	return numbers, others
}

// isIndicator reports whether a column's sample says only yes and no.
func isIndicator(head *table.Head, column int) bool {
	numbers, others := strays(head, column)
	return numbers+others == 0
}

// isNearlyIndicator allows for a few faults, which are then reported as such.
func isNearlyIndicator(head *table.Head, column int) bool {
	numbers, others := strays(head, column)
	return numbers == 0 && others*20 <= len(head.Sample)
}

func isWhole(head *table.Head, column int) bool {
	return !slices.ContainsFunc(head.Sample, func(row []string) bool {
		_, whole := table.Whole([]byte(row[column]))
		return !whole && !table.IsGap([]byte(row[column]))
	})
}

func isFractional(head *table.Head, column int) bool {
	_, numbers := head.SampleSpelling(column)
	return numbers && !isWhole(head, column)
}
