package plan

import (
	"slices"

	"cdfgnn/internal/compiler/program"
)

// Choice says how one operation of a model runs.
type Choice struct {
	// Everywhere runs it at each replica that needs its result, and not at the
	// master alone: on replicated rows, or on partial ones after AggregateFirst.
	Everywhere bool
	// AggregateFirst makes a product follow the aggregation that is its only reader.
	AggregateFirst bool
}

// Costs are counted in multiply-adds of a dense product.
const (
	// sparseCost is one multiply-add of a sparse product.
	sparseCost = 4
	// byteCost is one byte on a link of about 1 Gbit/s.
	byteCost = 800
	// replicatedWidth is the widest first layer that every replica of a two-layer model keeps.
	replicatedWidth = 256
	// skippingWidth is the narrowest product that gains by skipping zeros.
	skippingWidth = 128
)

// swappable reports whether v aggregates a product that nothing else reads.
func (p *planner) swappable(v program.Value) bool {
	op := p.model.Ops[v]
	if op.Kind != program.Aggregate {
		return false
	}
	product := p.model.Ops[op.In[0]]
	return product.Kind == program.Linear && p.uses[op.In[0]] == 1 && (!p.sparse || product.In[0] != features)
}

// choose starts from the schedule's habit, and then gives the product before each
// hop, in turn, its cheapest way to run.
func (p *planner) choose() []Choice {
	choices := make([]Choice, len(p.model.Ops))
	for v, op := range p.model.Ops {
		choices[v].Everywhere = p.replicates(op)
	}
	for v, op := range p.model.Ops {
		if !op.Hops() || p.model.Ops[op.In[0]].Kind != program.Linear {
			continue
		}
		product, candidates := op.In[0], []Choice{{Everywhere: true}, {}}
		if p.swappable(program.Value(v)) {
			candidates = append(candidates, Choice{AggregateFirst: true, Everywhere: true}, Choice{AggregateFirst: true})
		}
		if p.precompute && len(candidates) > 2 && p.model.Ops[product].In[0] == features {
			choices[product].AggregateFirst = true
			continue
		}
		if p.replicatesAll() || p.graph.alone() {
			candidates = slices.DeleteFunc(candidates, func(c Choice) bool { return !c.Everywhere })
		} else if p.Streams() {
			// Only an aggregation can exchange in slices.
			candidates = slices.DeleteFunc(candidates, func(c Choice) bool { return c.Everywhere })
		}
		best, least := candidates[0], 0.0
		for i, candidate := range candidates {
			choices[product] = candidate
			placed := p.place(choices)
			cost := p.cost(p.training(placed))
			if p.Streams() {
				// The one sweep of the whole graph decides the scratch space, and much of the time.
				cost += p.cost(p.evaluation(placed, program.Everywhere))
			}
			if i == 0 || cost < least {
				best, least = candidate, cost
			}
		}
		choices[product] = best
	}
	return choices
}

// replicates reports whether an operation runs at every replica by habit. Owned
// is the rule, because it divides work and memory by the number of parts.
func (p *planner) replicates(op program.Op) bool {
	// Two layers are then left no exchange but that of the training vertices' scores.
	return p.replicatesAll() || p.precompute && !p.Streams() && p.depth == 2 && op.Layer == 0 && op.Width <= replicatedWidth
}

// replicatesAll is the paper's habit. It also suits a cache that is asked for
// under dropout: rows then travel before they are dropped, and so change slowly.
func (p *planner) replicatesAll() bool {
	return p.depth > 0 && (p.Paper || p.Caching == CacheEverything && p.drops())
}

func (p *planner) drops() bool {
	return slices.ContainsFunc(p.model.Ops, func(op program.Op) bool { return op.Rate > 0 })
}

// skipped is how many of a product's three passes a CPU saves by the zeros of ReLU and dropout.
// Zeros in the input serve all three, and zeros in the output serve the two that go back.
func (p *planner) skipped(placed *program.Program, v program.Value) float64 {
	saving := func(op program.Op) float64 {
		if op.Kind != program.ReLU || p.GPU || min(placed.Width(v), placed.Width(placed.Ops[v].In[0])) < skippingWidth {
			return 0
		}
		return op.Rate
	}
	if in := saving(placed.Ops[placed.Ops[v].In[0]]); in > 0 {
		return 3 * in
	}
	for later := v + 1; int(later) < len(placed.Ops); later++ {
		if op := placed.Ops[later]; slices.Contains(op.In, v) {
			if v = later; op.Kind != program.Bias && op.Kind != program.Add {
				return 2 * saving(op)
			}
		}
	}
	return 0
}

// cost is what an average part spends on an epoch of a placed program.
func (p *planner) cost(placed *program.Program) (total float64) {
	counts, constant := p.graph.mean(), placed.Constants()
	for v, op := range placed.Ops {
		if op.Rows == program.NoRows || constant[v] && p.precompute {
			continue
		}
		passes, count := 2.0, int64(0)
		if constant[v] {
			passes = 1
		}
		switch op.Kind {
		case program.Linear:
			depth := int64(placed.Width(op.In[0]))
			if data := p.graph.Dataset; op.In[0] == features && p.sparse {
				depth = sparseCost * (data.Features.NonZeros/max(data.Vertices, 1) + 1)
			}
			if !constant[op.In[0]] {
				passes++
			}
			passes -= p.skipped(placed, program.Value(v))
			count = counts.span(op.Rows) * depth
		case program.Aggregate:
			count = counts(op.Rows.Masters).Entries * sparseCost
		case program.Gather, program.Scatter:
			count = counts(op.Rows.Union(op.Reads).Mirrors).Mirrors * byteCost / 2
		}
		total += float64(float64(count) * float64(passes*float64(op.Width)))
	}
	return total
}
