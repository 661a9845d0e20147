package graph

import (
	"runtime/debug"

	"cdfgnn/format"
)

// WriteEdges emits the distinct edges in order, and frees their memory.
func (g *Graph) WriteEdges(emit func(*format.Edges) error) error {
	defer debug.FreeOSMemory() // before the per-vertex arrays take their share
	defer g.Close()
	if g.sorter == nil {
		return nil
	}
	if g.Related {
		return g.writeRelated(emit)
	}
	if g.hasArcs() {
		return g.writeArcs(emit)
	}
	if !g.IDs.Ordered() {
		if err := g.renumber(); err != nil {
			return err
		}
	}
	g.job.Meter.Phase("writing edges", g.Records-g.SelfLoops, "edges")
	numbered := g.keysAreVertices()
	var batch format.Edges
	g.Repeats = g.Records - g.SelfLoops
	return g.sorter.Drain(func(keys []uint64) error {
		if err := g.job.Context.Err(); err != nil {
			return err
		}
		batch.U, batch.V = batch.U[:0], batch.V[:0]
		for _, k := range keys {
			batch.U, batch.V = append(batch.U, uint32(k>>32)), append(batch.V, uint32(k))
		}
		if !numbered {
			g.IDs.Vertices(batch.U)
			g.IDs.Vertices(batch.V)
		}
		g.job.Meter.Add(int64(len(keys)))
		g.Repeats -= int64(len(keys))
		return emit(&batch)
	})
}

// keysAreVertices reports whether the sorted keys hold vertices' numbers. If not,
// they hold codes, which are in the same order.
func (g *Graph) keysAreVertices() bool {
	summary := g.IDs.Summarize()
	return !g.IDs.Ordered() || g.IDs.Declared() || summary.Most+1 == uint64(summary.Count)
}

// renumber sorts the edges again by vertex, for codes that are in another order.
func (g *Graph) renumber() error {
	g.job.Meter.Phase("numbering edges", g.Records-g.SelfLoops, "edges")
	byCode := g.sorter
	defer byCode.Close()
	g.sorter = g.newSorter(g.job.Memory/8, false)
	return byCode.Drain(func(keys []uint64) error {
		if err := g.job.Context.Err(); err != nil {
			return err
		}
		for i, k := range keys {
			u, v := g.IDs.Vertex(uint32(k>>32)), g.IDs.Vertex(uint32(k))
			keys[i] = uint64(min(u, v))<<32 | uint64(max(u, v))
		}
		g.job.Meter.Add(int64(len(keys)))
		return g.sorter.Add(keys)
	})
}

// Rows is a source of feature rows in the order of the vertices.
type Rows func(emit func(*format.Features) error) error
