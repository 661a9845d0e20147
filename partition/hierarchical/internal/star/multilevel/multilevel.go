// Package multilevel owns star's initial partition: a balanced partition of the
// skeleton's vertices. It coarsens the graph by label propagation, partitions the
// coarsest level, and refines each finer one by simulated annealing. It assumes
// that the finest level fits in memory, and that each arc has its reverse.
//
// Products of floats are wrapped in conversions throughout, which stops the
// compiler from fusing them into sums on some CPUs and not on others.
package multilevel

import (
	"context"
	"fmt"

	"cdfgnn/internal/cli/progress"
	"cdfgnn/internal/sys/hugepage"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/partition/hierarchical/internal/star/mem"
	"cdfgnn/partition/hierarchical/internal/star/noise"
)

// Memory that Partition needs, with the graph it is given.
const (
	BytesPerNode = 64
	BytesPerArc  = 8
)

const (
	// No cluster outweighs a group's share divided by this.
	clustersPerGroup = 16

	// The coarsest graph is annealed from several random starts, each finer one once and cooler.
	tries                    = 4
	coarseSweeps, coarseHeat = 200, 0.3
	levelSweeps, levelHeat   = 30, 0.1
	leastSweeps              = 3
)

// Group is one of the sets that the nodes are shared among.
type Group struct {
	Host  int
	Share float64 // of all edges and of all vertices
}

// Options are the goal and the means of a partition.
type Options struct {
	Groups   []Group // at most 256
	HostGain float32 // for keeping an arc on one host, where keeping it in one group gains 1
	Visits   int     // arcs to visit when annealing one level, if that is enough for a few sweeps
	Rounds   int     // of label propagation on each level
	Threads  int
	Noise    *noise.Source
	Scratch  *scratch.Dir
	Progress *progress.Meter

	amongSmallLevels bool
}

// Partition returns the group of each node. It overwrites g.
func Partition(ctx context.Context, g *Graph, o Options) ([]uint8, error) {
	total := g.totalLoad()
	return partition(ctx, g, total, &o)
}

// partition solves a coarser graph and refines the result. Only one level is
// in memory at a time: the others wait on disk.
func partition(ctx context.Context, g *Graph, total totals, o *Options) ([]uint8, error) {
	clusters := clustersPerGroup * float64(len(o.Groups))
	if float64(len(g.Nodes)) <= 2*clusters {
		return fromScratch(ctx, g, total, o)
	}
	limit := Load{Edges: uint32(min(total.edges/clusters, 1<<30)), Vertices: uint32(total.vertices / clusters)}
	o.announce("coarsening", g, o.Rounds)
	cluster, count, err := findClusters(ctx, g, limit, o.Rounds, o.Progress)
	if err != nil {
		return nil, err
	}
	if count > len(g.Nodes)/10*9 {
		return fromScratch(ctx, g, total, o)
	}

	nodes := len(g.Nodes)
	shelf, err := o.Scratch.Create("skeleton")
	if err != nil {
		return nil, err
	}
	defer func() { _ = scratch.Remove(shelf) }()
	saved, err := g.save(shelf, cluster)
	if err != nil {
		return nil, err
	}
	mem.Collect(nodes * BytesPerNode)
	if err := g.contract(ctx, cluster, count, o.Threads, o.Scratch); err != nil {
		return nil, err
	}
	mem.Collect(nodes * BytesPerNode)

	coarse, err := partition(ctx, g, total, o)
	if err != nil {
		return nil, err
	}
	if cluster, err = g.restore(saved); err != nil {
		return nil, err
	}
	group := hugepage.Make[uint8](nodes)
	for u, c := range cluster {
		group[u] = coarse[c]
	}
	sweeps := sweepsFor(g, o.Visits, levelSweeps)
	o.announce("refining", g, sweeps)
	return group, newAnnealer(g, group, total, o).cool(ctx, schedule{sweeps: sweeps, heat: levelHeat})
}

// announce gives work on a large level a phase of its own, since the levels'
// sizes, and so the time left, are not known ahead. Small levels share one.
func (o *Options) announce(work string, g *Graph, sweeps int) {
	const largeArcs = 1 << 23
	large := len(g.Arcs) >= largeArcs
	if large {
		o.Progress.Phase(fmt.Sprintf("%s a skeleton of %d nodes", work, len(g.Nodes)), int64(sweeps)*int64(len(g.Arcs)), "arcs")
	} else if !o.amongSmallLevels {
		o.Progress.Phase("partitioning the skeleton", 0, "arcs")
	}
	o.amongSmallLevels = !large
}

// fromScratch anneals several random partitions and keeps the best.
func fromScratch(ctx context.Context, g *Graph, total totals, o *Options) ([]uint8, error) {
	o.announce("annealing", g, tries*sweepsFor(g, o.Visits, coarseSweeps))
	var best []uint8
	var bestEnergy float64
	for range tries {
		group := make([]uint8, len(g.Nodes))
		for u := range group {
			group[u] = uint8(o.Noise.Below(len(o.Groups)))
		}
		a := newAnnealer(g, group, total, o)
		if err := a.cool(ctx, schedule{sweeps: sweepsFor(g, o.Visits, coarseSweeps), heat: coarseHeat, loose: true}); err != nil {
			return nil, err
		}
		if energy := a.energy(); best == nil || energy < bestEnergy {
			best, bestEnergy = group, energy
		}
	}
	return best, nil
}

// sweepsFor spends about the given number of arc visits on g.
func sweepsFor(g *Graph, visits, most int) int {
	const arcsPerNode = 16 // what choosing a node's group costs, in arcs
	return min(max(visits/(len(g.Arcs)+arcsPerNode*len(g.Nodes)), leastSweeps), most)
}
