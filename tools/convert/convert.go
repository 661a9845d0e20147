// Package convert makes datasets: from other people's formats, or from a seed.
//
// Edges stream through an external sort, and features stream or pass through
// scratch files, so memory follows the number of vertices alone. The same input
// and options give the same bytes for any thread count and memory budget.
package convert

import (
	"cmp"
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
	"cdfgnn/tools/convert/internal/read"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/synth"
	"cdfgnn/tools/convert/internal/table"
)

// Convert reads o.Input and writes it as a dataset. If it fails, nothing is left behind.
func Convert(ctx context.Context, o Options) (Report, error) {
	if err := o.Validate(); err != nil {
		return Report{}, err
	}
	return build(ctx, o.Output, o.Paths(), func(d *dataset) (Report, error) {
		return (&conversion{dataset: d, Options: o}).run()
	})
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
	features      []*join.Features // the user's, or else the input's own
	ownSplit      *join.Split
	contents      read.Contents
	joiner        *join.Joiner
}

func (c *conversion) run() (Report, error) {
	if err := c.readInputs(); err != nil {
		return Report{}, err
	}
	if err := c.admitTables(); err != nil {
		return Report{}, err
	}
	c.graph.Number()
	features, err := c.featureRows()
	if err != nil {
		return Report{}, err
	}
	if err := c.graph.WriteEdges(c.writer); err != nil {
		return Report{}, err
	}
	description := format.Description{Name: datasetName(c.Input), Settings: map[string]any{"format": c.contents.Format, "seed": c.Seed}}
	description.RandomFeatures = c.RandomFeatures > 0
	labelled, err := c.writeVertices(&description)
	if err != nil {
		return Report{}, err
	}
	if err := c.writeFeatures(features); err != nil {
		return Report{}, err
	}
	switch {
	case features == nil:
		c.job.Notef("this graph can be partitioned; to train it, it needs features (--features or --random-features) and labels (--labels or --random-classes)")
	case !labelled:
		c.job.Notef("this graph can be predicted by a trained model; to train on it, it needs labels (--labels or --random-classes)")
	}
	description.FeatureNames, description.DerivedFeatures = c.joiner.FeatureNames(c.features)
	report, err := c.finish(description)
	report.Format, report.Lines = c.contents.Format, c.contents.Lines
	return report, err
}

// readInputs opens the user's tables first, so that a wrong path fails at once.
func (c *conversion) readInputs() (err error) {
	c.graph.Directed, c.graph.Weighted = c.Directed, c.Weighted || c.WeightColumn != ""
	c.job.ColumnNames = c.columnNames()
	options := read.Options{
		Format: c.Format, SkipLines: c.SkipLines, NoHeader: c.NoHeader, TextIDs: c.TextIDs, EdgeColumns: c.EdgeColumns, WeightColumn: c.WeightColumn,
		SkipFeatures: c.featurePaths() != nil || c.RandomFeatures > 0,
		SkipLabels:   c.Labels != "" || c.RandomClasses > 0,
	}
	for _, path := range c.featurePaths() {
		t, err := read.Features(c.job, path)
		if err != nil {
			return err
		}
		c.featureTables = append(c.featureTables, t)
	}
	if c.Labels != "" {
		if c.labelTable, err = read.Labels(c.job, c.Labels); err != nil {
			return err
		}
	}
	switch {
	case c.Split == "":
		options.SkipSplit = c.SplitColumn != ""
	case c.Split == "-" || exists(c.Split) || strings.ContainsAny(c.Split, "./"):
		options.SkipSplit = true
		if c.ownSplit, err = read.Split(c.job, c.Split); err != nil {
			return err
		}
	case c.Split == read.SeededSplit:
		options.SkipSplit = true
	default:
		options.SplitName = c.Split
	}
	if c.SplitColumn != "" && c.Split != "" && (c.ownSplit == nil || c.ownSplit.Table == nil) {
		return fmt.Errorf("--split-column names a column of a table, and --split %s is none", c.Split)
	}
	options.Vertices = slices.DeleteFunc(append([]table.Table{c.labelTable}, c.featureTables...), func(t table.Table) bool { return t == nil })
	c.contents, err = read.Input(c.job, c.graph, c.Input, options)
	return err
}

// admitTables settles the columns of the user's tables, and the set of vertices.
func (c *conversion) admitTables() (err error) {
	in := &c.contents
	options := c.joinOptions()
	options.OneBased, options.ZeroBased = in.OneBased, in.ZeroBased()
	c.joiner = join.New(c.job, c.graph, options)
	tables := append(slices.Clone(c.featureTables), c.labelTable)
	if c.ownSplit != nil {
		tables = append(tables, c.ownSplit.Tables()...)
	}
	if err := c.joiner.CheckIDColumn(tables); err != nil {
		return err
	}
	var withLabels table.Table
	for i, t := range c.featureTables {
		if c.isLabelTable(i) {
			withLabels = t
		}
	}
	if c.labelTable != nil {
		if in.Labels, err = c.joiner.LabelsIn(c.labelTable, withLabels != nil); err != nil {
			return err
		}
	}
	if c.features, err = c.joiner.FeaturesIn(c.featureTables, in.Labels, withLabels); err != nil {
		return err
	}
	if c.features == nil && in.Features != nil {
		c.features = []*join.Features{in.Features}
	}
	if c.ownSplit != nil {
		if in.Split = c.ownSplit; in.Labels == nil && c.RandomClasses == 0 {
			return fmt.Errorf("%s: a split needs labels: give --labels or --random-classes", c.Split)
		}
	}
	if in.Labels == nil && c.Task != "" && c.RandomClasses == 0 {
		c.job.Notef("--task has no effect, since there are no labels")
	}
	return c.joiner.Admit(c.features, in.Labels)
}

// isLabelTable reports whether the user's table of features at that place is the table of the labels too.
func (c *conversion) isLabelTable(i int) bool {
	if c.labelTable == nil {
		return false
	}
	labels := c.labelTable.Describe()
	return labels.Name == c.featureTables[i].Describe().Name || isSameFile(c.Labels, c.featurePaths()[i]) && labels.Names != nil
}

func isSameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}

func (c *conversion) featureRows() (graph.Rows, error) {
	switch {
	case c.RandomFeatures > 0:
		return synth.Features(c.job, c.graph.Vertices, c.RandomFeatures, nil, c.Seed), nil
	case len(c.features) > 0:
		return c.joiner.Rows(c.features)
	}
	return nil, nil
}

// writeVertices writes the vertices with their labels or targets and their split, and describes these.
func (c *conversion) writeVertices(description *format.Description) (labelled bool, err error) {
	var t join.Targets
	switch {
	case c.RandomClasses > 0:
		if t.Labels, err = c.graph.NewLabels(); err == nil {
			t.Classes = c.RandomClasses
			synth.RandomLabels(t.Labels, t.Classes, c.Seed)
		}
	case c.contents.Labels != nil:
		t, err = c.joiner.ReadLabels(c.contents.Labels, c.writer.Targets.Append)
	}
	if labelled = t.Labels != nil; err == nil && labelled {
		err = c.readSplit(&t.Targets)
	}
	if err != nil {
		return false, err
	}
	if t.Task.OrClass() != format.TaskClass {
		for vertex := range t.Labels {
			t.Labels[vertex] = format.NoLabel
		}
	}
	description.Classes, description.ClassNames, description.Task, description.TargetNames = t.Classes, t.ClassNames, t.Task, t.Names
	return labelled, c.graph.WriteVertices(c.writer, t.Targets)
}

func (c *conversion) readSplit(t *graph.Targets) error {
	in := &c.contents
	if c.Split == "" {
		beside, err := c.joiner.SplitBeside(in.Labels, c.features, in.Split != nil)
		if err != nil {
			return err
		}
		in.Split = cmp.Or(beside, in.Split)
	}
	if in.Split != nil {
		return c.joiner.ReadSplit(in.Split, t)
	}
	t.Split = synth.Split(t.Labels, synth.UsualShares, c.Seed)
	c.job.Notef("drew a split of the labelled vertices with seed %d: 60%% train, 20%% valid, 20%% test", c.Seed)
	return nil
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
