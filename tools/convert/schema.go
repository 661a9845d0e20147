package convert

import (
	"cmp"
	"os"
	"slices"

	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/read"
	"cdfgnn/tools/convert/internal/schema"
	"cdfgnn/tools/convert/internal/table"
)

// schemaFormat is what --format and the report call a schema.
const schemaFormat = "schema"

func (o Options) isSchema() bool {
	return o.Format == schemaFormat || o.Format == "" && schema.Recognise(o.Input)
}

// admitSchema reads the tables that a schema names. Those of the vertices come
// first, since they decide which keys of the relations point at a row.
func (c *conversion) admitSchema() error {
	s, err := schema.Read(c.Input)
	if err != nil {
		return err
	}
	c.contents.Format, c.job.ColumnNames = schemaFormat, columnNamesOf(s)
	var (
		entries   []*typeEntry
		types     []*vertexType
		relations []*relation
	)
	for _, own := range s.Types {
		e := &typeEntry{Type: own, vertices: c.newType(own.Name)}
		e.vertices.randomFeatures, e.vertices.blame = own.RandomFeatures, func(err error) error { return own.Blame("", "", err) }
		entries, types = append(entries, e), append(types, e.vertices)
	}
	for _, own := range s.Relations {
		relations = append(relations, &relation{name: own.Name, from: types[own.From], to: types[own.To], predicted: own.Predict})
		if own.Predict {
			c.takeLinkKeys(own)
		}
		for key, path := range map[string]string{"file": own.File, "valid-edges": own.ValidEdges, "test-edges": own.TestEdges} {
			if _, err := os.Stat(path); path != "" && err != nil && !slices.Contains(s.Types[own.From].Files, path) {
				return own.Blame(key, "", err)
			}
		}
	}
	if err := c.settlePredicted(relations); err != nil {
		return err
	}
	c.arrange(types, relations)
	for _, e := range entries {
		if err := c.openTables(e, s); err != nil {
			return err
		}
	}
	for _, e := range entries {
		if err := c.listVertices(e); err != nil {
			return e.Blame("id", "", err)
		}
	}
	for i, own := range s.Relations {
		if err := c.readRelation(relations[i], own, entries); err != nil {
			return err
		}
	}
	for _, e := range entries {
		if err := c.joinTables(e); err != nil {
			return e.Blame("", "", err)
		}
	}
	c.contents.Lines = 0 // of some relations only
	return c.takeOwnSplit()
}

// columnNamesOf returns the names that a schema gives for the columns of each table, by its path.
func columnNamesOf(s *schema.Schema) map[string][]string {
	names := map[string][]string{}
	for _, t := range s.Types {
		own := slices.Concat([]string{t.IDColumn, t.SplitColumn}, t.FeatureColumns, categoricalColumns(t), t.LabelColumns)
		if t.IDColumn == "" {
			own = append(own, usualIDs(t.Name)...)
		}
		for _, path := range append(slices.Clone(t.Files), t.Labels) {
			names[path] = append(names[path], own...)
		}
	}
	for _, r := range s.Relations {
		names[r.File] = append(names[r.File], r.Columns...)
	}
	return names
}

// takeLinkKeys takes how the predicted relation holds out edges, where no flag says it.
func (c *conversion) takeLinkKeys(r *schema.Relation) {
	c.TimeColumn, c.EdgeLabelColumn = cmp.Or(c.TimeColumn, r.TimeColumn), cmp.Or(c.EdgeLabelColumn, r.EdgeLabelColumn)
	if c.ValidEdges == "" && c.ValidFraction == nil {
		c.ValidEdges, c.ValidFraction = r.ValidEdges, r.ValidFraction
	}
	if c.TestEdges == "" && c.TestFraction == nil {
		c.TestEdges, c.TestFraction = r.TestEdges, r.TestFraction
	}
}

func (c *conversion) readRelation(r *relation, own *schema.Relation, entries []*typeEntry) (err error) {
	from, to := entries[own.From], entries[own.To]
	options := read.Options{
		Format: own.Format, SkipLines: int64(own.SkipLines), NoHeader: own.NoHeader, TwoSided: true, SkipFeatures: true, SkipLabels: true, SkipSplit: !r.predicted,
		Keys: &read.Keys{TextIDs: [2]bool{own.TextIDs || from.TextIDs, own.TextIDs || to.TextIDs}, Missing: own.Missing},
	}
	if len(own.Columns) == 2 {
		options.EdgeColumns = own.Columns
	} else {
		options.Keys.Names = slices.Concat(from.idNames(), to.idNames())
	}
	if r.predicted {
		options.Link, options.TimeColumn, options.LabelColumn = true, c.TimeColumn, c.EdgeLabelColumn
	}
	source := func(g *graph.Graph, options read.Options) (read.Contents, error) {
		return read.Input(c.job, g, own.File, options)
	}
	for _, e := range append([]*typeEntry{from}, entries...) {
		if ends, holds := e.ends[own]; holds {
			source = read.Columns(c.job, e.keyTable(ends), ends)
			break
		}
	}
	if r.edges, err = c.readPairs(own.File, source, options); err != nil {
		return own.Blame("columns", "", err)
	}
	if r.edges.contents.Typed != nil {
		return own.Errorf("file", "%s has types of its own, and cannot be one relation", own.File)
	}
	names := r.edges.contents.SideNames()
	fit := func(first, second *typeEntry) bool { return first.isNamed(names[0]) && second.isNamed(names[1]) }
	if fit(to, from) && !fit(from, to) {
		swapped := own.Errorf("columns", "the keys of %s are taken from the column %s, and those of %s from %s, which looks swapped: columns has that of from first",
			table.Quote(from.Name), table.Quote(names[0]), table.Quote(to.Name), table.Quote(names[1]))
		if own.Columns == nil {
			return swapped
		}
		c.job.Warnf("%v", swapped)
	}
	return own.Blame("", "", c.admitRelation(r, r.edges.contents.HeldOut))
}
