package star

import (
	"context"
	"slices"

	"cdfgnn/internal/sys/pool"
	"cdfgnn/partition/hierarchical/internal/star/lanes"
	"cdfgnn/partition/hierarchical/internal/star/noise"
)

const (
	// The last passes run with full lanes closed.
	cappedPasses = 2

	// Passes added, with rising prices, while vertices are out of balance.
	// A layout of several levels gets none: they add replicas, and cannot even out its groups.
	sparePasses = 8

	// threadEdges is the least work that is worth waking a thread for.
	threadEdges = 4096

	// pieceEdges is what a thread takes of a batch at a time.
	pieceEdges = 1024
)

// restreamer places stars in batches. All stars of a batch choose against the
// state at its start, and then their moves are made in order; so threads can
// share a batch without changing the result.
type restreamer struct {
	*state
	batchEdges int
	pool       *pool.Pool
	choosers   []*chooser  // by thread
	pieces     []starRange // of the batch
	moves      [][]move    // by piece
}

// restream places every star again, pass after pass, and returns how many it made.
func restream(ctx context.Context, t *task, stars *starFile, l *layout, passes int, random *noise.Source) (int, error) {
	t.Progress.Phase("placing stars", int64(passes)*t.Edges, "edges")
	r := &restreamer{state: newState(t, l, random), batchEdges: batchSize(int(t.Edges), len(l.groups))}
	r.moves = make([][]move, ceilDiv(r.batchEdges+maxStar, pieceEdges))
	r.pool = pool.New(min(t.Threads, r.batchEdges/threadEdges))
	defer r.pool.Close()
	for range r.pool.Threads() {
		r.choosers = append(r.choosers, newChooser(r.state))
	}
	canSaturate := slices.Max(t.Degree) >= lanes.Saturated

	for pass := 0; ; pass++ {
		if pass == 0 || canSaturate && (pass == passes-1 || pass > passes) {
			if err := r.recount(ctx, stars); err != nil {
				return pass, err
			}
		}
		if pass >= passes {
			if t.levels > 1 || r.verticesBalanced() || pass == passes+sparePasses {
				return pass, nil
			}
			r.replicaWeight *= 2
		}
		r.capped = pass >= passes-cappedPasses
		r.startPass(max(0, 1-float64(pass)/float64(passes-1)))
		err := stars.update(ctx, func(b *block) {
			r.replace(b)
			if pass < passes {
				t.Progress.Add(int64(len(b.others)))
			}
		})
		if err != nil {
			return pass, err
		}
	}
}

// batchSize keeps a batch to a small part of one lane's edges, or prices would
// lag behind loads. Small graphs, where a stale count matters most, get the smallest.
func batchSize(edges, groups int) int {
	share := edges / groups
	if share/32 >= 2*threadEdges {
		return min(share/32, blockEdges)
	}
	return max(share/512, groups/8, 1) // updating the prices takes time for each group
}

// recount makes the state exact.
func (r *restreamer) recount(ctx context.Context, stars *starFile) error {
	clear(r.counts)
	clear(r.edges[:])
	clear(r.replicas[:])
	defer r.countReplicas()
	return stars.scan(ctx, func(b *block) error {
		r.count(b)
		return nil
	})
}

// replace places the stars of a block again.
func (r *restreamer) replace(b *block) {
	propose := func(thread, piece int) {
		r.moves[piece] = r.choosers[thread].propose(r.moves[piece][:0], b, r.pieces[piece])
	}
	for rest := b.all(); rest.edges > 0; {
		batch := b.take(&rest, r.batchEdges)
		r.updatePricesFor(b.lanes[batch.firstEdge:][:batch.edges])
		r.listFull()
		for r.pieces = r.pieces[:0]; batch.edges > 0; {
			r.pieces = append(r.pieces, b.take(&batch, pieceEdges))
		}
		r.pool.Run(pool.Func(propose), len(r.pieces))
		for _, moves := range r.moves[:len(r.pieces)] {
			r.apply(b, moves)
		}
	}
}

// updatePricesFor sets the prices for a batch whose edges lie in these lanes. A small
// batch may be one star that is much of a lane, and would drive itself out of
// wherever it lay if its own edges counted.
func (r *restreamer) updatePricesFor(batch []uint8) {
	var own []uint8
	if r.batchEdges < threadEdges {
		own = batch
	}
	for _, lane := range own {
		r.edges[lane]--
	}
	r.updatePrices(r.costTable, len(batch))
	for _, lane := range own {
		r.edges[lane]++
	}
}
