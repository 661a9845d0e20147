package ebv

import (
	"context"
	"math/bits"
	"slices"

	"cdfgnn/partition/internal/assign"
	"cdfgnn/partition/internal/spill"
)

const (
	fanoutBits = 9
	fanout     = 1 << fanoutBits

	// OrderLists is the most lists that DegreeOrder fills at once: those for exact
	// sums, and a level for every fanoutBits of a 33-bit sum.
	OrderLists = fanout + 4*fanout
)

// An Order prepares a Scan, good for one use, over all the edges of a job.
type Order func(context.Context, *assign.Job) (assign.Scan, error)

// InputOrder keeps the dataset's order.
func InputOrder(_ context.Context, job *assign.Job) (assign.Scan, error) { return job.Scan, nil }

// DegreeOrder sorts edges by the sum of their ends' degrees, and equal sums as
// in the dataset. It is a bucket sort on disk: a list that spans several sums
// is distributed again when it is reached. No list is ever held in memory, and
// the low sums, which most edges have, are distributed only once.
func DegreeOrder(ctx context.Context, job *assign.Job) (assign.Scan, error) {
	job.Progress.Phase("ordering edges", job.Edges, "edges")
	s := &sorter{job: job}
	top := newLevel(job.Spill, 0, fanout, bits.Len64(2*uint64(slices.Max(job.Degree))))
	err := job.Scan(ctx, func(u, v []uint32) error {
		job.Progress.Add(int64(len(u)))
		return s.distribute(top, u, v)
	})
	sorted := func(ctx context.Context, visit func(u, v []uint32) error) error {
		return s.drain(ctx, top, visit)
	}
	return assign.Scan(sorted).Ahead(job.Threads), err
}

// level is one round of the bucket sort. Its first exact lists take one sum each, from base up;
// the others take 2^shift sums each.
type level struct {
	base, exact uint64
	shift       int
	lists       []spill.List
}

// newLevel covers the exact sums and 2^spanBits more.
func newLevel(file *spill.File, base, exact uint64, spanBits int) level {
	shift := max(spanBits-fanoutBits, 0)
	return level{base: base, exact: exact, shift: shift, lists: file.Lists(int(exact) + 1<<(spanBits-shift))}
}

func (l level) listOf(sum uint64) uint64 {
	offset := sum - l.base
	if offset < l.exact {
		return offset
	}
	return l.exact + (offset-l.exact)>>(l.shift&63)
}

type sorter struct {
	job  *assign.Job
	u, v []uint32
}

func (s *sorter) distribute(into level, us, vs []uint32) error {
	degree := s.job.Degree
	var sums [batchEdges]uint64
	for len(us) > 0 {
		n := min(len(us), batchEdges)
		// A loop of its own, so that cache misses overlap.
		for i, u := range us[:n] {
			sums[i] = uint64(degree[u]) + uint64(degree[vs[i]])
		}
		for i, u := range us[:n] {
			into.lists[into.listOf(sums[i])].Add(assign.Pack(u, vs[i]))
		}
		us, vs = us[n:], vs[n:]
	}
	return s.job.Spill.Err()
}

func (s *sorter) drain(ctx context.Context, from level, visit func(u, v []uint32) error) error {
	for i := range from.lists {
		list := &from.lists[i]
		if uint64(i) < from.exact || from.shift == 0 || list.Len() <= 1 {
			if err := list.Drain(ctx, func(edges []uint64) error { return visit(s.unpack(edges)) }); err != nil {
				return err
			}
			continue
		}
		base := from.base + from.exact + (uint64(i)-from.exact)<<from.shift
		finer := newLevel(s.job.Spill, base, 0, from.shift)
		err := list.Drain(ctx, func(edges []uint64) error {
			u, v := s.unpack(edges)
			return s.distribute(finer, u, v)
		})
		if err != nil {
			return err
		}
		if err := s.drain(ctx, finer, visit); err != nil {
			return err
		}
	}
	return nil
}

func (s *sorter) unpack(edges []uint64) (u, v []uint32) {
	s.u, s.v = slices.Grow(s.u[:0], len(edges)), slices.Grow(s.v[:0], len(edges))
	u, v = s.u[:len(edges)], s.v[:len(edges)]
	for i, edge := range edges {
		u[i], v[i] = assign.Unpack(edge)
	}
	return u, v
}
