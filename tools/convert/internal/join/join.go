// Package join attaches features, labels and a split to a graph's vertices, by
// id or by row, and refuses tables that do not fit the graph.
package join

import (
	"cmp"
	"fmt"
	"slices"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/encode"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/ids"
	"cdfgnn/tools/convert/internal/job"
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/table"
)

// These stand for the id column of a table that has none.
const (
	ByRow    = -1 // its rows are in the order of the ids
	borrowed = -2 // its rows are in the order of another table's
)

// The values of Options.Join.
const (
	OnID       = "id"
	OnRow      = "row"
	OnFeatures = "features"
	OnLabels   = "labels"
)

// Options are the user's answers to what a table leaves open.
type Options struct {
	Join        string
	IDColumn    string
	FirstID     string // "0" or "1"
	TextIDs     bool
	FillMissing bool
	Mark        table.Mark

	FeatureColumns    []string
	Categorical       []string
	CategorySeparator string
	Missing           []string
	Lists             string
	// Known are the features of an earlier conversion. Its categories stay so, unless the user has chosen OwnCategories.
	Known         encode.Known
	OwnCategories bool

	Task           format.Task // "" decides by the labels
	LabelColumns   []string
	Classes        []Class
	LabelSeparator string
	Unlabelled     []string // if empty but not nil, only an empty cell is no label
	SplitColumn    string

	OneBased, ZeroBased bool // the input's format numbers vertices so
}

// A Joiner works in two steps. Before the graph is numbered, Admit lets tables
// add the vertices that have no edge. Afterwards, the tables are read.
type Joiner struct {
	job     *job.Job
	graph   *graph.Graph
	options Options

	typeName string // of its vertices, in a two-sided graph
	listing  *Listing
	closed   string // the table that has fixed the vertices, if any

	orders
	copies copyCheck
}

// New returns a Joiner for a graph that has all its edges.
func New(j *job.Job, g *graph.Graph, options Options) *Joiner {
	return &Joiner{job: j, graph: g, options: options}
}

func (j *Joiner) open() bool { return j.closed == "" && !j.graph.IDs.Declared() }

// Admit lets the features, and then the labels, complete the set of vertices. Either may be nil.
func (j *Joiner) Admit(features []*Features, l *Labels) error {
	j.labels = l
	if j.options.Join == OnLabels {
		if l == nil || l.ID == ByRow {
			return noLender(OnLabels)
		}
		if err := j.admitIDs(l.Table, l.ID, j.collect(&j.lent)); err != nil {
			return err
		}
		j.lender = l.Table.Describe().Name
	}
	if j.options.Join == OnFeatures && !slices.ContainsFunc(features, (*Features).hasIDs) {
		return noLender(OnFeatures)
	}
	for _, f := range idsFirst(features) {
		if err := j.admitFeatures(f); err != nil {
			return err
		}
	}
	if l == nil || j.options.Join == OnLabels {
		return nil
	}
	return j.admitLabels(l)
}

func noLender(which string) error {
	return fmt.Errorf("--join %s needs a column of ids in --%s: name it with --id-column", which, which)
}

// collect returns a visitor for admitIDs that appends each code.
func (j *Joiner) collect(codes *[]uint32) func(uint32) error {
	return func(code uint32) error {
		if *codes = append(*codes, code); len(*codes)%(1<<20) != 0 {
			return nil
		}
		return j.job.Reserve(j.graph.IDs.Bytes()+10*int64(len(*codes)), "the ids of a table's rows")
	}
}

// admitIDs makes a vertex of every id in a column, if the graph can still grow,
// and gives each row's code to visit.
func (j *Joiner) admitIDs(t table.Table, column int, visit func(code uint32) error) error {
	head, before := t.Describe(), j.graph.IDs.Summarize()
	var (
		added, known int64
		first        string
		totalled     bool
		previous     uint64
		stray        int64 = shape.None // a row that may hold totals: the first so named, or the table's last
	)
	j.ascending = true
	err := t.Cells([]int{column}, func(at int64, cells [][]byte) error {
		id, err := ids.Parse(cells[0], j.options.TextIDs)
		if err != nil {
			return head.ErrorAt(at, "%w", err)
		}
		value, natural := id.Natural()
		j.ascending, previous = j.ascending && natural && value >= previous, value
		code, ok := j.graph.IDs.Find(id)
		if mayBeTotals := !ok && id.IsText(); !totalled {
			if stray, totalled = shape.None, mayBeTotals && shape.NamesTotals(cells[0]); mayBeTotals {
				stray = at
			}
		}
		switch {
		case ok:
			known++
			return visit(code)
		case !j.open() || id.IsText() && before.Texts == 0:
			return head.ErrorAt(at, "%w", j.unknown(id))
		case added == 0:
			first = fmt.Sprintf("%s on %s %d", id, head.Unit, at)
		}
		added++
		if code, err = j.graph.IDs.Add(id); err != nil {
			return head.ErrorAt(at, "%w", err)
		}
		return visit(code)
	})
	if stray != shape.None {
		err = cmp.Or(shape.CheckTotals(t, column, stray), err)
	}
	switch {
	case err != nil:
		return err
	case known+added == 0:
		return head.Errorf("the table has no rows")
	case known == 0:
		return head.Errorf("no id in %s is in the graph, such as %s: check the file, or drop that column and give --join row", head.Title(column), first)
	case added > 0:
		j.job.Warnf("%s: %d ids have no edge and become isolated vertices, such as %s", head.Name, added, first)
	}
	return nil
}

// unknown explains why an id is not a vertex.
func (j *Joiner) unknown(id ids.ID) error {
	s := j.graph.IDs.Summarize()
	switch {
	case id.Doubt == ids.NumberLike && s.Texts == 0:
		return fmt.Errorf("the id %s has a thousands mark or a fraction, and the graph's ids are plain integers: export it without formatting", id)
	case id.IsText() && s.Texts == 0:
		return fmt.Errorf("the id %s is not in the graph, whose ids are plain integers", id)
	case s.Consecutive():
		return fmt.Errorf("the id %s is out of range: the graph's ids are %d to %d", id, s.Least, s.Most)
	case j.closed != "":
		return fmt.Errorf("the id %s is neither in the graph nor in %s", id, j.closed)
	}
	return fmt.Errorf("the id %s is not in the graph", id)
}
