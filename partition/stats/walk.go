package stats

import (
	"context"
	"errors"
	"runtime"

	"golang.org/x/sync/errgroup"

	"cdfgnn/format"
	"cdfgnn/internal/dataset/batches"
)

// maxOpenParts bounds memory on a machine with many cores: each open part
// costs some bytes for every replica.
const maxOpenParts = 4

// eachPart visits a few parts at a time.
func eachPart(ctx context.Context, parts *format.Parts, visit func(ctx context.Context, i int, part *format.Part) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(min(runtime.GOMAXPROCS(0), maxOpenParts))
	for i := range parts.Parts {
		group.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			part := parts.Part(i)
			return errors.Join(visit(ctx, i, part), part.Close())
		})
	}
	return group.Wait()
}

var errDegrees = errors.New("a part's local degrees do not add up to the length of its CSR")

// scanAdjacency hands use the CSR row by row. A row that spans batches comes in pieces.
func scanAdjacency(ctx context.Context, part *format.Part, degrees []uint32, use func(v uint32, row format.Adjacency) error) error {
	var entries int64
	for _, degree := range degrees {
		entries += int64(degree)
	}
	if entries != 2*part.Edges {
		return errDegrees
	}
	v, left := -1, 0
	return batches.Each(ctx, part.ScanAdjacency(), func(b *format.Adjacency) error {
		for at := 0; at < len(b.Neighbors); {
			for left == 0 {
				v++
				left = int(degrees[v])
			}
			n := min(left, len(b.Neighbors)-at)
			row := format.Adjacency{Neighbors: b.Neighbors[at : at+n]}
			if b.In != nil {
				row.In, row.Out = b.In[at:at+n], b.Out[at:at+n]
			}
			if b.Relations != nil {
				row.Relations = b.Relations[at : at+n]
			}
			if err := use(uint32(v), row); err != nil {
				return err
			}
			at, left = at+n, left-n
		}
		return nil
	})
}

// scanRows is scanAdjacency without weights and relations.
func scanRows(ctx context.Context, part *format.Part, degrees []uint32, use func(v uint32, neighbors []uint32) error) error {
	return scanAdjacency(ctx, part, degrees, func(v uint32, row format.Adjacency) error { return use(v, row.Neighbors) })
}
