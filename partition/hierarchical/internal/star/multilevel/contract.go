package multilevel

import (
	"bufio"
	"context"
	"io"
	"math"
	"slices"

	"cdfgnn/internal/sys/hugepage"
	"cdfgnn/internal/sys/pool"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/partition/hierarchical/internal/star/mem"
)

// Clusters are merged in waves of about waveArcs, whose pieces threads share.
const (
	waveArcs   = 1 << 16
	wavePieces = 16
)

// contract replaces g by the graph of its clusters. The new arcs pass through
// a scratch file, so that they can take the old ones' place in memory.
func (g *Graph) contract(ctx context.Context, cluster []uint32, count, threads int, dir *scratch.Dir) error {
	file, err := dir.Create("arcs")
	if err != nil {
		return err
	}
	defer func() { _ = scratch.Remove(file) }()
	out := bufio.NewWriterSize(file, 256<<10)

	members, first := listMembers(cluster, count)
	nodes, start := make([]Load, count), make([]int, count+1)
	// Each worker needs a weight for every cluster; together they take no more than two for each node.
	workers := pool.New(min(threads, 2*len(g.Nodes)/count, len(g.Arcs)/waveArcs))
	defer workers.Close()
	weights := make([][]float32, workers.Threads())
	for i := range weights {
		weights[i] = hugepage.Make[float32](count)
	}
	pieceClusters := max(count/max(len(g.Arcs)*wavePieces/waveArcs, 1), 1)
	var merged [wavePieces][]Arc
	for wave := 0; wave < count; wave += wavePieces * pieceClusters {
		if err := ctx.Err(); err != nil {
			return err
		}
		workers.Run(pool.Func(func(worker, piece int) {
			arcs, from := merged[piece][:0], wave+piece*pieceClusters
			for c := from; c < min(from+pieceClusters, count); c++ {
				own, before := members[first[c]:first[c+1]], len(arcs)
				nodes[c] = g.relabel(own, cluster)
				arcs = g.mergeArcs(arcs, uint32(c), own, weights[worker])
				start[c+1] = len(arcs) - before
			}
			merged[piece] = arcs
		}), wavePieces)
		for _, arcs := range merged {
			if _, err := out.Write(mem.Bytes(arcs)); err != nil {
				return err
			}
		}
	}
	for c := range count {
		start[c+1] += start[c]
	}
	if err := out.Flush(); err != nil {
		return err
	}

	g.resize(count, start[count])
	copy(g.Nodes, nodes)
	copy(g.Start, start)
	arcs := mem.Bytes(g.Arcs)
	return mem.Read(io.NewSectionReader(file, 0, int64(len(arcs))), arcs)
}

// relabel points the members' arcs at clusters, and returns their load.
func (g *Graph) relabel(members, cluster []uint32) (load Load) {
	for _, u := range members {
		load.Edges += g.Nodes[u].Edges
		load.Vertices += g.Nodes[u].Vertices
		arcs := g.arcsOf(int(u))
		for i := range arcs {
			arcs[i].To = cluster[arcs[i].To]
		}
	}
	return load
}

// mergeArcs appends one arc for each other cluster that the members point at.
// weight is all zero before and after.
func (g *Graph) mergeArcs(merged []Arc, self uint32, members []uint32, weight []float32) []Arc {
	weight[self] = 1
	first := len(merged)
	for _, u := range members {
		arcs, n := g.arcsOf(int(u)), len(merged)
		merged = slices.Grow(merged, len(arcs))[:n+len(arcs)]
		for _, arc := range arcs {
			// Each arc is written, and kept if its cluster is new: that spares a branch.
			merged[n] = arc
			n += int((uint64(math.Float32bits(weight[arc.To])) - 1) >> 63)
			weight[arc.To] += arc.Weight
		}
		merged = merged[:n]
	}
	weight[self] = 0
	for i, arc := range merged[first:] {
		merged[first+i].Weight, weight[arc.To] = weight[arc.To], 0
	}
	return merged
}

// listMembers sorts the nodes by cluster: c has members[first[c]:first[c+1]].
func listMembers(cluster []uint32, count int) (members, first []uint32) {
	members, first = hugepage.Make[uint32](len(cluster)), hugepage.Make[uint32](count+2)
	for _, c := range cluster {
		first[c+2]++
	}
	for c := range count {
		first[c+2] += first[c+1]
	}
	for u, c := range cluster {
		members[first[c+1]] = uint32(u)
		first[c+1]++
	}
	return members, first
}
