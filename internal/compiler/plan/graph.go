package plan

import (
	"math"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/program"
)

// Graph is what the manifest of the parts says, and so what every rank knows.
type Graph struct {
	format.Partition
	// Counted, if set, has the true counts of an average part, which are otherwise guessed.
	Counted Counts
}

// Count is how much of a part lies within a reach.
type Count struct {
	Mirrors, Masters int64
	// Shared counts the masters that have mirrors, and Links those mirrors.
	Shared, Links int64
	// Entries counts the ends of edges at those rows, and NonZeros their features that are not zero.
	Entries, NonZeros int64
}

// Counts gives a part's Count for each reach.
type Counts func(program.Reach) Count

// Len is the number of these rows.
func (c Counts) Len(rows program.Rows) int64 {
	return c(rows.Mirrors).Mirrors + c(rows.Masters).Masters
}

// Span is the length of a matrix with these rows.
func (c Counts) Span(rows program.Rows) int64 {
	return c.Len(program.Rows{Mirrors: rows.Mirrors.Hull(), Masters: rows.Masters.Hull()})
}

// Visited counts the edges' ends that an operation visits if it hops.
func (c Counts) Visited(op program.Op) int64 {
	return min(c(op.Rows.Masters).Entries, c(op.Reads.Masters).Entries)
}

// Guess estimates a part's counts from the manifest alone. The share of rows near
// the training set is not there, and is taken from a random graph of the same density.
func (g Graph) Guess(part format.PartInfo) Counts {
	shared := float64(part.Masters) * (1 - math.Exp(-float64(part.MasterLinks)/float64(max(part.Masters, 1))))
	return func(reach program.Reach) Count {
		of := func(count int64) int64 { return int64(math.Ceil(float64(count) * g.share(reach))) }
		return Count{
			Mirrors: of(part.MirrorLinks), Masters: of(part.Masters), Shared: of(int64(shared)), Links: of(part.MasterLinks),
			Entries: of(2 * part.Edges), NonZeros: of(part.FeatureNonZeros),
		}
	}
}

func (g Graph) share(reach program.Reach) float64 {
	data, vertices := g.Dataset, float64(max(g.Dataset.Vertices, 1))
	seeds, hops := data.Train, reach
	switch reach {
	case program.Nowhere:
		return 0
	case program.Validation, program.NearValidation:
		seeds, hops = data.Valid, reach-program.Validation
	case program.Everywhere:
		return 1
	}
	share := float64(seeds) / vertices
	for range hops {
		share = 1 - math.Pow(1-share, 1+2*float64(data.Edges)/vertices)
	}
	// Rounded, so that ranks whose processors differ in the last bit still choose alike.
	return min(float64(float32(share)), 0.999)
}

// Mean returns the counts of an average part.
func (g Graph) Mean() Counts {
	if g.Counted != nil {
		return g.Counted
	}
	var sum format.PartInfo
	for _, part := range g.Parts {
		sum.MirrorLinks += part.MirrorLinks
	}
	of := func(total int64) int64 { return (total + int64(len(g.Parts)) - 1) / int64(len(g.Parts)) }
	return g.Guess(format.PartInfo{
		Edges: of(g.Dataset.Edges), Masters: of(g.Dataset.Vertices), MirrorLinks: of(sum.MirrorLinks), MasterLinks: of(sum.MirrorLinks),
	})
}

// Types lists the types of vertex. A graph without any has one of all its vertices.
func (g Graph) Types() []format.VertexType {
	if len(g.Dataset.Types) == 0 {
		return []format.VertexType{{Vertices: g.Dataset.Vertices}}
	}
	return g.Dataset.Types
}

// Alone reports whether there is one part, and so nothing to exchange.
func (g Graph) Alone() bool { return len(g.Parts) == 1 }

// Peers is the number of other parts that each one has.
func (g Graph) Peers() int { return len(g.Parts) - 1 }
