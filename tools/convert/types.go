package convert

import (
	"errors"
	"fmt"
	"slices"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/encode"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/join"
	"cdfgnn/tools/convert/internal/read"
	"cdfgnn/tools/convert/internal/synth"
)

// A vertexType is one kind of vertex, whose ids are kept apart from the others'.
// A graph without types has one, without a name.
type vertexType struct {
	name   string
	graph  *graph.Graph // holds its ids
	listed string       // the table that lists them, if the relations do not
	joiner *join.Joiner

	// Its own table of features. The two types of --two-sided share one instead.
	features       []*join.Features
	randomFeatures int

	blame blame
}

// A blame says where in the schema an error arose. It is nil without a schema.
type blame func(error) error

func (b blame) on(err error) error {
	if b == nil {
		return err
	}
	return b(err)
}

func (c *conversion) newType(name string) *vertexType {
	return &vertexType{name: name, graph: graph.New(c.job)}
}

// arrange settles the order of the types. Held-out pairs are stored with the
// lower id first, so the predicted relation's sources must come before its targets.
func (c *conversion) arrange(types []*vertexType, relations []*relation) {
	c.types, c.relations = slices.Clone(types), relations
	if r := c.predicted(); r != nil && c.side(r.from) > c.side(r.to) {
		from, to := c.side(r.from), c.side(r.to)
		c.types[from], c.types[to] = r.to, r.from
	}
	for _, t := range c.types {
		c.sides = append(c.sides, t.graph)
	}
}

func (c *conversion) side(t *vertexType) int { return slices.Index(c.types, t) }

// holdIDs counts the ids of all types against the memory of each later step.
func (c *conversion) holdIDs() {
	c.job.Held = 0
	for _, t := range c.types {
		c.job.Held += t.graph.IDs.Bytes()
	}
}

// admitSides makes one type of the input's ids, or with --two-sided one of each column's, and one relation of its edges.
func (c *conversion) admitSides(edges *pairs) error {
	types := []*vertexType{{graph: c.graph}}
	if in := &c.contents; c.TwoSided && in.Types == nil {
		if in.Features != nil || in.Labels != nil {
			return fmt.Errorf("%s: its features and labels number all vertices in one range, so --two-sided cannot keep two kinds apart", c.Input)
		}
		types = nil
		for _, name := range in.SideNames() {
			t := c.newType(name)
			types, t.graph.Records = append(types, t), c.graph.Records // which back a table's claim of vertices
		}
	}
	if c.contents.HeldOut != nil {
		c.Task = string(format.TaskLink)
	}
	only := &relation{name: format.UsualRelation, from: types[0], to: types[len(types)-1], predicted: c.isLink(), edges: edges}
	c.arrange(types, []*relation{only})
	return c.admitRelation(only, c.contents.HeldOut)
}

// admitTyped reads an input that has types and relations of its own.
func (c *conversion) admitTyped(in *read.Typed) error {
	if err := c.refuseUntypedFlags("has types of its own", "describe its tables in a schema"); err != nil {
		return err
	}
	var (
		types     []*vertexType
		relations []*relation
	)
	for _, own := range in.Types {
		t := c.newType(own.Name)
		if err := t.graph.Declare(own.Claimed, 0, own.Vertices); err != nil {
			return err
		}
		if t.joiner = join.New(c.job, t.graph, c.joinOptions()); own.Features != nil {
			t.features = []*join.Features{own.Features}
		}
		types = append(types, t)
	}
	for _, own := range in.Relations {
		relations = append(relations, &relation{name: own.Name, from: types[own.From], to: types[own.To], predicted: own.Predicted})
	}
	if err := c.settlePredicted(relations); err != nil {
		return err
	}
	c.arrange(types, relations)
	for i, own := range in.Relations {
		var err error
		if relations[i].edges, err = c.readPairs(own.File, own.Read, read.Options{TwoSided: true}); err == nil {
			err = c.admitRelation(relations[i], own.HeldOut)
		}
		if err != nil {
			return err
		}
	}
	if c.contents.Labels != nil {
		c.labelled = types[in.Labelled]
	}
	for _, t := range types {
		t.graph.Records = c.graph.Records
		if err := errors.Join(t.graph.CheckDeclared(), t.joiner.Admit(t.features, c.labelsOf(t))); err != nil {
			return err
		}
	}
	return c.takeOwnSplit()
}

func (c *conversion) labelsOf(t *vertexType) *join.Labels {
	if t != c.labelled {
		return nil
	}
	return c.contents.Labels
}

// number closes the set of vertices, and describes their types and relations, if they have any.
func (c *conversion) number(description *format.Description) error {
	for _, side := range c.sides {
		side.Number()
	}
	if c.types[0].name == "" {
		description.Types = c.contents.Types
		return nil
	}
	if c.holdIDs(); c.sides.Vertices() > format.MaxVertices {
		return fmt.Errorf("%s: the types have %d vertices together, and the limit is %d", c.Input, c.sides.Vertices(), int64(format.MaxVertices))
	}
	for side, t := range c.types {
		description.Types = append(description.Types, format.VertexType{Name: t.name, First: c.sides.First(side), Vertices: t.graph.Vertices, IDType: t.graph.IDs.Type()})
	}
	for _, r := range c.relations {
		description.Relations = append(description.Relations, format.Relation{Name: r.name, From: c.side(r.from), To: c.side(r.to), Predicted: r.predicted})
	}
	return nil
}

// writeTypeFeatures writes the table of each type that has one.
func (c *conversion) writeTypeFeatures(description *format.Description) error {
	for side, t := range c.types {
		var err error
		own, table := join.Sides{t.joiner}, &format.FeatureTable{}
		var rows graph.Rows
		switch {
		case t.randomFeatures > 0:
			rows, table.Random = synth.Features(c.job, t.graph.Vertices, t.randomFeatures, nil, c.Seed+uint64(side)), "drawn"
		case t.features == nil:
			continue
		default:
			rows, err = own.Rows(t.features)
		}
		if err == nil {
			err = writeRows(rows, func() *format.Writer[*format.Features] { return c.writer.StartTypeFeatures(side) })
		}
		if errors.Is(err, encode.ErrNone) && len(t.features) == 1 && !t.features[0].Chosen() {
			continue // each column has had its warning
		}
		if err != nil {
			return t.blame.on(err)
		}
		table.Names, table.Derived = own.FeatureNames(t.features)
		table.Empty = join.EmptyColumns(t.features)
		description.Types[side].Features, t.features = table, nil
	}
	return nil
}
