package convert

import (
	"fmt"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/edgestats"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/links"
	"cdfgnn/tools/convert/internal/read"
	"cdfgnn/tools/convert/internal/table"
)

// readEdges reads the input. It keeps the rows if anything needs more than their pairs.
func (c *conversion) readEdges(options read.Options) (edges *pairs, err error) {
	edges = &pairs{options: options} // for the held-out pairs too, whose values are never read
	summarized := len(c.EdgeFeatures) > 0
	if c.TwoSided || c.TimeColumn+c.EdgeLabelColumn != "" || summarized {
		edges.Listing = links.List(c.job, c.Input, c.graph)
	}
	if summarized {
		edges.KeepValues(len(c.EdgeFeatures))
		options.Values = read.Values{Columns: c.EdgeFeatures, Missing: table.NewValues(c.Missing), Mark: table.Marks[c.DecimalMark]}
	}
	c.contents, err = read.Input(c.job, c.graph, c.Input, options)
	edges.contents = c.contents
	if err == nil && summarized && (c.contents.ValueNames == nil || !edges.HasValues()) {
		err = fmt.Errorf("%s: --edge-features needs a table with an edge in each row, and this is %s", c.Input, c.contents.Format)
	}
	return edges, err
}

// writeSharedFeatures writes and names the vertices' own features, which may be nil, and then
// the summaries of their edges. It must follow writeEdges, which settles what is held out.
func (c *conversion) writeSharedFeatures(own graph.Rows, description *format.Description) error {
	if len(c.EdgeFeatures) == 0 {
		if err := c.writeFeatures(own); err != nil {
			return err
		}
		description.FeatureNames, description.DerivedFeatures = c.joiner.FeatureNames(c.features)
		return nil
	}
	summaries, err := edgestats.Of(c.job, c.contents.ValueNames, c.sides.Vertices(), c.relations[0].edges.TrainingValues)
	if err != nil {
		return err
	}
	joined := summaries.After(own)
	if err := c.writeFeatures(joined.Rows); err != nil {
		return err
	}
	description.FeatureNames, description.DerivedFeatures = joined.Names(c.joiner.FeatureNames(c.features))
	over := "edges"
	if c.isLink() {
		over = "training edges"
	}
	for _, name := range c.contents.ValueNames {
		c.job.Notef("%s: %s gives each vertex its count, mean, min and max over the %s in, and over those out", c.Input, table.Quote(name), over)
	}
	return nil
}
