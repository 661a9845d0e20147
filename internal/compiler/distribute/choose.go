package distribute

import (
	"slices"

	"cdfgnn/internal/compiler/plan"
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

// replicatedWidth is the widest first layer that every replica of a two-layer model keeps.
const replicatedWidth = 256

// swappable reports whether v aggregates a product that nothing else reads.
func (d *distributor) swappable(v program.Value) bool {
	op := d.model.Ops[v]
	if op.Kind != program.Aggregate {
		return false
	}
	product := d.model.Ops[op.In[0]]
	return product.Kind == program.Linear && d.uses[op.In[0]] == 1 && !product.SparseInput
}

// choose starts from the schedule's habit, and then gives the product before each
// hop, in turn, its cheapest way to run.
func (d *distributor) choose() []Choice {
	choices := make([]Choice, len(d.model.Ops))
	for v, op := range d.model.Ops {
		choices[v].Everywhere = d.replicates(op)
		// A type's rows then travel once for all the relations that start there, which no single choice below would find.
		if op.Kind == program.Aggregate && op.Edges.Relation != 0 && !d.Streams() {
			choices[op.In[0]].Everywhere = true
		}
	}
	live := d.model.Live(func(program.Value) bool { return false }, d.model.Output)
	for v, op := range d.model.Ops {
		if !live[v] || !op.Hops() || d.model.Ops[op.In[0]].Kind != program.Linear {
			continue
		}
		product, candidates := op.In[0], []Choice{{Everywhere: true}, {}}
		if d.swappable(program.Value(v)) {
			candidates = append(candidates, Choice{AggregateFirst: true, Everywhere: true}, Choice{AggregateFirst: true})
		}
		if d.precompute && len(candidates) > 2 && d.model.Ops[product].In[0] == program.Features {
			choices[product].AggregateFirst = true
			continue
		}
		if d.replicatesAll() || d.graph.Alone() {
			candidates = slices.DeleteFunc(candidates, func(c Choice) bool { return !c.Everywhere })
		} else if d.Streams() {
			// Only an aggregation can exchange in slices.
			candidates = slices.DeleteFunc(candidates, func(c Choice) bool { return c.Everywhere })
		}
		best, least := candidates[0], 0.0
		for i, candidate := range candidates {
			choices[product] = candidate
			placed := d.place(choices)
			cost := d.cost(d.training(placed)).total()
			if d.Streams() {
				// The one sweep of the whole graph decides the scratch space, and much of the time.
				cost += d.cost(d.evaluation(placed, program.Everywhere)).total()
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
func (d *distributor) replicates(op program.Op) bool {
	// Two layers are then left no exchange but that of the training vertices' scores.
	return d.replicatesAll() || d.precompute && !d.Streams() && d.depth == 2 && op.Layer == 0 && op.Width <= replicatedWidth
}

// replicatesAll is the paper's habit. It also suits a cache that is asked for
// under dropout: rows then travel before they are dropped, and so change slowly.
func (d *distributor) replicatesAll() bool {
	return d.depth > 0 && (d.Paper || d.Caching == plan.CacheEverything && d.model.Drops())
}
