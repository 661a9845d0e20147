package replica

import (
	"context"
	"slices"

	"cdfgnn/internal/cli/progress"
	"cdfgnn/partition/internal/assign"
)

const (
	// A new replica costs 1, and this much more away from its master's host.
	outerCost = 3
	anyCost   = 2 * (1 + outerCost)

	// mostReceivers bounds the parts that are weighed for one edge.
	mostReceivers = 16
)

// allowances are the most that a move may cost, in each round.
var costLimits = [...]int{0, 1, 2, anyCost}

// BalancedMasters is Masters for a cut that may change. No choice of masters helps a
// part that is full of vertices which lie nowhere else, and a forced one adds outer
// messages. So such a part first hands single edges to other parts, which can then take
// their vertices' masters. A receiver stays within the limits on edges and vertices, or within
// the largest part's counts where those are higher.
//
// The result is that of Masters on the final sets. It takes two more Sets of memory.
func BalancedMasters(ctx context.Context, cut Cut, meter *progress.Meter) ([]uint16, error) {
	holders, load, err := chooseByPrice(ctx, cut.Sets, cut.Shape, meter)
	if err != nil || slices.Max(load.masters) <= cut.MasterLimit() {
		return holders.master, err
	}
	r := &masterBalancer{mover: newMover(cut), master: holders.master, masters: load.masters, masterLimit: cut.MasterLimit()}
	r.replicaLimit = max(r.replicaLimit, slices.Max(r.replicas))
	r.findShared()
	meter.Phase("making room for masters", int64(len(costLimits)*cut.Parts()), "parts")
	for part := range cut.Sets {
		r.shedIsolated(part)
	}
	for _, allowance := range costLimits {
		for part := range cut.Sets {
			if err := r.shed(ctx, part, allowance); err != nil {
				return nil, err
			}
			meter.Add(1)
		}
	}
	return Masters(ctx, cut.Sets, cut.Shape, meter)
}

type masterBalancer struct {
	mover
	master      []uint16 // by vertex
	masters     []int64  // by part
	masterLimit int64

	shared Set // the vertices that are in several parts
	kept   Set // the ends of the edges that the part at hand has kept so far
}

func (r *masterBalancer) findShared() {
	r.shared, r.kept = NewSet(r.Vertices), NewSet(r.Vertices)
	for _, set := range r.Sets {
		for i, word := range set {
			r.shared[i] |= r.kept[i] & word
			r.kept[i] |= word
		}
	}
}

func (r *masterBalancer) crowded(part int) bool { return r.masters[part] > r.masterLimit }

func (r *masterBalancer) hasRoom(part int, edges, replicas, masters int64) bool {
	return r.masters[part]+masters <= r.masterLimit && r.fits(part, edges, replicas)
}

// shedIsolated moves vertices without edges, which may lie anywhere.
func (r *masterBalancer) shedIsolated(from int) {
	to := 0
	for v := range r.Sets[from].All() {
		if !r.crowded(from) {
			return
		}
		if r.Degree[v] > 0 {
			continue
		}
		for !r.hasRoom(to, 0, 1, 1) {
			if to++; to == len(r.Sets) {
				return
			}
		}
		r.handOver(v, to)
		r.drop(v, from)
	}
}

// shed passes over a part's edges for as long as it is crowded and some can move.
func (r *masterBalancer) shed(ctx context.Context, from, allowance int) error {
	give := func(u, v uint32) bool {
		return r.crowded(from) && (r.move(u, v, from, allowance) || r.move(v, u, from, allowance))
	}
	keep := func(u, v uint32) {
		r.kept.Add(u)
		r.kept.Add(v)
	}
	for r.crowded(from) && r.findReceivers(from, mostReceivers, func(part int) bool { return r.hasRoom(part, 1, 1, 1) }) {
		clear(r.kept)
		if moved, err := r.offerEdges(ctx, from, give, keep); err != nil || !moved {
			return err
		}
		for v := range r.Sets[from].All() {
			if r.Degree[v] > 0 && !r.kept.Has(v) {
				r.drop(v, from)
			}
		}
	}
	return nil
}

// move gives an edge and the master of its end u to the cheapest receiver. The
// other end must keep its replica, or leave whole. A vertex that lies in several
// parts goes only as a last resort, since its outer messages go with it.
func (r *masterBalancer) move(u, v uint32, from, allowance int) bool {
	pair := r.Degree[v] == 1
	if int(r.master[u]) != from || r.shared.Has(u) && allowance < anyCost || !pair && !r.kept.Has(v) {
		return false
	}
	masters := int64(1)
	if pair {
		masters++
	}
	best, bestCost := -1, allowance
	for _, to := range r.receivers {
		replicas := r.lacks(u, to) + r.lacks(v, to)
		cost := r.cost(u, to) + r.cost(v, to)
		if cost <= bestCost && r.hasRoom(to, 1, replicas, masters) && (best < 0 || cost < bestCost || r.masters[to] < r.masters[best]) {
			best, bestCost = to, cost
		}
	}
	if best < 0 {
		return false
	}
	r.Lists[best].Add(assign.Pack(u, v))
	r.handOver(u, best)
	if pair {
		r.handOver(v, best)
	} else {
		r.place(v, best)
		r.shared.Add(v)
	}
	return true
}

// cost is what it takes to have an edge of v in a part. A leaf just goes with its edge.
func (r *masterBalancer) cost(v uint32, part int) int {
	switch {
	case r.Degree[v] == 1 || r.Sets[part].Has(v):
		return 0
	case int(r.master[v])/r.Devices == part/r.Devices:
		return 1
	}
	return 1 + outerCost
}

func (r *masterBalancer) handOver(v uint32, to int) {
	r.masters[r.master[v]]--
	r.masters[to]++
	r.master[v] = uint16(to)
	r.place(v, to)
}
