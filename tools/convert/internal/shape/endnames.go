package shape

import (
	"slices"
	"strings"

	"cdfgnn/tools/convert/internal/evidence"
)

// namesVertices reports whether both columns are named like vertices.
func (c *endsCase) namesVertices(pair [2]int) bool {
	return evidence.TopicOf(c.name(pair[0]))&evidence.Vertex != 0 && evidence.TopicOf(c.name(pair[1]))&evidence.Vertex != 0
}

// namesKind reports whether a column is named after a kind of vertex, as user_id is and call_id is not.
func (c *endsCase) namesKind(column int) bool {
	return evidence.TopicOf(evidence.Stem(c.name(column)))&(evidence.Person|evidence.Thing) != 0
}

// pairOn returns what the names of two columns say of them, whatever the others are called.
func (c *endsCase) pairOn(columns [2]int) evidence.Pair {
	pair := evidence.PairAmong([]string{c.name(columns[0]), c.name(columns[1])})
	pair.Ends = [2]int{columns[pair.Ends[0]], columns[pair.Ends[1]]}
	return pair
}

// weighNames ranks the columns that are named like a source and a target.
func (c *endsCase) weighNames(names []string) {
	base, pair, own := c.base, evidence.PairAmong(names), c.pairOn(c.base)
	if own.Rank != evidence.None && !c.describesEdge(base[0]) && (pair.Rank < evidence.Declared && own.Rank >= pair.Rank || own.Rank >= evidence.Named && c.related(base)) {
		pair = own
	}
	ends := pair.Ends
	others := slices.Clone(names)
	if pair.Rank != evidence.None {
		others[ends[0]], others[ends[1]] = "", ""
	}
	if other := evidence.PairAmong(others); other.Rank == evidence.Declared && c.mayBeSpan(ends) && !c.mayBeSpan(other.Ends) {
		pair, ends = other, other.Ends
	}
	if pair.Rank == evidence.None || sameColumns(ends, base) {
		c.Add(ends, max(pair.Rank, evidence.Named).If(pair.Rank != evidence.None), "")
		return
	}
	var (
		apart    = !slices.Contains(base[:], ends[0]) && !slices.Contains(base[:], ends[1]) // the pair and the base have no column in common
		standing = !c.describesEdge(base[0]) && !c.describesEdge(base[1])
		numbered = c.isSerial(base[0]) && !c.isTree(base) && !slices.Contains(ends[:], base[0]) && !c.namesKind(base[0])
		vertices = standing && c.namesVertices(base) && !numbered && !strings.HasSuffix(strings.ToLower(c.name(base[1])), "name")
		rank     = pair.Rank
	)
	isTag := func(column int) bool { // a few values that go with each edge, such as where it was recorded
		return slices.Contains(base[:], column) || c.isText(column) && c.shared(ends) == 0 && c.distinct[column] <= fewGrades && c.fewer(base) > fewGrades
	}
	switch {
	case !standing && rank > evidence.Doubt: // the base describes the edge, so the names decide
	case apart && c.holdsNoIDs(ends[0]) && c.holdsNoIDs(ends[1]) && (!c.related(ends) || c.related(base)): // as u and v may be a velocity
		rank = evidence.None
	case c.isInterval(ends, apart):
		rank = evidence.Doubt.If(!c.namesVertices(base) && !c.related(base))
		if !slices.Equal(others, names) {
			c.weighNames(others)
		}
	case vertices && isTag(ends[0]) && isTag(ends[1]):
		rank = evidence.Doubt.If(rank > evidence.Doubt)
	case rank == evidence.Declared:
		c.Add(base, evidence.Doubt.If(vertices && !c.related(ends) || apart && c.namesSpan(ends) && c.shareBelow(ends[0], ends[1]) == 1), "come first")
	case c.describesEdge(ends[0]) || c.describesEdge(ends[1]):
		rank = evidence.None
	case c.oneKind(base) && !numbered && (c.isText(base[0]) || apart || !c.oneKind(ends)), vertices && !slices.Contains(ends[:], base[1]):
		rank = evidence.Doubt.If(rank == evidence.Named) // the base speaks for itself, and a name alone does not overrule it
	case rank == evidence.Named && apart && !numbered && c.spells(base[0], ends[0]) && c.spells(base[1], ends[1]):
		rank = evidence.Doubt // the pair only describes the vertices of the base
	case rank == evidence.Named:
		c.Add(base, evidence.Doubt.If(apart && !numbered), "come first")
	default: // from_dock and to_dock may be vertices, or say something of them
		isProperty := evidence.Mentions(c.name(ends[0]), evidence.Property|evidence.Time|evidence.Measure|evidence.Order)
		displaces := apart && (numbered && !c.namesVertices(base) && !c.oneKind(base) || !standing) && !isProperty
		rank = max(evidence.Doubt.If(!isProperty), evidence.Named.If(c.shared(ends) > 0 && (!apart || displaces)))
		c.Add(base, evidence.Doubt.If(displaces), "come first")
	}
	c.Add(ends, rank, "are named like them")
}

// spells reports whether a column of ids repeats its values, each always beside the same value of another column.
func (c *endsCase) spells(ids, other int) bool {
	beside := map[string]string{}
	for _, row := range c.Sample {
		if earlier, seen := beside[row[ids]]; seen && earlier != row[other] {
			return false
		}
		beside[row[ids]] = row[other]
	}
	return len(c.Sample)-len(beside) >= manyRows
}

// namesSpan reports whether columns are named from and to, or start and end, as the bounds of a span are too.
func (g *guesser) namesSpan(pair [2]int) bool {
	words := evidence.Words(g.name(pair[0]))
	return len(words) == 1 && (words[0] == "from" || words[0] == "start")
}

func (g *guesser) mayBeSpan(pair [2]int) bool {
	return g.namesSpan(pair) && g.mayBeTimes(pair[0]) && g.mayBeTimes(pair[1])
}

// isInterval reports whether such columns bound the years or positions of the edge in the base.
func (c *endsCase) isInterval(pair [2]int, apart bool) bool {
	base, ordered, isStart := c.base, c.shareBelow(pair[0], pair[1]), strings.EqualFold(c.name(pair[0]), "start")
	named, related := apart && c.namesVertices(base), apart && c.related(base)
	if c.mayBeSpan(pair) {
		return ordered >= 0.75 || named || related || c.larger(pair) < c.larger(base) && !c.isSerial(base[0])
	}
	// A list of undirected edges is often ordered too, so the base must speak for itself.
	return c.namesSpan(pair) && (ordered == 1 && named && (isStart || !c.isSerial(base[0])) || related && (isStart || c.isText(base[0])) && (ordered == 1 || !c.oneKind(pair)))
}

// doubtByNames notes a column that is named more like a vertex than one of the likeliest ends is.
func (c *endsCase) doubtByNames() {
	best, _ := c.Weigh()
	ends := best.Choice
	isOdd := func(column int) bool {
		return evidence.TopicOf(c.name(column))&evidence.Vertex == 0 || c.mayBeSpan([2]int{column, column}) || c.mayBeSpan(ends)
	}
	if best.Rank >= evidence.Named && !c.mayBeSpan(ends) && c.pairOn(ends).Rank != evidence.Doubt || !isOdd(ends[0]) && !isOdd(ends[1]) {
		return
	}
	isAttribute := evidence.Mentions(c.name(ends[0])+" "+c.name(ends[1]), evidence.Property|evidence.Order) || c.mayBeSpan(ends)
	others := keep(c.fit, func(column int) bool {
		isBound := slices.Contains([]string{"from", "to", "start", "end"}, strings.ToLower(c.name(column))) // weighNames has judged these
		return !slices.Contains(ends[:], column) && (isAttribute || evidence.TopicOf(c.name(column))&evidence.Vertex != 0 && !isBound && !c.mayBeTimes(column))
	})
	if rival := slices.Concat(keep(ends[:], func(column int) bool { return !isOdd(column) }), others, ends[1:]); len(others) > 0 {
		c.Add([2]int{min(rival[0], rival[1]), max(rival[0], rival[1])}, evidence.Doubt, "may be meant, to judge by the names")
	}
}
