package plan

import (
	"slices"

	"cdfgnn/internal/compiler/program"
)

// entryBytes is the size of a sparse matrix's entry, and of a row's offset.
const entryBytes = 8

// Matrices lists the graph's sparse matrices that the plan multiplies with.
func (p *Plan) Matrices() (list []program.Edges) {
	for op := range Operations(p.Passes()...) {
		if op.Edges != (program.Edges{}) && !slices.Contains(list, op.Edges) {
			list = append(list, op.Edges)
		}
	}
	return list
}

// Transpose names the transpose of some rows of a sparse matrix: of the graph or
// of some features. Reaches that hold the same rows
// share one.
type Transpose struct {
	Edges program.Edges
	// Of and To count the rows that it is made of, and its own.
	Of, To int64
}

// Transpose returns the one that an operation needs, if any. A symmetric matrix serves
// as its own where all rows take part.
func (p *Plan) Transpose(op *Operation, counts Counts) (t Transpose, needed bool) {
	switch {
	case op.Kind == program.WeightGradient && op.SparseInput:
		features := program.Edges{To: op.Reads.Type()}
		return Transpose{Edges: features, Of: counts.Span(op.Reads), To: int64(p.Graph.Features(features.To).Width)}, true
	case op.Kind == program.AttendGradient, op.Kind == program.Aggregate && op.Transposed:
		t = Transpose{Edges: op.Edges, Of: counts.Span(op.Reads), To: counts.Span(op.Rows)}
		return t, !op.Edges.OwnTranspose() || t.Of < counts.Span(program.Replicas(program.Everywhere))
	}
	return t, false
}

// entries counts those of a matrix of the graph, or of the features, within a reach.
func (g Graph) entries(counts Counts, edges program.Edges, reach program.Reach) int64 {
	switch count := counts(reach); {
	case edges.IsFeatures():
		return count.NonZeros
	case edges.Loops():
		return count.Entries + count.Masters
	default:
		return g.ofRelation(count.Entries, edges, reach.Type())
	}
}

// graphBytes is the size of the sparse matrices that set-up needs.
func (p *Plan) graphBytes(counts Counts) (bytes int64) {
	matrices := p.Matrices()
	for _, r := range p.Residents {
		if r.Sparse {
			matrices = append(matrices, program.Edges{To: r.Type})
		}
	}
	for _, edges := range matrices {
		all := program.Everywhere.Of(edges.To)
		bytes += entryBytes * (p.Graph.entries(counts, edges, all) + counts.Span(program.Replicas(all)))
	}
	return bytes
}

// derivedBytes is the size of what some passes make of those matrices: transposes, a
// piece for each chunk of a Chunked step, and the features' values after dropout.
func (p *Plan) derivedBytes(counts Counts, passes ...*Pass) (bytes int64) {
	seen, dropped := map[Transpose]bool{}, int64(0)
	for op := range Operations(passes...) {
		if t, needed := p.Transpose(op, counts); needed && !seen[t] {
			seen[t] = true
			bytes += entryBytes * (p.Graph.entries(counts, t.Edges, op.Reads.Masters) + t.To)
		}
		if op.SparseInput && op.Rate > 0 {
			dropped = max(dropped, 4*counts(program.Everywhere.Of(op.Rows.Type())).NonZeros)
		}
	}
	for _, pass := range passes {
		for _, step := range pass.Steps {
			if c, ok := step.(*Chunked); ok {
				bytes += entryBytes * (counts(c.Rows.Masters).Entries + int64(1+c.Chunks)*counts.Len(c.Rows))
			}
		}
	}
	return bytes + dropped
}
