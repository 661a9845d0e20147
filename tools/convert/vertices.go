package convert

import (
	"cmp"
	"fmt"
	"os"
	"slices"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/join"
	"cdfgnn/tools/convert/internal/synth"
	"cdfgnn/tools/convert/internal/table"
)

// admitTables settles the columns of the user's tables, and the set of vertices.
func (c *conversion) admitTables() (err error) {
	in := &c.contents
	options := c.joinOptions()
	options.OneBased, options.ZeroBased = in.OneBased, in.ZeroBased()
	c.joiner = join.NewSides(c.job, c.sides, in.SideNames(), options)
	tables := append(slices.Clone(c.featureTables), c.labelTable)
	if c.ownSplit != nil {
		tables = append(tables, c.ownSplit.Tables()...)
	}
	if err := c.joiner[0].CheckIDColumn(tables); err != nil {
		return err
	}
	var withLabels table.Table
	for i, t := range c.featureTables {
		if c.isLabelTable(i) {
			withLabels = t
		}
	}
	if c.labelTable != nil {
		side, err := c.joiner.Of(c.labelTable)
		if err != nil {
			return err
		}
		if in.Labels, err = side.LabelsIn(c.labelTable, withLabels != nil); err != nil {
			return err
		}
	}
	if c.features, err = c.joiner.FeaturesIn(c.featureTables, in.Labels, withLabels); err != nil {
		return err
	}
	if c.features == nil && in.Features != nil {
		c.features = []*join.Features{in.Features}
	}
	for side, t := range c.types {
		t.joiner = c.joiner[side]
	}
	if in.Labels != nil || c.RandomClasses > 0 {
		c.labelled = c.types[c.joiner.OfLabels(in.Labels)]
	}
	if err := c.takeOwnSplit(); err != nil {
		return err
	}
	return c.joiner.Admit(c.features, in.Labels)
}

// takeOwnSplit puts the user's split in place of the input's, once it is known whether there are labels.
func (c *conversion) takeOwnSplit() error {
	if c.ownSplit != nil {
		if c.contents.Split = c.ownSplit; c.labelled == nil {
			return fmt.Errorf("%s: a split needs labels: give --labels or --random-classes", c.Split)
		}
	}
	if c.labelled == nil && c.Task != "" && !c.isLink() {
		c.job.Notef("--task has no effect, since there are no labels")
	}
	return nil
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
		return synth.Features(c.job, c.sides.Vertices(), c.RandomFeatures, nil, c.Seed), nil
	case len(c.features) > 0:
		return c.joiner.Rows(c.features)
	}
	return nil, nil
}

// writeVertices writes the vertices with their labels or targets and their split, and describes these.
func (c *conversion) writeVertices(description *format.Description) (labelled bool, err error) {
	if c.isLink() || c.labelled == nil {
		return false, c.sides.WriteVertices(c.writer, graph.Targets{})
	}
	var t join.Targets
	switch {
	case c.RandomClasses > 0:
		if t.Labels, err = c.labelled.graph.NewLabels(); err == nil {
			t.Classes = c.RandomClasses
			synth.RandomLabels(t.Labels, t.Classes, c.Seed)
		}
	case c.contents.Labels != nil:
		t, err = c.labelled.joiner.ReadLabels(c.contents.Labels, c.writer.Targets.Append)
	}
	if labelled = t.Labels != nil; err == nil && labelled {
		err = c.readSplit(&t.Targets)
	}
	if err != nil {
		return false, c.labelled.blame.on(err)
	}
	if t.Side = c.side(c.labelled); labelled && c.labelled.name != "" {
		description.Types[t.Side].Labelled = true
	}
	if t.Task.OrClass() != format.TaskClass {
		for vertex := range t.Labels {
			t.Labels[vertex] = format.NoLabel
		}
	}
	description.Classes, description.ClassNames, description.Task, description.TargetNames = t.Classes, t.ClassNames, t.Task, t.Names
	return labelled, c.sides.WriteVertices(c.writer, t.Targets)
}

func (c *conversion) readSplit(t *graph.Targets) error {
	in := &c.contents
	side, features := c.labelled.joiner, slices.Concat(c.features, c.labelled.features)
	if c.Split == "" {
		beside, err := side.SplitBeside(in.Labels, features, in.Split != nil)
		if err != nil {
			return err
		}
		in.Split = cmp.Or(beside, in.Split)
	}
	if in.Split != nil {
		return side.ReadSplit(in.Split, t)
	}
	t.Split = synth.Split(t.Labels, synth.UsualShares, c.Seed)
	c.job.Notef("drew a split of the labelled vertices with seed %d: 60%% train, 20%% valid, 20%% test", c.Seed)
	return nil
}
