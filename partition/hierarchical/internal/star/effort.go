package star

import (
	"cdfgnn/partition/hierarchical/internal/star/lanes"
	"cdfgnn/partition/hierarchical/internal/star/multilevel"
	"cdfgnn/partition/internal/assign"
)

const (
	// Edges of each star in the skeleton. With one, it falls apart into trees.
	leastSkeletonDegree = 2
	mostSkeletonDegree  = 16

	// The skeleton grows past the usual degree while it has no more than this many
	// edges, or this fraction of the graph's: so dense graphs get more.
	usualSkeletonDegree = 4
	skeletonEdges       = 2_000_000
	skeletonFraction    = 5

	// Arc visits for annealing one level of the skeleton; a large graph gets one for every few edges, up to this.
	annealVisits, edgesPerVisit = 20_000_000, 3

	// Rounds of label propagation on each level of the skeleton.
	leastRounds = 2
	mostRounds  = 3

	// Passes are added while they make fewer edge visits than this in all.
	leastPasses = 6
	mostPasses  = 24
	edgeVisits  = 40_000_000

	// A graph up to this size gets the whole of those budgets, which take about a
	// second. A larger one gains little from them, and gets less in proportion.
	smallEdges = 2_000_000
)

// fixedBytes covers the buffers whose size does not follow the graph's.
const fixedBytes = 4 << 20

// effort is what a task spends on its graph.
type effort struct {
	skeletonDegree int
	annealVisits   int
	rounds, passes int
}

// Need is the least memory, and the most disk, that Assign takes.
func Need(shape assign.Shape) assign.Need {
	whole := span{0, shape.Parts()}
	depth := int64(levels(whole, shape.Devices))
	memory := max(
		skeletonBytes(shape.Vertices, min(shape.Edges, leastSkeletonDegree*shape.Vertices)),
		int64(newLayout(whole, shape.Devices).width)*shape.Vertices+fixedBytes,
		sortBytes(shape),
	)
	// Coarser levels of the skeleton add up to about twice the finest.
	skeleton := min(shape.Edges, mostSkeletonDegree*shape.Vertices,
		max(usualSkeletonDegree*shape.Vertices, skeletonEdges, shape.Edges/skeletonFraction))
	return assign.Need{
		Memory:  memory + (depth-1)*12*shape.Vertices,
		Scratch: 5*shape.Edges + 40*shape.Vertices + 3*2*multilevel.BytesPerArc*skeleton,
		Lists:   bucketCount(shape.Edges) + int(depth-1)*lanes.Max,
	}
}

func skeletonBytes(vertices, skeletonEdges int64) int64 {
	return multilevel.BytesPerNode*vertices + 2*multilevel.BytesPerArc*skeletonEdges + fixedBytes
}

// chooseEffort gives small graphs more work for each edge, since seconds are
// cheap, and large ones what memory allows.
func chooseEffort(t *task, l *layout) effort {
	// Sharing the budgets by parts gives each level of a large layout the same total.
	share := func(budget int64) int64 { return budget * int64(l.parts) / int64(t.Parts()) }
	scale := func(budget int64) int64 { return share(budget * smallEdges / max(t.allEdges, smallEdges)) }
	degree, affordable := mostSkeletonDegree, max(scale(skeletonEdges), t.Edges/skeletonFraction)
	for ; degree > leastSkeletonDegree; degree-- {
		var edges int64
		for _, d := range t.Degree {
			edges += int64(min(d, uint32(degree)))
		}
		edges = min(edges, t.Edges)
		if skeletonBytes(t.Vertices, edges) <= t.Memory && (degree <= usualSkeletonDegree || edges <= affordable) {
			break
		}
	}
	passes := int(scale(edgeVisits) / t.Edges)
	// Annealing gains least on a large graph, so its budget falls with the square of the size.
	visits := max(scale(annealVisits*smallEdges/max(t.allEdges, smallEdges)), min(t.Edges/edgesPerVisit, share(annealVisits)))
	rounds := max(mostRounds*smallEdges/max(t.allEdges, smallEdges), leastRounds)
	return effort{skeletonDegree: degree, annealVisits: int(visits), rounds: int(rounds), passes: min(max(passes, leastPasses), mostPasses)}
}
