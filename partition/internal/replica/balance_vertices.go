package replica

import (
	"cmp"
	"context"
	"math"
	"slices"

	"cdfgnn/internal/cli/progress"
	"cdfgnn/partition/internal/assign"
)

// searchedParts bounds the search for a part that has an end of an edge.
const searchedParts = 1024

// A round evicts vertices that have at most so many edges in a crowded part.
type round struct {
	edges          uint8
	mayAddReplicas bool // it may add to the total of replicas
}

var rounds = [...]round{{1, false}, {1, true}, {2, true}, {4, true}, {8, true}}

// EvenOut brings parts with too many replicas down to the limit, where it can. It
// evicts the vertices that have fewest edges there, and sends each of those edges
// to a part with room, if possible one that has an end of it already.
//
// Beside the cut, it holds a byte and a bit for each vertex.
func EvenOut(ctx context.Context, cut Cut, meter *progress.Meter) error {
	e := &vertexBalancer{mover: newMover(cut)}
	if slices.Max(e.replicas) <= e.replicaLimit {
		return nil
	}
	meter.Phase("evening out replicas", int64(len(rounds)*cut.Parts()), "parts")
	e.edges, e.leaving = make([]uint8, cut.Vertices), NewSet(cut.Vertices)
	order := make([]int, cut.Parts())
	for part := range order {
		order[part] = part
	}
	for _, e.round = range rounds {
		// The fullest go first, in case room runs out.
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(e.replicas[b], e.replicas[a]) })
		for _, part := range order {
			if err := e.shed(ctx, part); err != nil {
				return err
			}
			meter.Add(1)
		}
	}
	return nil
}

type vertexBalancer struct {
	mover
	round round

	// For the part at hand.
	edges   []uint8 // by vertex; a count saturates
	leaving Set
}

// excess is how many replicas a part should lose. An excess of two, one edge's ends, is not worth new replicas elsewhere.
func (e *vertexBalancer) excess(part int) int64 {
	if e.round.mayAddReplicas {
		return e.replicas[part] - e.replicaLimit - 2
	}
	return e.replicas[part] - e.replicaLimit
}

func (e *vertexBalancer) shed(ctx context.Context, from int) error {
	if e.excess(from) <= 0 || !e.findReceivers(from, searchedParts, func(part int) bool { return e.fits(part, 1, 1) }) {
		return nil
	}
	if err := e.countEdges(ctx, from); err != nil {
		return err
	}
	// A free move may find no receiver, so then every vertex is a candidate.
	clear(e.leaving)
	wanted := e.excess(from)
	for v := range e.Sets[from].All() {
		if e.edges[v] > 0 && e.edges[v] <= e.round.edges && (wanted > 0 || !e.round.mayAddReplicas) {
			e.leaving.Add(v)
			wanted--
		}
	}
	give := func(u, v uint32) bool {
		return e.excess(from) > 0 && (e.leaving.Has(u) || e.leaving.Has(v)) && e.move(u, v, from)
	}
	_, err := e.offerEdges(ctx, from, give, func(_, _ uint32) {})
	return err
}

func (e *vertexBalancer) countEdges(ctx context.Context, part int) error {
	for v := range e.Sets[part].All() {
		e.edges[v] = 0
	}
	return e.Lists[part].Scan(ctx, func(edges []uint64) error {
		for _, edge := range edges {
			u, v := assign.Unpack(edge)
			for _, end := range [...]uint32{u, v} {
				e.edges[end] = min(e.edges[end], math.MaxUint8-1) + 1
			}
		}
		return nil
	})
}

func (e *vertexBalancer) move(u, v uint32, from int) bool {
	to, ok := e.receiverOf(u, v)
	if !ok {
		return false
	}
	e.Lists[to].Add(assign.Pack(u, v))
	for _, end := range [...]uint32{u, v} {
		e.place(end, to)
		if e.edges[end] < math.MaxUint8 {
			e.edges[end]--
		}
		if e.edges[end] == 0 {
			e.drop(end, from)
		}
	}
	return true
}

// receiverOf returns the first part with room that has an end of an edge. If there is none,
// the edge starts afresh where most room is left, and others of its ends will follow it.
func (e *vertexBalancer) receiverOf(u, v uint32) (int, bool) {
	for _, to := range e.receivers {
		if added := e.lacks(u, to) + e.lacks(v, to); added < 2 && e.fits(to, 1, added) {
			return to, true
		}
	}
	if !e.round.mayAddReplicas && max(e.edges[u], e.edges[v]) > 1 {
		return 0, false
	}
	room := func(part int) int64 { return min(e.edgeLimit-e.Lists[part].Len(), e.replicaLimit-e.replicas[part]-1) }
	to := slices.MaxFunc(e.receivers, func(a, b int) int { return cmp.Compare(room(a), room(b)) })
	return to, e.fits(to, 1, 2)
}
