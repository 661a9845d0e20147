package hierarchical

import (
	"context"

	"cdfgnn/partition/hierarchical/internal/star"
	"cdfgnn/partition/internal/assign"
)

// Star partitions a sparse sample of the edges in memory, then improves on that
// by restreaming all edges, a vertex at a time. docs/star.md describes it.
type Star struct{}

// Need is the memory and disk that a graph of this shape takes.
func (Star) Need(shape assign.Shape) assign.Need { return star.Need(shape) }

// Assign emits each edge with its part, and returns the sizes that it chose.
func (Star) Assign(ctx context.Context, job *assign.Job, emit assign.Emit) (assign.Settings, error) {
	return star.Assign(ctx, job, emit)
}
