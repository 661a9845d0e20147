package multilevel

import (
	"context"
	"io"
	"os"
	"runtime"
	"unsafe"

	"cdfgnn/partition/hierarchical/internal/star/mem"
)

// Load is what a node brings to its group.
type Load struct{ Edges, Vertices uint32 }

// Arc is one direction of an edge. Weights are positive.
type Arc struct {
	To     uint32
	Weight float32
}

// Graph is a weighted undirected graph without loops.
type Graph struct {
	Nodes []Load
	Start []int // node u has Arcs[Start[u]:Start[u+1]]
	Arcs  []Arc
}

// totals is a sum of loads.
type totals struct{ edges, vertices float64 }

func (g *Graph) totalLoad() totals {
	var t totals
	for _, node := range g.Nodes {
		t.edges += float64(node.Edges)
		t.vertices += float64(node.Vertices)
	}
	return t
}

func (g *Graph) arcsOf(u int) []Arc { return g.Arcs[g.Start[u]:g.Start[u+1]] }

// batchArcs is how many arcs are fetched ahead: what they point at must stay in cache.
const batchArcs = 1024

// inBatches visits all nodes in runs of about batchArcs arcs.
func (g *Graph) inBatches(ctx context.Context, visit func(from, to int)) error {
	for from, to := 0, 0; from < len(g.Nodes); from = to {
		if err := ctx.Err(); err != nil {
			return err
		}
		for to < len(g.Nodes) && g.Start[to]-g.Start[from]+to-from < batchArcs {
			to++
		}
		visit(from, to)
	}
	return nil
}

// warm is mem.Warm for the heads of arcs.
func warm[T any](table []T, arcs []Arc) {
	bytes, stride := mem.Bytes(table), int(unsafe.Sizeof(table[0]))
	if len(bytes) <= mem.Cached {
		return
	}
	var sum byte
	for _, arc := range arcs {
		sum += bytes[int(arc.To)*stride]
	}
	runtime.KeepAlive(sum)
}

// savedLevel is a graph and its clusters on disk.
type savedLevel struct {
	file        *os.File
	nodes, arcs int
}

func (g *Graph) save(file *os.File, cluster []uint32) (savedLevel, error) {
	err := mem.Write(file, mem.Bytes(g.Nodes), mem.Bytes(g.Start), mem.Bytes(g.Arcs), mem.Bytes(cluster))
	return savedLevel{file, len(g.Nodes), len(g.Arcs)}, err
}

// restore turns g back into a level that it was contracted from, and returns its clusters.
func (g *Graph) restore(level savedLevel) ([]uint32, error) {
	g.resize(level.nodes, level.arcs)
	cluster := make([]uint32, level.nodes)
	if _, err := level.file.Seek(0, io.SeekStart); err != nil {
		return nil, err
	}
	return cluster, mem.Read(level.file, mem.Bytes(g.Nodes), mem.Bytes(g.Start), mem.Bytes(g.Arcs), mem.Bytes(cluster))
}

// resize reuses the arrays of the finest level, which every other level fits in.
func (g *Graph) resize(nodes, arcs int) {
	g.Nodes, g.Start, g.Arcs = g.Nodes[:nodes], g.Start[:nodes+1], g.Arcs[:arcs]
}
