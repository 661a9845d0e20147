package plan

import (
	"math"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/program"
)

// Graph is what the manifest of the parts says, and so what every rank knows.
type Graph struct {
	format.Partition
	// Mean, if set, has the true counts of an average part, which are otherwise guessed.
	Mean Counts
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

func (c Counts) count(rows program.Rows) int64 {
	return c(rows.Mirrors).Mirrors + c(rows.Masters).Masters
}

// span is the length of a matrix with these rows.
func (c Counts) span(rows program.Rows) int64 {
	return c.count(program.Rows{Mirrors: rows.Mirrors.Hull(), Masters: rows.Masters.Hull()})
}

// entries counts the edges' ends that a step visits if it hops.
func (c Counts) entries(step *Step) int64 {
	return min(c(step.Rows.Masters).Entries, c(step.Reads.Masters).Entries)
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

// mean returns the counts of an average part.
func (g Graph) mean() Counts {
	if g.Mean != nil {
		return g.Mean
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

func (g Graph) alone() bool { return len(g.Parts) == 1 }

// sparseFeatures reports whether the features are best held and multiplied as a
// sparse matrix. Each non-zero is kept twice, with its index: by row and by column.
func (g Graph) sparseFeatures() bool {
	features := g.Dataset.Features
	return features.Width >= 64 && float64(features.NonZeros)*8 <= float64(g.Dataset.Vertices)*float64(features.Width)
}

// repaysPrecomputing reports whether to aggregate the features once, which spares
// a layer of the given output width all later aggregation and exchange. It ignores
// the number of epochs, so that a run that is extended stays the same run.
func (g Graph) repaysPrecomputing(width int) bool {
	const horizon = 200
	all := g.mean()(program.Everywhere)
	entries, mirrors := all.Entries+all.Masters, all.Mirrors
	once := int64(g.Dataset.Features.Width) * (entries*sparseCost + 2*mirrors*4*byteCost)
	// Both directions, gathered and scattered, at about half a byte a value.
	everyEpoch := int64(width) * (2*entries*sparseCost + 4*mirrors*byteCost/2)
	return once/horizon <= everyEpoch
}
