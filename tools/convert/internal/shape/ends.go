package shape

import (
	"slices"

	"cdfgnn/tools/convert/internal/evidence"
	"cdfgnn/tools/convert/internal/table"
)

// endsCase gathers the readings of a table's endpoints.
type endsCase struct {
	*guesser
	evidence.Readings[[2]int]
	*overlap
	fit  []int  // the columns that could hold vertices
	base [2]int // the plainest reading that is left among them
}

// ends chooses the source and the target. weight is a column that is taken, or None.
func (g *guesser) ends(weight int) (ends [2]int, named bool, err error) {
	if g.EdgeColumns != nil {
		ends, err = g.givenEnds()
		return ends, true, err
	}
	free, pair := g.freeColumns(weight), evidence.PairAmong(g.Names)
	if pair.Rank == evidence.Declared && (len(free) < 2 || sameColumns(pair.Ends, [2]int(free)) && !g.mayBeSpan(pair.Ends)) {
		return pair.Ends, true, nil
	}
	if len(free) < 2 {
		return ends, false, g.Errorf("an edge needs two columns with ids, and they cannot be told among its %s: name them with --edge-columns", g.ListColumns())
	}
	// The third of three bare columns is the weight by custom.
	if g.KONECT || g.attributes() != None || g.Names == nil && (g.List || g.Weighted && g.Width == 3) {
		return [2]int(free), false, nil
	}
	const maxCompared = 16
	c := endsCase{guesser: g, base: [2]int(free), fit: keep(free[:min(len(free), maxCompared)], func(column int) bool { return !g.describesEdge(column) })}
	if c.overlap = new(overlap); !slices.Equal(c.fit, free[:2]) || pair.Rank != evidence.None {
		c.overlap = g.compare(slices.Concat(free[:2], c.fit, pair.Ends[:]), [2]int(slices.Concat(c.fit, free)))
	}
	c.Add(c.base, evidence.Plain, "")
	c.passOverAttributes()
	if c.weighNames(g.Names); c.leader() < evidence.Named && !g.List {
		if err := c.weighValues(); err != nil {
			return ends, false, err
		}
	}
	c.doubtByNames()
	best, doubt := c.Weigh()
	if best.Rank < evidence.Named {
		if err := c.checkIsEdges(); err != nil {
			return ends, false, err
		}
	}
	if doubt.Rank != evidence.None {
		g.job.Warnf("%s: took %s for the ends of an edge, though %s %s; --edge-columns confirms them or chooses others",
			g.Name, g.titles(best.Choice), g.titles(doubt.Choice), doubt.Why)
	}
	return best.Choice, best.Rank >= evidence.Named, g.job.Context.Err()
}

func (c *endsCase) leader() evidence.Rank {
	best, _ := c.Weigh()
	return best.Rank
}

func (g *guesser) givenEnds() (ends [2]int, err error) {
	for i := range ends {
		if ends[i], err = g.Column(g.EdgeColumns[i]); err != nil {
			return ends, err
		}
	}
	if ends[0] == ends[1] {
		err = g.Errorf("--edge-columns names %s twice", g.Title(ends[0]))
	}
	return ends, err
}

func sameColumns(a, b [2]int) bool { return a == b || a == [2]int{b[1], b[0]} }

// freeColumns leaves out row numbers and weights, which even the plainest reading passes over.
func (g *guesser) freeColumns(weight int) []int {
	filled := keep(g.Filled(), func(column int) bool { return column != weight && !g.isMarked(column) })
	isFree := func(column int) bool {
		return g.Width <= 2 || !g.isRowNumber(column) && table.RoleOf(g.name(column))&(table.Weight|table.EdgeID) == 0
	}
	if free := keep(filled, isFree); len(free) >= 2 {
		return free
	}
	return keep(filled, func(column int) bool { return isFree(column) || g.isText(column) })
}

// describesEdge reports whether a column seems to hold an edge's time, type or size.
func (g *guesser) describesEdge(column int) bool {
	topic, words := evidence.TopicOf(g.name(column)), evidence.Words(g.name(column))
	isMeasure := topic&evidence.Measure != 0 || slices.Contains(words, "rank") && topic&evidence.Order != 0
	isTime := topic&evidence.Time != 0 || topic&evidence.Role != 0 && evidence.Mentions(g.name(column), evidence.Time) && g.mayBeTimes(column)
	return g.holdsNoIDs(column) || isTime || topic&evidence.Relation != 0 || isMeasure && !g.isText(column)
}

// passOverAttributes moves the base past columns that describe the edge, if those that follow look more like vertices.
func (c *endsCase) passOverAttributes() {
	plain := c.base
	if len(c.fit) < 2 || [2]int(c.fit) == plain {
		return
	}
	next := [2]int(c.fit)
	if !evidence.Mentions(c.name(plain[0])+" "+c.name(plain[1]), evidence.Time|evidence.Measure) && c.holdsNoIDs(plain[0]) && c.holdsNoIDs(plain[1]) && c.related(plain) {
		return // ids such as 0704.0001
	}
	var (
		isTyped    = c.Opaque[plain[0]]+c.Opaque[plain[1]] != ""
		dropsFirst = next[0] != plain[0]
		isAlike    = c.isText(next[0]) == c.isText(next[1])
		// Years and dates can be vertices, and numbers under an unknown name can be anything.
		mayStay = !dropsFirst && evidence.TopicOf(c.name(plain[0]))&evidence.Vertex != 0 && !c.isText(next[1]) ||
			c.Names == nil && !c.most(plain[0], isFraction) && !c.most(plain[1], isFraction)
	)
	switch {
	case mayStay && !isTyped && c.Names != nil && evidence.IsPlural(c.name(next[1])): // a count may have the same values as the ids
		c.Add(next, evidence.Doubt, "are the first that do not seem to describe it")
		return
	case evidence.TopicOf(c.name(next[1]))&evidence.Vertex != 0, c.pairOn(next).Rank != evidence.None, isTyped, c.oneKind(next) && (!mayStay || c.Names == nil):
	case c.oneKind(next), !mayStay && (isAlike || dropsFirst && (c.holdsNoIDs(plain[0]) || c.mayBeTimes(plain[0]))):
		c.Add(plain, evidence.Doubt, "come first")
	default:
		c.Add(next, evidence.Doubt, "are the first that do not seem to describe it")
		return
	}
	c.Add(next, evidence.Shown, "")
	c.base = next
}
