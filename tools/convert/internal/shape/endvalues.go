package shape

import (
	"slices"
	"strings"

	"cdfgnn/tools/convert/internal/evidence"
	"cdfgnn/tools/convert/internal/table"
)

// weighValues looks for data that contradicts the base. That takes a column which
// is plainly something else, and two in its place that draw on one set of ids.
func (c *endsCase) weighValues() error {
	base := c.base
	further := keep(c.fit, func(column int) bool { return column > base[1] })
	if len(further) == 0 || c.rows < fewRows || c.isTree(base) {
		return nil
	}
	numbered := c.isSerial(base[0]) && !c.equalSets(base) && (!c.isText(base[0]) || !c.related(base)) // a path or a ring has the same ids on both sides
	if numbered || !c.oneKind(base) {
		if err := c.weighListed(); err != nil || c.leader() > evidence.Plain {
			return err
		}
	}
	const manyTimes = 3
	var (
		after, around = [2]int{base[1], further[0]}, [2]int{base[0], further[0]}
		disjoint      = c.shared(base) == 0
		isCategory    = func(column int) bool { return disjoint && manyTimes*c.distinct[column] <= c.distinct[further[0]] }
		isKey         = slices.Contains([]string{"id", "key"}, strings.ToLower(c.name(base[0]))) && !evidence.Mentions(c.name(base[1]), evidence.Role)
		isDated       = c.mayBeTimes(base[0]) && !c.mayBeTimes(base[1]) && manyTimes*manyTimes*c.distinct[base[0]] <= c.shared(after)
		// One edge for each vertex beside a count looks like numbered edges too, but has no more rows than ids.
		isDense   = c.overlapRatio(after) >= 0.7 && (disjoint || 2*c.rows >= 3*c.larger(after)) || disjoint && c.shared(after) >= largeGraph
		allAlike  = len(further) > 1 && c.isSerial(base[0]) && !slices.ContainsFunc(further, func(column int) bool { return c.overlapRatio([2]int{base[0], column}) < 0.5 })
		isTriple  = c.isText(base[0]) && disjoint && (!c.isText(base[1]) || isCategory(base[1]) && (!c.isSerial(base[0]) || c.equalSets(around)))
		displaced = isDated || numbered && (isDense || c.isText(base[1])) || c.isText(base[1]) && isCategory(base[0])
	)
	switch {
	case numbered && isKey, displaced && c.oneKind(after) && !allAlike && (numbered || !c.namesVertices(base)):
		c.Add(after, evidence.Shown, "")
		c.Add(base, evidence.Doubt, "come first")
	case isTriple && c.oneKind(around) && !c.namesVertices(base):
		c.Add(around, evidence.Shown, "")
		c.Add(base, evidence.Doubt, "come first")
	}
	rival := c.best(c.fit)
	switch {
	case c.related(rival) && c.shared(rival) > c.shared(base) && c.overlapRatio(base) < 0.8*c.overlapRatio(rival) && !c.namesVertices(base):
		c.Add(rival, evidence.Doubt, "share more ids")
	case c.rows < manyRows:
	case allAlike:
		c.Add(after, evidence.Doubt, "may both be neighbours, as --format adjlist reads them")
	case numbered && (!c.namesKind(base[0]) || c.namesKind(after[1])):
		c.Add(after, evidence.Doubt, "follow a column that may number the edges")
	case disjoint && !c.namesVertices(base):
		c.Add(after, evidence.Doubt, "may be meant, since the two share no id")
	case c.Names != nil && !evidence.Mentions(c.name(base[0]), evidence.Vertex) && c.overlapRatio(base) < 0.8:
		c.Add(after, evidence.Doubt, "may be meant, since neither names nor values tell")
	}
	return nil
}

// isTree reports whether every row has a parent that was numbered before its child. The
// number of an edge also exceeds its source if the sources are sorted, so they must not be.
func (c *endsCase) isTree(pair [2]int) bool {
	isParent := func(parent, child int) bool { return c.shareBelow(parent, child) == 1 && !c.isSorted(parent) }
	return len(c.Sample) >= manyRows && c.related(pair) && (isParent(pair[1], pair[0]) || isParent(pair[0], pair[1]) && c.isSerial(pair[1]))
}

// weighListed ranks the only two columns whose values a table of vertices lists.
func (c *endsCase) weighListed() error {
	for _, t := range c.Vertices {
		head := t.Describe()
		column := append(head.Named(table.ID), 0)[0]
		if head.Width < 2 || len(head.Sample) == 0 || head.Distinct(column) < len(head.Sample) {
			continue
		}
		known := map[string]bool{}
		for _, row := range c.Sample {
			for _, column := range c.fit {
				known[plainID(row[column])] = false
			}
		}
		err := t.Cells([]int{column}, func(_ int64, cells [][]byte) error {
			id := plainID(string(cells[0]))
			if _, wanted := known[id]; wanted {
				known[id] = true
			}
			return nil
		})
		if err != nil {
			return err
		}
		listed := keep(c.fit, func(column int) bool { return c.all(column, func(cell string) bool { return known[plainID(cell)] }) })
		if len(listed) != 2 {
			continue
		}
		// A table may list one side of a graph, and counts may lie among its ids.
		pair := [2]int(listed)
		if pair == c.base || c.balanced(pair) && !c.namesVertices(c.base) && (c.isText(pair[1]) || c.shared(pair) == 0 || c.oneKind(pair) && (pair[0] != c.base[0] || c.overlapRatio(pair) >= 0.8)) {
			c.job.Notef("%s: only %s hold the ids of %s", c.Name, c.titles(pair), head.Name)
			c.Add(pair, evidence.Shown, "")
			break
		}
	}
	return nil
}
