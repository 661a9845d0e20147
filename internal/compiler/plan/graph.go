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
func (g Graph) Visited(counts Counts, op program.Op) int64 {
	at := func(reach program.Reach) int64 { return g.ofRelation(counts(reach).Entries, op.Edges, reach.Type()) }
	return min(at(op.Rows.Masters), at(op.Reads.Masters))
}

// ofRelation estimates how many of some edges' ends, at vertices of a type, are entries of a matrix.
func (g Graph) ofRelation(entries int64, edges program.Edges, t program.Type) int64 {
	if edges.Relation == 0 {
		return entries
	}
	ends := g.Dataset.Relations[edges.Relation-1].Edges
	if t == program.AllTypes {
		ends *= 2
	}
	return scale(entries, ends, g.ends(t))
}

// ends counts those of all relations' arcs at the vertices of a type.
func (g Graph) ends(t program.Type) (ends int64) {
	for _, relation := range g.Dataset.Relations {
		for _, end := range []int{relation.From, relation.To} {
			if t == program.AllTypes || end == t.Index() {
				ends += relation.Edges
			}
		}
	}
	return ends
}

// scale returns a share of a count, rounded up.
func scale(count, part, whole int64) int64 {
	return int64(math.Ceil(float64(count) * (float64(part) / float64(max(whole, 1)))))
}

// Guess estimates a part's counts from the manifest alone. The share of rows near
// the training set is not there, and is taken from a random graph of the same density.
func (g Graph) Guess(part format.PartInfo) Counts {
	return func(reach program.Reach) Count {
		own := format.TypeCounts{Masters: part.Masters, MirrorLinks: part.MirrorLinks, MasterLinks: part.MasterLinks, FeatureNonZeros: part.FeatureNonZeros}
		entries := 2 * part.Edges
		if t := reach.Type(); t != program.AllTypes {
			own, entries = part.OfType(t.Index()), scale(entries, g.ends(t), g.ends(program.AllTypes))
		}
		shared := float64(own.Masters) * (1 - math.Exp(-float64(own.MasterLinks)/float64(max(own.Masters, 1))))
		share := g.share(reach)
		of := func(count int64) int64 { return int64(math.Ceil(float64(count) * share)) }
		return Count{
			Mirrors: of(own.MirrorLinks), Masters: of(own.Masters), Shared: of(int64(shared)), Links: of(own.MasterLinks),
			Entries: of(entries), NonZeros: of(own.FeatureNonZeros),
		}
	}
}

func (g Graph) share(reach program.Reach) float64 {
	data, vertices := g.Dataset, float64(max(g.Dataset.Vertices, 1))
	seeds, hops := data.Train, reach.Hops()
	switch hops {
	case program.Nowhere:
		return 0
	case program.Validation, program.NearValidation:
		seeds, hops = data.Valid, hops-program.Validation
	case program.Everywhere:
		return 1
	}
	share := float64(seeds) / vertices
	if t := reach.Type(); t != program.AllTypes && data.Types[t.Index()].Labelled {
		share = float64(seeds) / float64(max(g.Vertices(t), 1))
	}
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
	of := func(total int64) int64 { return (total + int64(len(g.Parts)) - 1) / int64(len(g.Parts)) }
	mirrors, types := int64(0), make([]format.TypeCounts, len(g.Dataset.Types))
	for _, part := range g.Parts {
		mirrors += part.MirrorLinks
		for t := range types {
			types[t].MirrorLinks += part.OfType(t).MirrorLinks
		}
	}
	for t, sum := range types {
		types[t] = format.TypeCounts{Masters: of(g.Dataset.Types[t].Vertices), MirrorLinks: of(sum.MirrorLinks), MasterLinks: of(sum.MirrorLinks)}
	}
	return g.Guess(format.PartInfo{Edges: of(g.Dataset.Edges), Masters: of(g.Dataset.Vertices), MirrorLinks: of(mirrors), MasterLinks: of(mirrors), Types: &types})
}

// Range returns the dense ids of a type's vertices.
func (g Graph) Range(t program.Type) format.VertexType {
	if t == program.AllTypes {
		return format.VertexType{Vertices: g.Dataset.Vertices}
	}
	return g.Dataset.Types[t.Index()]
}

// Vertices counts those of a type.
func (g Graph) Vertices(t program.Type) int64 { return g.Range(t).Vertices }

// CountsOf returns what a part has of a type's vertices.
func CountsOf(part format.PartInfo, t program.Type) format.TypeCounts {
	if t == program.AllTypes {
		part.Types = nil
	}
	return part.OfType(t.Index())
}

// Features describes a type's own table, or the shared one.
func (g Graph) Features(t program.Type) format.FeatureInfo {
	if t == program.AllTypes {
		return g.Dataset.Features
	}
	return g.Dataset.Types[t.Index()].Features.FeatureInfo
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
