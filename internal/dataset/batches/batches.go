// Package batches drains the scans of datasets and parts, and narrows them to one relation.
package batches

import (
	"context"
	"iter"
)

// Each hands each batch to use, until one fails or ctx ends.
func Each[B any](ctx context.Context, scan iter.Seq2[B, error], use func(B) error) error {
	for b, err := range scan {
		if err == nil {
			err = ctx.Err()
		}
		if err == nil {
			err = use(b)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
