package graph

import (
	"slices"

	"cdfgnn/format"
)

// Sides are the graphs that hold a dataset's ids: one, or one for each type.
// Dense ids run through them in order.
type Sides []*Graph

// First returns the dense id of a side's first vertex, once the sides are numbered.
func (s Sides) First(side int) (first int64) {
	for _, g := range s[:side] {
		first += g.Vertices
	}
	return first
}

// Vertices counts those of all sides.
func (s Sides) Vertices() int64 { return s.First(len(s)) }

// Targets are what training is to learn. Without labels, all fields are empty.
type Targets struct {
	Side       int // the one that has labels
	Labels     []int32
	Split      []uint8
	Classes    int
	ClassNames []string
}

// WriteVertices writes every vertex with its id, label and split.
func (s Sides) WriteVertices(w *format.DatasetWriter, t Targets) error {
	const batchVertices = 8 << 10
	j, total := s[0].job, s.Vertices()
	j.Meter.Phase("writing vertices", total, "vertices")
	batch := format.Vertices{IDs: format.IDs{Type: s[0].IDs.Type()}}
	if slices.ContainsFunc(s, func(g *Graph) bool { return g.IDs.Type() != batch.IDs.Type }) {
		batch.IDs.Type = format.UTF8 // which holds any
	}
	var vertex int64
	for side, g := range s {
		first := vertex
		for id := range g.IDs.All() {
			label, split := format.NoLabel, format.SplitNone
			if t.Labels != nil && side == t.Side {
				label, split = t.Labels[vertex-first], t.Split[vertex-first]
			}
			id.AppendTo(&batch.IDs)
			batch.Label, batch.Split = append(batch.Label, label), append(batch.Split, split)
			if vertex++; len(batch.Label) < batchVertices && vertex < total {
				continue
			}
			if err := j.Context.Err(); err != nil {
				return err
			}
			if err := w.Vertices.Append(&batch); err != nil {
				return err
			}
			j.Meter.Add(int64(len(batch.Label)))
			batch.IDs.Reset()
			batch.Label, batch.Split = batch.Label[:0], batch.Split[:0]
		}
	}
	return nil
}

// NewLabels returns a label for each vertex, all unset, if memory allows these and a split.
func (g *Graph) NewLabels() ([]int32, error) {
	if err := g.job.Reserve(5*g.Vertices+g.IDs.Bytes(), "the labels and the split"); err != nil {
		return nil, err
	}
	labels := make([]int32, g.Vertices)
	for i := range labels {
		labels[i] = format.NoLabel
	}
	return labels, nil
}
