package join

import (
	"cmp"
	"slices"
	"strings"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/table"
)

// Labels are some columns of a table.
type Labels struct {
	Table   table.Table
	ID      int // a column, or ByRow
	Columns []int
	// Numbered says that classes are numbers from 0 by the format's rule, so a
	// number that no vertex has is still a class.
	Numbered bool
	Names    []string // of numbered classes or of unnamed columns, if the input has them

	users          bool // the table is the user's, not part of the input
	besideFeatures bool
	side           *Joiner
}

// NumberedLabels returns the labels of a format's table that holds nothing else.
func NumberedLabels(t table.Table) *Labels {
	return &Labels{Table: t, ID: ByRow, Columns: allColumns(t), Numbered: true}
}

// admitLabels lets the labels add vertices, unless features have fixed them.
func (j *Joiner) admitLabels(l *Labels) (err error) {
	if l.ID == ByRow {
		l.ID, err = j.admitRows(l.Table, l.users)
		j.closed = cmp.Or(j.closed, l.Table.Describe().Name)
		return err
	}
	if indexColumn(l.Table.Describe(), l.ID) || !j.open() { // row numbers are no evidence of vertices
		return nil
	}
	return j.admitIDs(l.Table, l.ID, func(uint32) error { return nil })
}

// Targets are what training is to learn. Unless the task is classes, Labels only
// tell the vertices that have targets from those that have format.NoLabel.
type Targets struct {
	graph.Targets
	Task  format.Task
	Names []string // of the columns of targets
}

// A labelReader reads one table of labels, for whichever task they fit.
type labelReader struct {
	*Joiner
	from *Labels
	Targets
	head       *table.Head
	unlabelled table.Values
	literal    bool // only an empty cell is no label
	emit       func(*format.Targets) error
}

// ReadLabels returns the targets without their split. For a task other than
// classes, it emits a row for every vertex.
func (j *Joiner) ReadLabels(l *Labels, emit func(*format.Targets) error) (Targets, error) {
	r := &labelReader{
		Joiner: j, from: l, head: l.Table.Describe(), emit: emit,
		unlabelled: table.NewValues(j.options.Unlabelled), literal: j.options.Unlabelled != nil && strings.Join(j.options.Unlabelled, "") == "",
	}
	var err error
	if r.Labels, err = j.graph.NewLabels(); err != nil {
		return Targets{}, err
	}
	if err := r.read(); err != nil {
		return Targets{}, err
	}
	labelled := countLabelled(r.Labels)
	switch {
	case labelled == 0 && (l.besideFeatures || !l.users):
		j.job.Warnf("%s: %s gives no vertex a label, so this graph can be predicted but not trained", r.head.Name, r.title())
		return Targets{}, nil
	case labelled == 0:
		return Targets{}, r.head.Errorf("%s gives no vertex a label", r.title())
	case labelled < j.graph.Vertices:
		j.job.Notef("%s: %d of %d vertices have no label", r.head.Name, j.graph.Vertices-labelled, j.graph.Vertices)
	}
	if r.Task = r.Task.OrClass(); r.Task == format.TaskClass {
		j.copies.takeClasses(r.Labels)
	}
	j.copies.task = r.Task
	return r.Targets, nil
}

func countLabelled(labels []int32) (count int64) {
	for _, label := range labels {
		if label != format.NoLabel {
			count++
		}
	}
	return count
}

func (r *labelReader) title() string { return titles(r.head, r.from.Columns) }

func (r *labelReader) read() error {
	task, lists := r.options.Task, r.sampleLists()
	switch {
	case r.options.Classes != nil && len(r.from.Columns) > 1:
		return r.head.Errorf("classes apply to one column, and the labels are in %s: name one as label", r.title())
	case r.options.Classes != nil:
		return r.readGroups()
	case len(r.from.Columns) > 1:
		return r.readColumns(len(r.from.Columns))
	case lists.areVectors(task):
		return r.readColumns(lists.length)
	case task == format.TaskRegression, task == format.TaskMultilabel && r.options.LabelSeparator == "" && r.isOneIndicator():
		return r.readColumns(1)
	case r.options.LabelSeparator != "", lists.all && (task == format.TaskMultilabel || task == "" && lists.length != 1):
		return r.readSets(r.options.LabelSeparator)
	}
	return r.readCells(lists.all)
}

// isOneIndicator reports whether the only column says yes or no, once for each vertex.
func (r *labelReader) isOneIndicator() bool {
	rows := len(r.head.Sample)
	return rows > 0 && isIndicator(r.head, r.from.Columns[0]) && (r.from.ID < 0 || r.head.Distinct(r.from.ID) == rows)
}

// scan visits the labels' cells, and notes whether their ids are in order.
func (r *labelReader) scan(visit rowVisitor) error {
	r.job.Meter.Phase("reading labels", r.head.Stored, "bytes")
	var rows int64
	ascending := true
	err := r.each(r.from.Table, r.from.ID, r.from.Columns, func(at int64, vertex uint32, cells [][]byte) error {
		ascending, rows = ascending && int64(vertex) == rows, rows+1
		return visit(at, vertex, cells)
	})
	if err == nil && r.from.users && r.from.ID >= 0 && !ascending && rows == r.graph.Vertices && r.shuffled == nil {
		r.shuffled = &shuffled{r.head, r.from.ID, OnLabels}
		return r.checkOrders()
	}
	return err
}

// isGap reports whether a cell surely means no label.
func (r *labelReader) isGap(cell []byte) bool {
	if r.literal || len(cell) == 0 {
		return len(cell) == 0
	}
	return table.IsGap(cell) && string(cell) != "None" || len(r.options.Unlabelled) > 0 && r.unlabelled.Has(cell)
}

// listSample is what the sample shows of a column whose cells may be lists in brackets.
type listSample struct {
	all                       bool
	length                    int // of every list, or -1
	words, fractions, beyond1 bool
}

func (r *labelReader) sampleLists() (s listSample) {
	for _, row := range r.sample() {
		cell := []byte(row[r.from.Columns[0]])
		if table.IsGap(cell) {
			continue
		}
		items, ok := table.Bracketed(nil, cell)
		if !ok || cell[0] == '(' && !slices.Contains(cell, '\'') { // such as a range of ages
			return listSample{}
		}
		if !s.all {
			s.all, s.length = true, len(items)
		} else if len(items) != s.length {
			s.length = -1
		}
		for _, item := range items {
			n, isNumber := table.ParseNumber(item)
			value := n.Under(table.Point)
			s.words = s.words || !isNumber && !table.IsGap(item)
			s.fractions, s.beyond1 = s.fractions || value != float64(int64(value)), s.beyond1 || value > 1
		}
	}
	return s
}

// sample returns the first rows, with the lists that the sample of a typed table lacks.
func (r *labelReader) sample() [][]string {
	column := r.from.Columns[0]
	if !slices.Contains(r.head.Lists, column) && r.head.Opaque[column] == "" {
		return r.head.Sample
	}
	rows, _ := table.ReadSample(r.from.Table, []int{column}) // a fault shows when the column is read
	return rows
}

// areVectors tells lists with a place for each label or target from lists of the labels that apply.
func (s listSample) areVectors(task format.Task) bool {
	return s.all && s.length > 1 && !s.words && (!s.beyond1 || s.fractions || task == format.TaskRegression)
}
