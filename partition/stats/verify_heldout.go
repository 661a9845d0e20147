package stats

import (
	"cmp"
	"context"
	"fmt"
	"iter"

	"cdfgnn/format"
	"cdfgnn/internal/dataset/batches"
)

type pairScan = iter.Seq2[*format.Edges, error]

// verifyHeldOut checks that no pair is in two sets that exclude each other. Parts
// have no sorted list of their edges, and give nil for the training ones.
func verifyHeldOut(ctx context.Context, dir string, scan func(format.PairSet) pairScan, training pairScan) error {
	sets := format.PairSets()
	for i, set := range sets {
		rivals := map[string]pairScan{}
		if training != nil {
			rivals["the training edges"] = training
		}
		for _, other := range sets[i+1:] {
			if set != format.ValidNegatives || other != format.TestNegatives {
				rivals[string(other)+".arrow"] = scan(other)
			}
		}
		if err := batches.Each(ctx, scan(set), func(*format.Edges) error { return nil }); err != nil {
			return err
		}
		for name, rival := range rivals {
			if pair, found, err := firstShared(ctx, scan(set), rival); err != nil {
				return err
			} else if found {
				return fmt.Errorf("%s: the pair (%d, %d) is in %s.arrow, and in %s too", dir, pair>>32, uint32(pair), set, name)
			}
		}
	}
	return nil
}

// firstShared merges two sorted lists of pairs, whichever way each pair is turned.
func firstShared(ctx context.Context, a, b pairScan) (pair uint64, found bool, err error) {
	key := func(batch *format.Edges, i int) uint64 {
		return uint64(min(batch.U[i], batch.V[i]))<<32 | uint64(max(batch.U[i], batch.V[i]))
	}
	next, stop := iter.Pull2(b)
	defer stop()
	other, at := new(format.Edges), 0
	for batch, err := range a {
		if err != nil {
			return 0, false, err
		}
		for i := 0; i < len(batch.U); {
			var more bool
			switch {
			case at == len(other.U):
				if other, err, more = next(); err != nil || !more || ctx.Err() != nil {
					return 0, false, cmp.Or(err, ctx.Err())
				}
				at = 0
			case key(other, at) < key(batch, i):
				at++
			case key(other, at) > key(batch, i):
				i++
			default:
				return key(batch, i), true, nil
			}
		}
	}
	return 0, false, nil
}
