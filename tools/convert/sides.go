package convert

import (
	"fmt"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/links"
)

// admitListings gives the graph its sides, and these the vertices of every input of pairs.
func (c *conversion) admitListings() error {
	c.sides = graph.Sides{c.graph}
	if in := &c.contents; c.TwoSided && in.Types == nil {
		if in.Features != nil || in.Labels != nil {
			return fmt.Errorf("%s: its features and labels number all vertices in one range, so --two-sided cannot keep two kinds apart", c.Input)
		}
		c.sides = graph.Sides{graph.New(c.job), graph.New(c.job)}
		c.sides[0].Records, c.sides[1].Records = c.graph.Records, c.graph.Records // which back a table's claim of vertices
	}
	listings := []*links.Listing{c.listing}
	for _, set := range format.PairSets() {
		listings = append(listings, c.given[set])
	}
	for _, l := range listings {
		if l == nil {
			continue
		}
		if err := l.Admit(c.sides); err != nil {
			return err
		}
	}
	return nil
}

// number closes the set of vertices, and returns their types if there are two.
func (c *conversion) number() []format.VertexType {
	for _, side := range c.sides {
		side.Number()
	}
	if len(c.sides) == 1 {
		return c.contents.Types
	}
	var types []format.VertexType
	for side, name := range c.contents.SideNames() {
		types = append(types, format.VertexType{Name: name, First: c.sides.First(side), Vertices: c.sides[side].Vertices})
	}
	return types
}
