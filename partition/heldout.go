package partition

import (
	"context"

	"cdfgnn/format"
	"cdfgnn/internal/dataset/batches"
)

// copyHeldOut gives the parts one copy of a link task's held-out pairs, for all to share.
func (r *run) copyHeldOut(ctx context.Context) error {
	for _, set := range format.PairSets() {
		if err := batches.Each(ctx, r.dataset.ScanHeldOut(set), r.out.HeldOut[set].Append); err != nil {
			return err
		}
	}
	return nil
}
