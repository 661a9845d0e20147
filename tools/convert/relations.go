package convert

import (
	"fmt"
	"slices"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/links"
	"cdfgnn/tools/convert/internal/read"
	"cdfgnn/tools/convert/internal/table"
)

// A relation is one kind of edge. A graph without types has one.
type relation struct {
	name      string
	from, to  *vertexType
	predicted bool
	edges     *pairs
}

func (r *relation) key() string { return r.from.name + "." + r.name + "." + r.to.name }

// pairs are one input of a relation: its edges, or some that are held out.
type pairs struct {
	*links.Listing // nil if they went straight into the graph's sort
	contents       read.Contents
	options        read.Options
	source         read.Source
}

func (c *conversion) predicted() *relation {
	if at := slices.IndexFunc(c.relations, func(r *relation) bool { return r.predicted }); at >= 0 {
		return c.relations[at]
	}
	return nil
}

// settlePredicted makes the task and the relations agree on whether one is predicted.
func (c *conversion) settlePredicted(relations []*relation) error {
	marked := slices.ContainsFunc(relations, func(r *relation) bool { return r.predicted })
	switch {
	case len(relations) == 0:
		return fmt.Errorf("%s: there are no relations", c.Input)
	case marked && c.Task != "" && !c.isLink():
		return fmt.Errorf("%s: a relation is predicted, so --task cannot be %s", c.Input, c.Task)
	case marked:
		c.Task = string(format.TaskLink)
	case c.isLink() && len(relations) > 1:
		return fmt.Errorf("%s has %d relations, and --task link does not say which to learn: mark it with predict: true in a schema", c.Input, len(relations))
	case c.isLink():
		relations[0].predicted = true
	}
	return c.validateLinks()
}

// readPairs keeps the rows of a source until their vertices are known.
func (c *conversion) readPairs(name string, source read.Source, options read.Options) (p *pairs, err error) {
	p = &pairs{Listing: links.List(c.job, name, graph.New(c.job)), options: options, source: source}
	p.contents, err = source(p.Graph, options)
	c.graph.Records, c.contents.Lines = c.graph.Records+p.Graph.Records, c.contents.Lines+p.contents.Lines
	return p, err
}

// admitRelation matches the ends of a relation's edges to their types. If it is
// predicted, it does the same for the held-out pairs: the user's, or else its own.
func (c *conversion) admitRelation(r *relation, own map[format.PairSet]read.HeldOut) error {
	all := []*pairs{r.edges}
	if r.predicted {
		given, err := c.readHeldOut(r.edges, own)
		if err != nil {
			return err
		}
		all = append(all, given...)
	}
	for _, p := range all {
		if p.Listing == nil {
			continue
		}
		if err := c.admitPairs(r, p); err != nil {
			return err
		}
	}
	return nil
}

func (c *conversion) admitPairs(r *relation, p *pairs) error {
	types := [2]*vertexType{r.from, r.to}
	dangling, err := p.Admit(c.sides, [2]links.End{{Side: c.side(r.from), Closed: r.from.listed != ""}, {Side: c.side(r.to), Closed: r.to.listed != ""}})
	if err != nil || !p.options.TwoSided {
		return err
	}
	rows := p.Graph.Records
	for end, t := range types {
		if err := p.contents.CheckSpellings(c.job, p.options, end, t.graph.IDs); err != nil {
			return err
		}
		d := dangling[end]
		if d.Rows == 0 {
			continue
		}
		c.danglingKeys += d.Rows
		found := fmt.Sprintf("%s: the key %s points at no row of %s (%s); %d of the %d keys in its column are such",
			p.source.Locate(c.job, p.Name, p.options, end, d.First), d.First, table.Quote(t.name), t.listed, d.Rows, rows)
		if 2*d.Rows > rows {
			return fmt.Errorf("%s: from and to, or the columns, may be swapped or wrong", found)
		}
		c.job.Warnf("%s, and their rows are no edges of %s", found, r.key())
	}
	if empty := p.contents.EmptyKeys; empty > 0 {
		c.emptyKeys += empty
		c.job.Notef("%s: %s with an empty key, and so no edge of %s", p.Name, table.Count(empty, "row"), r.key())
	}
	if rows == 0 && p == r.edges {
		c.job.Warnf("%s: the relation %s has no edges", p.Name, r.key())
	}
	c.holdIDs()
	return nil
}

// writeEdges writes the union of the relations, and the held-out pairs of a link task.
func (c *conversion) writeEdges(description *format.Description) (err error) {
	if c.graph.Records == 0 && description.Relations != nil {
		return fmt.Errorf("%s: there are no edges", c.Input)
	}
	var bits []format.RelationBits
	if (&format.Info{Relations: description.Relations}).StoresRelations() {
		if bits, err = format.BitsOf(description.Relations); err != nil {
			return fmt.Errorf("%s: %w", c.Input, err)
		}
	}
	union := c.graph
	if c.relations[0].edges.Listing != nil {
		var listings []*links.Listing
		for _, r := range c.relations {
			listings = append(listings, r.edges.Listing)
		}
		if union, err = links.Union(listings, bits); err != nil {
			return err
		}
		defer union.Close()
		defer func() { c.graph.SelfLoops, c.graph.Repeats = union.SelfLoops, union.Repeats }()
	}
	if c.isLink() {
		return c.writeLinks(description, union, bits)
	}
	return union.WriteEdges(c.writer.Edges.Append)
}
