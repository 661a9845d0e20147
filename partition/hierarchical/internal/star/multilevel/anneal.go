package multilevel

import (
	"context"
	"math"
)

const (
	// A group's load is free up to these multiples of its share.
	freeEdges    = 1.02
	freeVertices = 1.09

	// The penalty on the square of an excess, in units of a group's arc weight.
	stiffness = 10
)

// schedule says how to cool a partition.
type schedule struct {
	sweeps int
	heat   float32 // the first temperature, as a share of each node's arc weight
	loose  bool    // balance counts for little while it is hot
}

// groupState is a group's load, and the factors that turn it into shares.
type groupState struct {
	edges, vertices    int64
	perEdge, perVertex float32
	host               uint8
}

// annealer lowers the weight of cut arcs plus a penalty on overloaded groups.
type annealer struct {
	*Options
	graph   *Graph
	group   []uint8 // by node
	groups  []groupState
	penalty float32

	// Weight from the node being moved; zero between moves.
	groupPull, hostPull [256]float32
}

func newAnnealer(g *Graph, group []uint8, total totals, o *Options) *annealer {
	a := &annealer{Options: o, graph: g, group: group, groups: make([]groupState, len(o.Groups))}
	for i, goal := range o.Groups {
		a.groups[i] = groupState{
			perEdge:   float32(1 / (goal.Share * total.edges)),
			perVertex: float32(1 / (goal.Share * total.vertices)),
			host:      uint8(goal.Host),
		}
	}
	for u, load := range g.Nodes {
		a.groups[group[u]].add(load, 1)
	}
	var weight float64
	for _, arc := range g.Arcs {
		weight += float64(arc.Weight)
	}
	// Balance must count even when no arc is left to cut.
	a.penalty = float32(stiffness * max(weight/2, 1e-3) / float64(len(o.Groups)))
	return a
}

func (s *groupState) add(load Load, sign int64) {
	s.edges += sign * int64(load.Edges)
	s.vertices += sign * int64(load.Vertices)
}

// excess is the sum of the squares by which the group would be overloaded with load added.
func (s *groupState) excess(load Load) float32 {
	edges := float32(float32(s.edges+int64(load.Edges))*s.perEdge) - freeEdges
	vertices := float32(float32(s.vertices+int64(load.Vertices))*s.perVertex) - freeVertices
	var sum float32
	if edges > 0 {
		sum = float32(edges * edges)
	}
	if vertices > 0 {
		sum += float32(vertices * vertices)
	}
	return sum
}

// cool sweeps over the nodes as the temperature falls; the last sweeps are greedy.
func (a *annealer) cool(ctx context.Context, s schedule) error {
	const hotShare = 0.85
	g := a.graph
	for sweep := range s.sweeps {
		hot := max(0, 1-float32(sweep+1)/(hotShare*float32(s.sweeps)))
		penalty := a.penalty
		if s.loose {
			penalty /= 1 + float32(30*hot*hot*hot)
		}
		err := g.inBatches(ctx, func(from, to int) {
			warm(a.group, g.Arcs[g.Start[from]:g.Start[to]])
			for u := from; u < to; u++ {
				a.move(u, s.heat*hot, penalty)
			}
			a.Progress.Add(int64(g.Start[to] - g.Start[from]))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// move puts u in its best group after noise. It weighs the groups that u has
// arcs to, its own, and one at random.
func (a *annealer) move(u int, temperature, penalty float32) {
	arcs, load, own := a.graph.arcsOf(u), a.graph.Nodes[u], a.group[u]
	var weight float32
	var differs uint8
	for _, arc := range arcs {
		p := a.group[arc.To]
		differs |= p ^ own
		a.groupPull[p] += arc.Weight
		weight += arc.Weight
	}
	if differs == 0 && a.groups[own].excess(Load{}) == 0 {
		a.groupPull[own] = 0
		return
	}

	var list [257]uint8
	count, guess := 0, a.Noise.Below(len(a.groups))
	for p := range a.groups {
		list[count] = uint8(p)
		if math.Float32bits(a.groupPull[p]) != 0 {
			count++
		}
	}
	if a.groupPull[own] == 0 {
		list[count] = own
		count++
	}
	if a.groupPull[guess] == 0 && guess != int(own) {
		list[count] = uint8(guess)
		count++
	}
	candidates := list[:count]
	for _, p := range candidates {
		a.hostPull[a.groups[p].host] += a.groupPull[p]
	}

	a.groups[own].add(load, -1)
	noise, spread := a.Noise.Gumbel(count), temperature*weight
	best, bestGain := own, float32(math.Inf(-1))
	for i, p := range candidates {
		s := &a.groups[p]
		gain := a.groupPull[p] + float32(a.HostGain*a.hostPull[s.host]) + float32(spread*noise[i])
		if gain < bestGain {
			continue
		}
		gain -= float32(penalty * (s.excess(load) - s.excess(Load{})))
		if gain > bestGain || gain == bestGain && p == own {
			best, bestGain = p, gain
		}
	}
	a.group[u] = best
	a.groups[best].add(load, 1)
	for _, p := range candidates {
		a.groupPull[p], a.hostPull[a.groups[p].host] = 0, 0
	}
}

// energy is what the annealer lowers.
func (a *annealer) energy() float64 {
	var energy float64
	for u, p := range a.group {
		for _, arc := range a.graph.arcsOf(u) {
			q := a.group[arc.To]
			if p != q {
				energy += float64(arc.Weight / 2)
			}
			if a.groups[p].host != a.groups[q].host {
				energy += float64(a.HostGain * arc.Weight / 2)
			}
		}
	}
	for i := range a.groups {
		energy += float64(a.penalty * a.groups[i].excess(Load{}))
	}
	return energy
}
