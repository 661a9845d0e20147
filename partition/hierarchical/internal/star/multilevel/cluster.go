package multilevel

import (
	"context"
	"math"
	"runtime"
	"slices"

	"cdfgnn/internal/cli/progress"
	"cdfgnn/internal/sys/hugepage"
)

// Clusters that grow slowly, over several levels, follow the graph more closely.
const maxMembers = 12

const none = math.MaxUint32

// clusterState is kept together so that a visit costs one cache miss.
type clusterState struct {
	Load
	members uint32
	rating  float32 // weight from the node being moved; zero between moves
}

type clustering struct {
	graph    *Graph
	limit    Load
	label    []uint32 // by node
	favoured []uint32 // by node: its best-rated cluster, full or not
	clusters []clusterState
	touched  []uint32
}

// findClusters groups the nodes by size-limited label propagation. It returns
// each node's cluster, numbered from 0, and how many there are.
func findClusters(ctx context.Context, g *Graph, limit Load, rounds int, meter *progress.Meter) ([]uint32, int, error) {
	n := len(g.Nodes)
	c := &clustering{
		graph: g, limit: limit,
		label: hugepage.Make[uint32](n), favoured: make([]uint32, n), clusters: hugepage.Make[clusterState](n),
	}
	for u, load := range g.Nodes {
		c.label[u], c.favoured[u] = uint32(u), none
		c.clusters[u] = clusterState{Load: load, members: 1}
	}
	for range rounds {
		err := g.inBatches(ctx, func(from, to int) {
			c.warm(g.Arcs[g.Start[from]:g.Start[to]])
			for u := from; u < to; u++ {
				c.joinStrongest(u)
			}
			meter.Add(int64(g.Start[to] - g.Start[from]))
		})
		if err != nil {
			return nil, 0, err
		}
	}
	c.clusterSingletons()
	return c.label, c.renumber(), nil
}

func (c *clustering) warm(arcs []Arc) {
	const cachedNodes = 1 << 16
	if len(c.label) < cachedNodes {
		return
	}
	warm(c.label, arcs)
	var sum uint32
	for _, arc := range arcs {
		sum += c.clusters[c.label[arc.To]].members
	}
	runtime.KeepAlive(sum)
}

// joinStrongest moves u to the best-rated cluster among those with room.
func (c *clustering) joinStrongest(u int) {
	arcs, label, clusters := c.graph.arcsOf(u), c.label, c.clusters
	c.touched = slices.Grow(c.touched[:0], len(arcs))
	touched := c.touched[:len(arcs)]
	for i, arc := range arcs {
		l := label[arc.To]
		touched[i] = l
		clusters[l].rating += arc.Weight
	}

	// Ratings are not negative, so their bits are in the same order, and compare without branches.
	load, best, favoured := c.graph.Nodes[u], label[u], c.favoured[u]
	bestPull, strongest := math.Float32bits(clusters[best].rating), uint32(0)
	for _, l := range touched {
		rating := math.Float32bits(clusters[l].rating)
		clusters[l].rating = 0
		if rating > strongest {
			strongest, favoured = rating, l
		}
		if rating > bestPull && c.hasRoom(l, load) {
			best, bestPull = l, rating
		}
	}
	c.favoured[u] = favoured
	if best != label[u] {
		c.move(u, best)
	}
}

func (c *clustering) hasRoom(l uint32, load Load) bool {
	s := &c.clusters[l]
	return s.members < maxMembers &&
		uint64(s.Edges)+uint64(load.Edges) <= uint64(c.limit.Edges) &&
		uint64(s.Vertices)+uint64(load.Vertices) <= uint64(c.limit.Vertices)
}

func (c *clustering) move(u int, l uint32) {
	load, from, to := c.graph.Nodes[u], &c.clusters[c.label[u]], &c.clusters[l]
	from.Edges -= load.Edges
	from.Vertices -= load.Vertices
	from.members--
	to.Edges += load.Edges
	to.Vertices += load.Vertices
	to.members++
	c.label[u] = l
}

// clusterSingletons is two-hop clustering: it joins lone nodes that favour the same full cluster, or that
// have no arcs. Without it the leaves of a hub would never coarsen.
func (c *clustering) clusterSingletons() {
	n := len(c.label)
	waiting := hugepage.Make[uint32](n + 1) // by favoured cluster: one more than the cluster being filled
	for u, load := range c.graph.Nodes {
		if c.clusters[c.label[u]].members != 1 {
			continue
		}
		slot := &waiting[min(int(c.favoured[u]), n)]
		if *slot != 0 && c.hasRoom(*slot-1, load) {
			c.move(u, *slot-1)
		} else {
			*slot = c.label[u] + 1
		}
	}
}

// renumber closes the gaps among the labels and returns how many are in use.
func (c *clustering) renumber() int {
	number, count := c.favoured, 0
	for l := range c.clusters {
		if c.clusters[l].members > 0 {
			number[l] = uint32(count)
			count++
		}
	}
	for u, l := range c.label {
		c.label[u] = number[l]
	}
	return count
}
