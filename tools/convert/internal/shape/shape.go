// Package shape owns every inference about how a table spells a graph: its header,
// the endpoint, weight and id columns, and whether it is an adjacency matrix or list.
// It gathers the evidence, and package evidence ranks it. It may assume a table that
// has been opened, with a sample of its first rows, and changes nothing but which
// row of a text is the first.
//
//	Question                                 File
//	which columns are the endpoints?         ends.go; endnames.go and endvalues.go gather its evidence
//	do two kinds of vertex share ids?        kinds.go
//	which column of vertices has the ids?    idcolumn.go, with vertices.go
//	is a row the totals of the others?       totals.go
//	is the first row a header of words?      header.go
//	is it pandas' 0,1, or a line of counts?  firstrow.go
//	which column is the weight?              weight.go
//	is it a matrix?                          matrix.go, othermatrix.go
//	does each line hold one whole edge?      cuts.go
package shape

import (
	"fmt"
	"regexp"
	"slices"

	"cdfgnn/tools/convert/internal/job"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

// Hints are what the user has said of a table of edges.
type Hints struct {
	EdgeColumns  []string
	WeightColumn string
	Weighted     bool
	TimeColumn   string
	LabelColumn  string // which a table may lack
	ValueColumns []string
	TwoSided     bool
	List, Matrix bool          // the format was given
	FirstRow     bool          // the first row was given, by skipping lines or denying a header
	Vertices     []table.Table // features and labels, whose ids can confirm the ends
}

// None stands for a column that a table lacks.
const None = -1

// Edges says where a table with an edge in each row has what.
type Edges struct {
	Ends   [2]int // source and target
	Named  bool   // their names or the user chose them
	Weight int
	// Attribute is the weight's key, if Weight starts a dictionary as NetworkX writes it.
	Attribute   string
	Kind        int   // holds Directed or Undirected, as Gephi writes it
	Time, Label int   // of a link task
	Values      []int // for --edge-features; one may be the weight or the time too
}

// Plain is the shape of a format whose rows are a source and a target.
func Plain() Edges {
	return Edges{Ends: [2]int{0, 1}, Weight: None, Kind: None, Time: None, Label: None}
}

// Columns returns the ends, and then those of the others that there are.
func (e Edges) Columns() []int {
	columns := []int{e.Ends[0], e.Ends[1]}
	for _, column := range append([]int{e.Weight, e.Kind, e.Time, e.Label}, e.Values...) {
		if column != None && !slices.Contains(columns[2:], column) {
			columns = append(columns, column)
		}
	}
	return columns
}

// Of finds the columns of a table of edges. settled, unless nil, are its ends.
func Of(j *job.Job, t table.Table, hints Hints, settled *[2]int) (e Edges, err error) {
	g := guesser{job: j, table: t, sample: sample{t.Describe()}, Hints: hints}
	if lines, ok := t.(*text.Table); ok && lines.Names == nil && len(lines.Comments) > 0 {
		g.KONECT = konectHeader.MatchString(lines.Comments[0])
	}
	e = Plain()
	if hints.WeightColumn != "" {
		if e.Weight, e.Attribute, err = g.givenWeight(); err != nil {
			return e, err
		}
	}
	if e.Time, e.Label, err = g.marks(); err != nil {
		return e, err
	}
	if e.Values, err = g.values(); err != nil {
		return e, err
	}
	if g.marked = append([]int{e.Time, e.Label}, e.Values...); settled != nil {
		e.Ends = *settled
	} else if e.Ends, e.Named, err = g.ends(e.Weight); err != nil {
		return e, err
	}
	if e.Weight == e.Ends[0] || e.Weight == e.Ends[1] {
		return e, g.Errorf("%s cannot be both the weight and an end of the edges: see --weight-column and --edge-columns", g.Title(e.Weight))
	}
	if at := slices.IndexFunc(e.Ends[:], g.isMarked); at >= 0 {
		return e, g.Errorf("%s cannot be both an end of the edges and their time, label or feature: see --edge-columns", g.Title(e.Ends[at]))
	}
	if err := g.checkNoLists(e.Ends); err != nil {
		return e, err
	}
	if settled == nil && !hints.TwoSided {
		if err := g.checkKinds(e.Ends); err != nil {
			return e, err
		}
	}
	if g.marked = []int{e.Time, e.Label}; hints.Weighted && e.Weight == None { // a feature may be the weight too
		e.Weight, e.Attribute, err = g.weight(e.Ends)
	}
	e.Kind = g.kind()
	return e, err
}

var konectHeader = regexp.MustCompile(`^% ?(a?sym|bip)\b`)

type guesser struct {
	sample
	Hints
	job    *job.Job
	table  table.Table
	KONECT bool  // its columns are source, target, weight and time
	marked []int // the columns that the user gave another purpose
}

// marks finds the columns that the user gave for a link task.
func (g *guesser) marks() (time, label int, err error) {
	time, label = None, None
	if column, err := g.Column(g.LabelColumn); g.LabelColumn != "" && err == nil {
		label = column
	}
	if g.TimeColumn != "" {
		time, err = g.Column(g.TimeColumn)
	}
	return time, label, err
}

// values finds the columns that the user gave to --edge-features.
func (g *guesser) values() (columns []int, err error) {
	for _, given := range g.ValueColumns {
		switch column, err := g.Column(given); {
		case err != nil:
			return nil, fmt.Errorf("%w: see --edge-features", err)
		case slices.Contains(columns, column):
			return nil, g.Errorf("--edge-features names %s twice", g.Title(column))
		case g.Opaque[column] != "" && g.Seconds[column] == 0:
			return nil, g.Errorf("%s holds %s that --edge-features cannot take: write them as numbers, dates or timestamps", g.Title(column), g.Opaque[column])
		default:
			columns = append(columns, column)
		}
	}
	return columns, nil
}

func (g *guesser) isMarked(column int) bool { return slices.Contains(g.marked, column) }

// kind finds Gephi's column that says of each edge whether it has a direction.
func (g *guesser) kind() int {
	for column, name := range g.Names {
		if (name == "Type" || name == "type") && g.all(column, func(cell string) bool { return IsUndirected([]byte(cell)) || cell == "Directed" || cell == "directed" }) {
			return column
		}
	}
	return None
}

// IsUndirected reads a cell of the column Kind.
func IsUndirected(cell []byte) bool {
	switch string(cell) {
	case "Undirected", "undirected", "Mutual", "mutual":
		return true
	}
	return false
}
