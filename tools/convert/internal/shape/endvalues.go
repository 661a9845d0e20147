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
	if len(further) == 0 || c.rows < fewRows || c.related(base) && (c.isTree(base[0], base[1]) || c.isTree(base[1], base[0])) {
		return nil
	}
	if !c.oneKind(base) || c.isSerial(base[0]) && !c.equalSets(base) {
		if err := c.weighListed(); err != nil || c.leader() > evidence.Plain {
			return err
		}
	}
	const manyTimes = 3
	after, around := [2]int{base[1], further[0]}, [2]int{base[0], further[0]}
	isCategory := func(column int, of [2]int) bool {
		return manyTimes*c.distinct[column] <= c.distinct[of[1]] && c.shared(base) == 0
	}
	numbered := c.isSerial(base[0]) && !c.equalSets(base) && !(c.isText(base[0]) && c.related(base)) // a path or a ring has the same ids on both sides
	dated := c.mayBeTimes(base[0]) && !c.mayBeTimes(base[1]) && manyTimes*manyTimes*c.distinct[base[0]] <= c.shared(after)
	isKey := numbered && slices.Contains([]string{"id", "key"}, strings.ToLower(c.name(base[0]))) && !evidence.Mentions(c.name(base[1]), evidence.Role)
	allAlike := len(further) > 1 && c.isSerial(base[0]) && !slices.ContainsFunc(further, func(column int) bool { return c.kinship([2]int{base[0], column}) < 0.5 })
	switch {
	case c.namesVertices(base) && !numbered:
	case isKey, c.oneKind(after) && (numbered || dated || c.isText(base[1]) && isCategory(base[0], after)) && !allAlike:
		c.Add(after, evidence.Shown, "")
		c.Add(base, evidence.Doubt, "come first")
	case c.oneKind(around) && c.isText(base[0]) && !c.namesVertices(base) && c.shared(base) == 0 && (!c.isText(base[1]) || isCategory(base[1], around)) && !c.isCutAtBlanks():
		c.Add(around, evidence.Shown, "")
		c.Add(base, evidence.Doubt, "come first")
	}
	rival := c.best(c.fit)
	switch {
	case c.related(rival) && c.shared(rival) > c.shared(base) && c.kinship(base) < 0.8*c.kinship(rival) && !c.namesVertices(base):
		c.Add(rival, evidence.Doubt, "share more ids")
	case c.rows < manyRows:
	case allAlike:
		c.Add(after, evidence.Doubt, "may both be neighbours, as --format adjlist reads them")
	case numbered && (!c.namesVertices(base) || evidence.TopicOf(evidence.Stem(c.name(base[0]))) == 0 || evidence.Mentions(c.name(after[1]), evidence.Person|evidence.Thing)):
		c.Add(after, evidence.Doubt, "follow a column that may number the edges")
	case c.shared(base) == 0 && !c.namesVertices(base):
		c.Add(after, evidence.Doubt, "may be meant, since the two share no id")
	}
	return nil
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
		if pair == c.base || c.balanced(pair) && !c.namesVertices(c.base) && (c.isText(pair[1]) || c.shared(pair) == 0 || c.oneKind(pair) && (pair[0] != c.base[0] || c.kinship(pair) >= 0.8)) {
			c.job.Notef("%s: only %s hold the ids of %s", c.Name, c.titles(pair), head.Name)
			c.Add(pair, evidence.Shown, "")
			break
		}
	}
	return nil
}
