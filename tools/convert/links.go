package convert

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/links"
	"cdfgnn/tools/convert/internal/read"
	"cdfgnn/tools/convert/internal/synth"
)

var usualLinkShares = synth.Shares{Train: 0.85, Valid: 0.05, Test: 0.1}

func (o Options) isLink() bool { return format.Task(o.Task) == format.TaskLink }

// fractions returns the shares of the edges that are held out where none are given.
func (o Options) fractions() (valid, test float64) {
	valid, test = usualLinkShares.Valid, usualLinkShares.Test
	if o.ValidFraction != nil {
		valid = *o.ValidFraction
	}
	if o.TestFraction != nil {
		test = *o.TestFraction
	}
	return valid, test
}

func (o Options) validateLinks() error {
	valid, test := o.fractions()
	switch {
	case !o.isLink() && (o.ValidEdges+o.TestEdges+o.TimeColumn+o.EdgeLabelColumn != "" || o.ValidFraction != nil || o.TestFraction != nil):
		return errors.New("--valid-edges, --test-edges, --valid-fraction, --test-fraction, --time-column and --edge-label-column need --task link, or a relation with predict: true")
	case !o.isLink():
	case o.Labels != "" || o.RandomClasses != 0 || o.SplitColumn != "" || o.splitIsPath():
		return errors.New("--task link learns the edges, and takes no labels or split of vertices: hold out edges with --valid-edges and --test-edges, or their fractions")
	case !(valid >= 0 && test >= 0 && valid+test < 1):
		return fmt.Errorf("--valid-fraction %v and --test-fraction %v must add up to less than 1, with neither negative", valid, test)
	case o.ValidEdges != "" && o.ValidFraction != nil:
		return errors.New("give --valid-edges or --valid-fraction, not both")
	case o.TestEdges != "" && o.TestFraction != nil:
		return errors.New("give --test-edges or --test-fraction, not both")
	}
	return nil
}

// readHeldOut reads the pairs that the user gave, and those that the input brings for any other split.
func (c *conversion) readHeldOut(edges *pairs, own map[format.PairSet]read.HeldOut) (all []*pairs, err error) {
	in := &edges.contents
	sources := map[format.PairSet]read.HeldOut{}
	maps.Copy(sources, own)
	for _, given := range []struct {
		path             string
		fraction         *float64
		edges, negatives format.PairSet
	}{
		{c.ValidEdges, c.ValidFraction, format.ValidEdges, format.ValidNegatives},
		{c.TestEdges, c.TestFraction, format.TestEdges, format.TestNegatives},
	} {
		if own, ok := sources[given.edges]; ok && given.fraction != nil {
			c.job.Warnf("%s: the input has its own %s, so the fraction given for them has no effect", own.Name, given.edges)
		}
		if given.path != "" {
			sources[given.edges] = read.HeldOut{Name: given.path}
			delete(sources, given.negatives)
		}
	}
	c.given = map[format.PairSet]*links.Listing{}
	for _, set := range format.PairSets() {
		source, ok := sources[set]
		if !ok {
			continue
		}
		p, err := c.readPairs(source.Name, source.Like(c.job, *in), edges.options)
		if err != nil {
			return nil, err
		}
		all, c.given[set], in.HasLabels = append(all, p), p.Listing, in.HasLabels || p.contents.HasLabels
		c.job.Notef("%s: read as %s", source.Name, set)
	}
	switch {
	case c.TimeColumn != "" && !in.HasTimes:
		return nil, fmt.Errorf("%s: --time-column needs a table of edges, and this is %s", c.Input, in.Format)
	case c.EdgeLabelColumn != "" && !in.HasLabels && !c.like.repeats("edge-label-column"):
		return nil, fmt.Errorf("%s: --edge-label-column %q is no column of these edges, nor of any that are held out", c.Input, c.EdgeLabelColumn)
	case c.TimeColumn != "" && c.given[format.ValidEdges] != nil && c.given[format.TestEdges] != nil:
		c.job.Warnf("--time-column has no effect, since the valid and test edges are given")
	}
	return all, nil
}

// writeLinks holds out edges of the predicted relation, and writes the rest of the union. bits are those of its masks, if it has any.
func (c *conversion) writeLinks(description *format.Description, union *graph.Graph, bits []format.RelationBits) (err error) {
	predicted := c.predicted()
	plan := links.Plan{Edges: union, Input: predicted.edges.Listing, Timed: c.TimeColumn != "", Given: c.given, Vertices: c.sides.Vertices(), Seed: c.Seed}
	plan.ValidFraction, plan.TestFraction = c.fractions()
	plan.Sources, plan.Targets = format.Info{Types: description.Types, Relations: description.Relations}.Sides()
	if len(c.relations) > 1 || bits != nil {
		if plan.Edges, err = links.Union([]*links.Listing{plan.Input}, nil); err != nil {
			return err
		}
		defer plan.Edges.Close()
		if plan.Whole = union; bits != nil {
			own := bits[slices.Index(c.relations, predicted)]
			plan.Predicted = own.Of(0, 1) | own.Of(1, 0)
		}
	}
	if c.given[format.ValidEdges] == nil || c.given[format.TestEdges] == nil {
		c.noteDraw(plan, description.Settings)
	}
	description.Task = format.TaskLink
	c.links, err = links.Write(c.job, c.writer, plan)
	return err
}

// noteDraw says how edges are held out for the splits that are not given.
func (c *conversion) noteDraw(plan links.Plan, settings map[string]any) {
	how := fmt.Sprintf("at random, with seed %d", c.Seed)
	if plan.Timed {
		how, settings["time_column"] = "the latest", c.TimeColumn
	}
	if plan.Timed && plan.TwoSided() {
		how = "the latest of each source"
	}
	for i, split := range []string{"valid", "test"} {
		if fraction := []float64{plan.ValidFraction, plan.TestFraction}[i]; c.given[format.PairSet(split+"_edges")] == nil {
			settings[split+"_fraction"] = fraction
			c.job.Notef("%s edges: %.4g%% of the input's, %s", split, 100*fraction, how)
		}
	}
}
