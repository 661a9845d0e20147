package convert

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/evidence"
	"cdfgnn/tools/convert/internal/join"
	"cdfgnn/tools/convert/internal/read"
	"cdfgnn/tools/convert/internal/schema"
	"cdfgnn/tools/convert/internal/table"
)

// A typeEntry is a type of the schema, with its tables open.
type typeEntry struct {
	*schema.Type
	vertices *vertexType
	tables   []table.Table
	labels   table.Table
	listing  *join.Listing
	ends     map[*schema.Relation][2]int // the columns of the relations that lie in its first table
}

func categoricalColumns(t *schema.Type) []string {
	return slices.DeleteFunc(slices.Clone(t.Categorical), func(name string) bool { return name == join.Auto })
}

// usualIDs are the names of a type's column of ids, if the schema gives none.
func usualIDs(name string) []string { return []string{name + "_id", name + "id", "id", name} }

func (e *typeEntry) idNames() []string {
	return append(usualIDs(e.Name), e.IDColumn)
}

// isNamed reports whether a column's name speaks of the type's ids.
func (e *typeEntry) isNamed(column string) bool {
	return column == e.IDColumn || evidence.Stem(column) != "" && evidence.Stem(column) == evidence.Stem(e.Name)
}

// keyTable returns the first table, with the rows' numbers as a last column if the ends need it.
func (e *typeEntry) keyTable(ends [2]int) table.Table {
	if t := e.listing.Table; ends[0] == t.Describe().Width {
		return table.Numbered(t, e.vertices.joiner.FirstID())
	}
	return e.listing.Table
}

// openTables opens a type's tables and finds the columns that the schema names, so that a mistake shows before any is read.
func (c *conversion) openTables(e *typeEntry, s *schema.Schema) (err error) {
	for _, path := range e.Files {
		t, err := read.Features(c.job, path)
		if err != nil {
			return e.Blame("file", "", err)
		}
		e.tables = append(e.tables, t)
	}
	if at := slices.Index(e.Files, e.Labels); at >= 0 {
		e.labels = e.tables[at]
	} else if e.Labels != "" {
		if e.labels, err = read.Labels(c.job, e.Labels); err != nil {
			return e.Blame("labels", "", err)
		}
	} else if e.LabelColumns != nil {
		e.labels = e.tables[0]
	}
	if e.tables != nil {
		err = c.findKeys(e, s)
	}
	err = cmp.Or(err, e.checkColumns("features", e.FeatureColumns, e.tables...), e.checkColumns("categorical", categoricalColumns(e.Type), e.tables...),
		e.checkColumns("label", e.LabelColumns, e.labels), c.openSplit(e))
	if err == nil && e.Labelled() && c.isLink() {
		err = e.Errorf("label", "--task link learns the edges, and takes no label")
	}
	if e.Labelled() {
		e.Task = cmp.Or(format.Task(c.Task), e.Task)
	}
	e.Known = c.like.known(e.Name)
	e.vertices.joiner = join.New(c.job, e.vertices.graph, e.Options)
	return err
}

// checkColumns refuses a column that none of the tables has.
func (e *typeEntry) checkColumns(key string, names []string, tables ...table.Table) error {
	for _, name := range names {
		if err := findColumn(name, tables); err != nil {
			return e.Blame(key, name, err)
		}
	}
	return nil
}

func findColumn(name string, tables []table.Table) (first error) {
	first = errors.New("there is no table")
	for _, t := range slices.Backward(tables) {
		if t == nil {
			continue
		}
		if _, first = t.Describe().Column(name); first == nil {
			break
		}
	}
	return first
}

// findKeys finds, in a type's first table, the columns of its ids and of the relations.
func (c *conversion) findKeys(e *typeEntry, s *schema.Schema) error {
	head := e.tables[0].Describe()
	e.listing, e.ends = &join.Listing{Table: e.tables[0], ID: join.ByRow}, map[*schema.Relation][2]int{}
	if err := c.findID(e, s); err != nil {
		return err
	}
	for _, r := range s.Relations {
		if r.File != e.Files[0] {
			continue
		}
		if r.Columns == nil || r.Format != "" || r.SkipLines > 0 || r.NoHeader {
			return r.Errorf("file", "%s is the table of %s, so the relation needs columns, and takes no format, skip-lines or no-header", r.File, table.Quote(e.Name))
		}
		ends := [2]int{e.listing.ID}
		if ends[0] == join.ByRow {
			ends[0] = head.Width
		}
		for i, name := range r.Columns {
			column, err := head.Column(name)
			if err != nil {
				return r.Blame("columns", name, err)
			}
			ends[2-len(r.Columns)+i], e.listing.Keys = column, append(e.listing.Keys, column)
			if e.labels == e.tables[0] && slices.ContainsFunc(e.LabelColumns, func(label string) bool { return strings.EqualFold(label, name) }) {
				c.job.Warnf("%v", r.Errorf("columns", "%s is the label, so this relation gives every vertex's answer away", head.Title(column)))
			}
		}
		e.ends[r] = ends
	}
	return nil
}

func (c *conversion) findID(e *typeEntry, s *schema.Schema) (err error) {
	head := e.tables[0].Describe()
	if e.IDColumn != "" {
		e.listing.ID, err = head.Column(e.IDColumn)
		return e.Blame("id", "", err)
	}
	if e.Join == join.OnRow || e.FirstID != "" {
		return nil
	}
	for _, name := range usualIDs(e.Name) {
		if column := head.ColumnNamed(name); column >= 0 {
			e.listing.ID, e.IDColumn = column, head.Names[column]
			c.job.Notef("%s: took %s for the ids of %s", head.Name, head.Title(column), table.Quote(e.Name))
			return nil
		}
	}
	hasKeys := func(r *schema.Relation) bool {
		return s.Types[r.To] == e.Type || s.Types[r.From] == e.Type && len(r.Columns) != 1
	}
	switch {
	case e.Join == join.OnID:
		e.listing.ID = 0
	case (head.Unit == "line" || head.Names != nil) && slices.ContainsFunc(s.Relations, hasKeys):
		return e.Errorf("", "%s: name the key among its %s with id, or give first-id: 0 or 1 if relations count its rows", head.Name, head.ListColumns())
	}
	return nil
}

// openSplit tells whether split is a column, a file or "seeded". The flag --split overrides it.
func (c *conversion) openSplit(e *typeEntry) (err error) {
	tables := append(slices.Clone(e.tables), e.labels)
	missing := findColumn(e.Split, tables)
	switch {
	case e.Split == "":
		if e.SplitColumn != "" {
			err = e.checkColumns("split-column", []string{e.SplitColumn}, tables...)
		}
	case missing == nil:
		e.SplitColumn = e.Split
	case e.Split != read.SeededSplit && !exists(e.Resolve(e.Split)):
		return e.Errorf("split", "%w, and no such file", missing)
	case c.Split != "" || !e.Labelled():
	case e.Split == read.SeededSplit:
		c.Split = e.Split
	default:
		c.Split = e.Resolve(e.Split)
		c.ownSplit, err = read.Split(c.job, c.Split)
		return e.Blame("split", "", err)
	}
	if e.SplitColumn != "" && c.Split != "" && e.listing != nil {
		if column, err := e.tables[0].Describe().Column(e.SplitColumn); err == nil {
			e.listing.Keys, e.SplitColumn = append(e.listing.Keys, column), "" // still no feature
		}
	}
	return err
}

func (c *conversion) listVertices(e *typeEntry) error {
	if e.listing == nil {
		return nil
	}
	defer c.holdIDs()
	e.vertices.listed = e.listing.Table.Describe().Name
	return e.vertices.joiner.List(e.listing)
}

// joinTables settles the columns of a type's features and labels.
func (c *conversion) joinTables(e *typeEntry) (err error) {
	t := e.vertices
	t.graph.Records = c.graph.Records
	if e.NoFeatures || e.RandomFeatures > 0 {
		e.tables = nil
	}
	if e.Labelled() {
		c.labelled, c.RandomClasses = t, e.RandomClasses
	}
	if e.labels != nil {
		if c.contents.Labels, err = t.joiner.LabelsIn(e.labels, slices.Contains(e.tables, e.labels)); err != nil {
			return err
		}
	}
	if t.features, err = (join.Sides{t.joiner}).FeaturesIn(e.tables, c.labelsOf(t), e.labels); err != nil {
		return err
	}
	return t.joiner.Admit(t.features, c.labelsOf(t))
}
