// Package convert makes datasets: from other people's formats, or from a seed.
//
// Edges stream through an external sort, and features stream or pass through
// scratch files, so memory follows the number of vertices alone. The same input
// and options give the same bytes for any thread count and memory budget.
package convert

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/join"
	"cdfgnn/tools/convert/internal/links"
	"cdfgnn/tools/convert/internal/read"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
)

// Convert reads o.Input and writes it as a dataset. If it fails, nothing is left behind.
func Convert(ctx context.Context, o Options) (Report, error) {
	if err := o.Validate(); err != nil {
		return Report{}, err
	}
	return build(ctx, o.Output, o.Paths(), func(d *dataset) (Report, error) {
		report, err := (&conversion{dataset: d, Options: o}).run()
		return report, o.like.explain(err)
	})
}

// splitIsPath tells a file or folder from the name of one of the input's splits.
func (o Options) splitIsPath() bool {
	return o.Split == "-" || o.Split != "" && exists(o.Split) || strings.ContainsAny(o.Split, "./")
}

func exists(name string) bool {
	_, err := os.Stat(name)
	return !errors.Is(err, fs.ErrNotExist)
}

type conversion struct {
	*dataset
	Options
	featureTables []table.Table // the user's, as is labelTable
	labelTable    table.Table
	ownSplit      *join.Split
	contents      read.Contents

	types     []*vertexType
	sides     graph.Sides // of each type
	labelled  *vertexType // or nil
	relations []*relation
	given     map[format.PairSet]*links.Listing

	// The table of features that all vertices share, unless each type has its own.
	features []*join.Features // the user's, or else the input's own
	joiner   join.Sides
}

func (c *conversion) run() (Report, error) {
	if c.like.path != "" {
		c.job.Notef("%s", c.like.describe())
	}
	recorded := c.Options // before a schema adds to them
	if err := c.admit(); err != nil {
		return Report{}, err
	}
	description := format.Description{Name: datasetName(c.Input), Settings: map[string]any{"format": c.contents.Format, "seed": c.Seed}}
	if err := c.number(&description); err != nil {
		return Report{}, err
	}
	features, err := c.featureRows()
	if err != nil {
		return Report{}, err
	}
	if err := c.writeEdges(&description); err != nil {
		return Report{}, err
	}
	description.RandomFeatures = c.RandomFeatures > 0
	labelled, err := c.writeVertices(&description)
	if err != nil {
		return Report{}, err
	}
	if err := c.writeSharedFeatures(features, &description); err != nil {
		return Report{}, err
	}
	description.EmptyColumns = join.EmptyColumns(c.features)
	if err := c.writeTypeFeatures(&description); err != nil {
		return Report{}, err
	}
	c.noteWhatIsLacking(features != nil || len(c.EdgeFeatures) > 0, labelled)
	if labelled || c.isLink() { // fewer labels might fit another task
		recorded.Task = string(description.Task.OrClass())
	}
	if description.Conversion, err = recorded.record(); err != nil {
		return Report{}, err
	}
	report, err := c.finish(description)
	report.Format, report.Lines = c.contents.Format, c.contents.Lines
	return report, err
}

// admit reads the edges, and settles the vertices and the columns of their tables.
func (c *conversion) admit() error {
	if c.isSchema() {
		if err := c.openOwnSplit(); err != nil {
			return err
		}
		return c.admitSchema()
	}
	edges, err := c.readInputs()
	if err != nil {
		return err
	}
	if c.contents.Typed != nil {
		return c.admitTyped(c.contents.Typed)
	}
	if err := c.admitSides(edges); err != nil {
		return err
	}
	return c.admitTables()
}

func (c *conversion) noteWhatIsLacking(features, labelled bool) {
	switch typed := c.joiner == nil; {
	case c.isLink(), typed && labelled:
	case typed:
		c.job.Notef("this graph can be predicted by a trained model; to train on it, one type needs a label, or one relation predict: true")
	case !features && labelled:
		c.job.Notef("this graph has no features: give --features or --random-features, or let gtrain --embed learn them")
	case !features:
		c.job.Notef("this graph can be partitioned; to train it, it needs features (--features or --random-features) and labels (--labels or --random-classes), " +
			"or --task link to learn from its edges alone")
	case !labelled:
		c.job.Notef("this graph can be predicted by a trained model; to train on it, it needs labels (--labels or --random-classes), or --task link")
	}
}

// openOwnSplit opens the split, if --split is a path.
func (c *conversion) openOwnSplit() (err error) {
	if c.splitIsPath() {
		c.ownSplit, err = read.Split(c.job, c.Split)
	}
	return err
}

// readInputs opens the user's tables first, so that a wrong path fails at once.
func (c *conversion) readInputs() (edges *pairs, err error) {
	c.graph.Directed, c.graph.Weighted = c.Directed, c.Weighted || c.WeightColumn != ""
	c.job.ColumnNames = c.columnNames()
	options := read.Options{
		Format: c.Format, SkipLines: c.SkipLines, NoHeader: c.NoHeader, TextIDs: c.TextIDs, EdgeColumns: c.EdgeColumns, WeightColumn: c.WeightColumn,
		SkipFeatures: c.featurePaths() != nil || c.RandomFeatures > 0,
		SkipLabels:   c.Labels != "" || c.RandomClasses > 0 || c.isLink(),
		TwoSided:     c.TwoSided, Link: c.isLink(), MayBeLink: c.Task == "" && c.Labels == "" && c.RandomClasses == 0, GivenPairs: c.ValidEdges+c.TestEdges != "",
		TimeColumn: c.TimeColumn, LabelColumn: c.EdgeLabelColumn,
	}
	for _, path := range []string{c.ValidEdges, c.TestEdges} {
		if _, err := os.Stat(path); err != nil && path != "" && path != "-" {
			return nil, err
		}
	}
	for _, path := range c.featurePaths() {
		t, err := read.Features(c.job, path)
		if err != nil {
			return nil, err
		}
		c.featureTables = append(c.featureTables, t)
	}
	if c.Labels != "" {
		if c.labelTable, err = read.Labels(c.job, c.Labels); err != nil {
			return nil, err
		}
	}
	switch {
	case c.Split == "":
		options.SkipSplit = c.SplitColumn != ""
	case c.splitIsPath():
		options.SkipSplit = true
		if err := c.openOwnSplit(); err != nil {
			return nil, err
		}
	case c.Split == read.SeededSplit:
		options.SkipSplit = true
	default:
		options.SplitName = c.Split
	}
	if c.SplitColumn != "" && c.Split != "" && (c.ownSplit == nil || c.ownSplit.Table == nil) {
		return nil, fmt.Errorf("--split-column names a column of a table, and --split %s is none", c.Split)
	}
	options.Vertices = slices.DeleteFunc(append([]table.Table{c.labelTable}, c.featureTables...), func(t table.Table) bool { return t == nil })
	return c.readEdges(options)
}

// datasetName is the input's name without its folders and extensions.
func datasetName(input string) string {
	if input == "-" {
		return "stdin"
	}
	if absolute, err := filepath.Abs(input); err == nil {
		input = absolute
	}
	if filepath.Base(input) == "raw" {
		input = filepath.Dir(input)
	}
	name := filepath.Base(input)
	if !source.IsFolder(input) {
		name = source.TrimCodec(name)
		name = strings.TrimSuffix(name, filepath.Ext(name))
	}
	return strings.ToValidUTF8(name, "?")
}
