package batches

import (
	"iter"

	"cdfgnn/format"
)

// Arcs scans one relation of a dataset, in the order of its edges. In these
// batches, which may be empty, U is the source and V the target, whichever is lower.
// Forward has the arc's weight, if the graph has weights.
func Arcs(d *format.Dataset, relation int) iter.Seq2[*format.Edges, error] {
	return func(yield func(*format.Edges, error) bool) {
		all, err := format.BitsOf(d.Relations)
		if err != nil {
			yield(nil, err)
			return
		}
		bits, from, to := all[relation], d.Types[d.Relations[relation].From], d.Types[d.Relations[relation].To]
		end := min(from.First+from.Vertices, to.First+to.Vertices) // of the lower ends
		var arcs format.Edges
		for b, err := range d.ScanEdges() {
			if err != nil {
				yield(nil, err)
				return
			}
			arcs = format.Edges{U: arcs.U[:0], V: arcs.V[:0], Forward: arcs.Forward[:0]}
			add := func(edge int, source, target uint32, weights []float32) {
				if from.Holds(source) && to.Holds(target) && (b.Relations == nil || b.Relations[edge]&bits.Of(source, target) != 0) {
					if arcs.U, arcs.V = append(arcs.U, source), append(arcs.V, target); weights != nil {
						arcs.Forward = append(arcs.Forward, weights[edge])
					}
				}
			}
			for i, u := range b.U {
				add(i, u, b.V[i], b.Forward)
				add(i, b.V[i], u, b.Backward)
			}
			if !yield(&arcs, nil) || len(b.U) > 0 && int64(b.U[len(b.U)-1]) >= end {
				return
			}
		}
	}
}
