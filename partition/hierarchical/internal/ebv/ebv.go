// Package ebv owns the EBV algorithm: the order of edges and the greedy choice of a part for each.
// It assumes that its caller has checked the weights, and has allowed for [Memory].
package ebv

import (
	"context"

	"cdfgnn/partition/internal/assign"
)

// batchEdges is few enough that the ends of a batch stay cached once fetched.
const batchEdges = 256

// A placer holds the state of the greedy choice.
type placer interface {
	// place chooses a part for each edge in turn.
	place(u, v []uint32, part []uint16)
}

// Memory is the bytes that Assign holds, apart from its lists.
func Memory(shape assign.Shape) int64 {
	const perPart = 64
	return 8*shape.Vertices*int64(rowWords(shape)) + perPart*int64(shape.Parts())
}

// Assign places the edges of job in the given order.
func Assign(ctx context.Context, job *assign.Job, weights Weights, order Order, emit assign.Emit) error {
	scan, err := order(ctx, job)
	if err != nil {
		return err
	}
	job.Progress.Phase("assigning edges", job.Edges, "edges")
	state := newPlacer(job.Shape, weights)
	var parts []uint16
	return scan(ctx, func(u, v []uint32) error {
		parts = append(parts[:0], make([]uint16, len(u))...)
		for from := 0; from < len(u); from += batchEdges {
			to := min(from+batchEdges, len(u))
			state.place(u[from:to], v[from:to], parts[from:to])
		}
		job.Progress.Add(int64(len(u)))
		return emit(u, v, parts)
	})
}

func newPlacer(shape assign.Shape, weights Weights) placer {
	if shape.Parts() <= narrowParts {
		return newNarrow(shape, newPrices(shape, weights))
	}
	return newWide(shape, newPrices(shape, weights))
}

// rowWords is the number of 64-bit words that say where one vertex has replicas.
func rowWords(shape assign.Shape) int {
	if shape.Parts() <= narrowParts {
		return 1
	}
	return wordsFor(shape.Parts()) + wordsFor(shape.Hosts)
}

func wordsFor(bits int) int { return (bits + 63) / 64 }
