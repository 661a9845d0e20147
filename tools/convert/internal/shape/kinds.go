package shape

import (
	"slices"

	"cdfgnn/tools/convert/internal/evidence"
)

// checkKinds looks for a bipartite graph whose two sides number their vertices apart, so that one id stands for two vertices.
func (g *guesser) checkKinds(ends [2]int) error {
	source, target := g.name(ends[0]), g.name(ends[1])
	collide := func() bool { return g.compare(ends[:], ends).shared(ends) > 0 }
	if start, end := evidence.Neo4jEnd.FindStringSubmatch(source), evidence.Neo4jEnd.FindStringSubmatch(target); start != nil && end != nil {
		if start[2] == end[2] || g.EdgeColumns != nil || !collide() {
			return nil
		}
		return g.Errorf("%s hold two kinds of vertex, and some ids occur in both: give --two-sided, or make the ids distinct, "+
			"or give --edge-columns if an id is one vertex in either", g.titles(ends))
	}
	if g.seemTwoKinds(ends) && collide() {
		g.job.Warnf("%s: %s seem to hold two kinds of vertex that share ids, and each shared id becomes one vertex; "+
			"to keep the kinds apart, give --two-sided, or add a prefix to the ids of one column", g.Name, g.titles(ends))
	}
	return nil
}

// seemTwoKinds tells userId and movieId from user_id and friend_id.
func (g *guesser) seemTwoKinds(ends [2]int) bool {
	source, target := g.name(ends[0]), g.name(ends[1])
	a, b := evidence.Stem(source), evidence.Stem(target)
	if a == "" || b == "" || evidence.Mentions(a+" "+b, evidence.Role) || evidence.PairAmong([]string{source, target}).Rank != evidence.None ||
		evidence.TopicOf(a)&evidence.TopicOf(b)&evidence.Person != 0 || !g.all(ends[0], isWhole) || !g.all(ends[1], isWhole) ||
		slices.ContainsFunc(evidence.Words(a), func(word string) bool { return slices.Contains(evidence.Words(b), word) }) {
		return false
	}
	if evidence.Mentions(source, evidence.Vertex) && evidence.Mentions(target, evidence.Vertex) {
		return true
	}
	// Under other names, it takes sides of different sizes, and the self loops that chance gives them.
	sources, targets := g.Distinct(ends[0]), g.Distinct(ends[1])
	return len(g.Sample) >= manyRows && 4*max(sources, targets) >= 5*min(sources, targets) &&
		slices.ContainsFunc(g.Sample, func(row []string) bool { return row[ends[0]] == row[ends[1]] })
}
