package graph

import (
	"runtime/debug"

	"cdfgnn/format"
)

// WriteEdges writes the distinct edges in order, and frees their memory.
func (g *Graph) WriteEdges(w *format.DatasetWriter) error {
	defer debug.FreeOSMemory() // before the per-vertex arrays take their share
	defer g.Close()
	if g.sorter == nil {
		return nil
	}
	if g.hasArcs() {
		return g.writeArcs(w)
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
		return w.Edges.Append(&batch)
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

// Targets are what training is to learn. Without labels, all fields are empty.
type Targets struct {
	Labels     []int32
	Split      []uint8
	Classes    int
	ClassNames []string
}

// WriteVertices writes every vertex with its id, label and split.
func (g *Graph) WriteVertices(w *format.DatasetWriter, t Targets) error {
	const batchVertices = 8 << 10
	g.job.Meter.Phase("writing vertices", g.Vertices, "vertices")
	batch := format.Vertices{IDs: format.IDs{Type: g.IDs.Type()}}
	var vertex int64
	for id := range g.IDs.All() {
		label, split := format.NoLabel, format.SplitNone
		if t.Labels != nil {
			label, split = t.Labels[vertex], t.Split[vertex]
		}
		id.AppendTo(&batch.IDs)
		batch.Label, batch.Split = append(batch.Label, label), append(batch.Split, split)
		if vertex++; len(batch.Label) < batchVertices && vertex < g.Vertices {
			continue
		}
		if err := g.job.Context.Err(); err != nil {
			return err
		}
		if err := w.Vertices.Append(&batch); err != nil {
			return err
		}
		g.job.Meter.Add(int64(len(batch.Label)))
		batch.IDs.Reset()
		batch.Label, batch.Split = batch.Label[:0], batch.Split[:0]
	}
	return nil
}

// NewLabels returns a label for each vertex, all unset, if memory allows these and a split.
func (g *Graph) NewLabels() ([]int32, error) {
	if err := g.job.Reserve(g.IDs.Bytes()+5*g.Vertices, "the labels and the split"); err != nil {
		return nil, err
	}
	labels := make([]int32, g.Vertices)
	for i := range labels {
		labels[i] = format.NoLabel
	}
	return labels, nil
}

// Rows is a source of feature rows in the order of the vertices.
type Rows func(emit func(*format.Features) error) error
