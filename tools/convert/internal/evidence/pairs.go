package evidence

import (
	"regexp"
	"slices"
	"strings"

	"cdfgnn/tools/convert/internal/table"
)

// Neo4jEnd matches the headers of Neo4j's importer, such as :START_ID(Person): the side, and the id space.
var Neo4jEnd = regexp.MustCompile(`:(START|END)_ID(\(.*\))?$`)

// opposites are the words that tell a source's name from a target's, the surest first.
var opposites = [][2]string{
	{"source", "target"}, {"src", "dst"}, {"from", "to"}, {"source", "destination"}, {"source", "dest"}, {"src", "dest"},
	{"src", "tgt"}, {"src", "trg"}, {"src", "target"}, {"head", "tail"}, {"subject", "object"}, {"citing", "cited"},
	{"follower", "followee"}, {"follower", "followed"}, {"origin", "destination"}, {"origin", "dest"}, {"orig", "dest"},
	{"start", "end"}, {"sender", "receiver"}, {"sender", "recipient"}, {"caller", "callee"}, {"payer", "payee"},
}

// partners tell the two endpoints from other columns, but not from each other.
// Those of one character count only beside a word such as id.
var partners = [][2]string{
	{"parent", "child"}, {"employee", "manager"}, {"buyer", "seller"}, {"lender", "borrower"}, {"user", "friend"}, {"winner", "loser"}, {"home", "away"},
	{"a", "b"}, {"1", "2"},
}

// A Pair is two columns that are named like a source and its target.
type Pair struct {
	Ends [2]int
	// Rank is the most that the names can earn, if the values agree: Declared for
	// source and target, Named for from_station and to_station, Doubt for src_bytes and dst_bytes.
	Rank Rank
}

// PairAmong returns the likeliest pair among the names. Its Rank is None if there is none.
func PairAmong(names []string) (best Pair) {
	const maxColumns = 1 << 10
	names = names[:min(len(names), maxColumns)]
	side := func(want string) int {
		return slices.IndexFunc(names, func(name string) bool {
			match := Neo4jEnd.FindStringSubmatch(name)
			return match != nil && match[1] == want
		})
	}
	if start, end := side("START"), side("END"); start >= 0 && end >= 0 {
		return Pair{[2]int{start, end}, Declared}
	}
	consider := func(ends [2]int, rank Rank) {
		if table.RoleOf(names[ends[0]])&table.Source != 0 && table.RoleOf(names[ends[1]])&table.Target != 0 {
			rank = Declared
		}
		if rank > best.Rank {
			best = Pair{ends, rank}
		}
	}
	split, spelled := make([][]string, len(names)), map[string]int{}
	for column, name := range slices.Backward(names) {
		split[column] = Words(name)
		spelled[strings.Join(split[column], " ")] = column
	}
	for i, pair := range slices.Concat(opposites, partners) {
		for column, all := range split {
			at := slices.Index(all, pair[0])
			if at < 0 {
				continue
			}
			other, ok := spelled[strings.Join(slices.Replace(slices.Clone(all), at, at+1, pair[1]), " ")]
			rest := strings.Join(slices.Delete(slices.Clone(all), at, at+1), " ")
			ofVertices := TopicOf(rest)&Vertex != 0 && !Mentions(rest, Time|Measure|Property)
			if !ok || len(pair[0]) == 1 && (len(all) != 2 || !ofVertices) {
				continue
			}
			ends := [2]int{column, other}
			if i >= len(opposites) {
				ends = [2]int{min(column, other), max(column, other)}
			}
			consider(ends, max(Doubt, Named.If(rest == "" || ofVertices)))
		}
	}
	head := table.Head{Names: names}
	for _, source := range head.Named(table.Source) {
		for _, target := range head.Named(table.Target) {
			consider([2]int{source, target}, Declared)
		}
	}
	return best
}
