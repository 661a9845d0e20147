package budget

import (
	"context"
	"slices"

	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/source"
	"cdfgnn/runtime/internal/worker"
)

// The manifest has a part's size, but only its graph tells how many of its rows lie within
// so many hops of the training set: one hub may bring in all of them. Until a part has been
// loaded, an assumption stands in for those counts.
type assumption int

const (
	// fewest rows are reached if the edges lead nowhere new. What does not fit even so is not tried.
	fewest assumption = iota
	// likely rows are those of a random graph with the same density.
	likely
	// most rows are all that are an edge or more away, in every part. A budget that serves these will do.
	most
)

// table is a part's true counts: for each of fixedReaches, and then for 0, 1, ... hops.
type table []plan.Count

var fixedReaches = []program.Reach{program.Nowhere, program.Everywhere, program.Validation, program.NearValidation}

// Counted is the true counts of all the parts of a layout.
type Counted struct {
	merged bool
	parts  []table
	// degree is the most edges that a vertex has in one part, if the model attends.
	degree int64
}

// Count loads a worker's graph, and gathers the counts of all. It is collective.
func Count(ctx context.Context, w *worker.Worker) (Counted, error) {
	counts, err := w.LoadGraph(ctx)
	if err != nil {
		return Counted{}, err
	}
	var mine table
	for _, reach := range fixedReaches {
		mine = append(mine, counts(reach))
	}
	levels, _ := w.Plan.Levels()
	for hops := range program.Reach(levels) {
		mine = append(mine, counts(hops))
	}
	all, err := collective.Gathered(w.Network, mine)
	degrees := []int64{0}
	if err == nil && models.Lookup(w.Model).Attends {
		degrees, err = collective.Gathered(w.Network, []int64{w.LargestDegree()})
	}
	return Counted{w.Merged, slices.Collect(slices.Chunk(table(all), len(mine))), slices.Max(degrees)}, err
}

// Learn takes true counts. It only ever raises those it has, so choosing again comes to an end.
func (c *Chooser) Learn(counted Counted) {
	for part, old := range c.known[counted.merged].parts {
		t := counted.parts[part]
		for i := range min(len(t), len(old)) {
			t[i] = combine(t[i], old[i], func(a, b int64) int64 { return max(a, b) })
		}
		counted.parts[part] = append(t, old[min(len(t), len(old)):]...)
	}
	c.known[counted.merged] = counted
}

func combine(a, b plan.Count, f func(a, b int64) int64) plan.Count {
	return plan.Count{
		Mirrors: f(a.Mirrors, b.Mirrors), Masters: f(a.Masters, b.Masters), Shared: f(a.Shared, b.Shared),
		Links: f(a.Links, b.Links), Entries: f(a.Entries, b.Entries), NonZeros: f(a.NonZeros, b.NonZeros),
	}
}

// counts returns a part's counts: the true ones as far as they are known, and the rest by assumption.
func (c *Chooser) counts(merged bool, part int, assume assumption) plan.Counts {
	graph := c.graph(merged)
	guess, known := graph.Guess(graph.Parts[part]), table(nil)
	if c.known[merged].parts != nil {
		known = c.known[merged].parts[part]
	}
	return func(reach program.Reach) plan.Count {
		i := slices.Index(fixedReaches, reach)
		if i < 0 {
			i = len(fixedReaches) + int(reach)
		}
		switch {
		case i < len(known):
			return known[i]
		case assume == most && reach != program.Nowhere:
			all := guess(program.Everywhere)
			if split, exact := map[program.Reach]int64{0: graph.Dataset.Train, program.Validation: graph.Dataset.Valid}[reach]; exact {
				all.Masters, all.Mirrors = min(all.Masters, split), min(all.Mirrors, split)
			}
			all.Shared = min(all.Masters, all.Links)
			return all
		case assume == likely || reach == program.Nowhere || reach == program.Everywhere:
			return guess(reach)
		case reach >= program.Validation:
			return guess(program.Validation)
		case len(known) > len(fixedReaches):
			return known[len(known)-1]
		}
		return guess(0)
	}
}

// Counts returns those of one of the parts, true if they have been learnt and otherwise guessed.
func (c *Chooser) Counts(part int) plan.Counts { return c.counts(false, part, likely) }

func (c *Chooser) graph(merged bool) plan.Graph {
	if merged {
		return plan.Graph{Partition: source.Merged(c.job.Input.Partition)}
	}
	return plan.Graph{Partition: c.job.Input.Partition}
}

// mean returns the true counts of an average part, or nil if none are known.
func (c *Chooser) mean(merged bool) plan.Counts {
	parts := int64(len(c.known[merged].parts))
	if parts == 0 {
		return nil
	}
	means := map[program.Reach]plan.Count{}
	return func(reach program.Reach) plan.Count {
		if _, found := means[reach]; !found {
			var sum plan.Count
			for part := range int(parts) {
				sum = combine(sum, c.counts(merged, part, likely)(reach), func(a, b int64) int64 { return a + b })
			}
			means[reach] = combine(sum, sum, func(total, _ int64) int64 { return (total + parts - 1) / parts })
		}
		return means[reach]
	}
}
