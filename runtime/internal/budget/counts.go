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

// table is a part's true counts, as far as they are known.
type table map[program.Reach]plan.Count

// reaches lists those that a plan's shard tells apart: among all vertices, and among those of each type.
func reaches(planned *plan.Plan) []program.Reach {
	among := []program.Reach{program.Everywhere, program.Validation, program.NearValidation}
	levels, _ := planned.Levels()
	for hops := range program.Reach(levels) {
		among = append(among, hops)
	}
	all := append([]program.Reach{program.Nowhere}, among...)
	if planned.Typed() {
		for t := range planned.Graph.Dataset.Types {
			for _, reach := range among {
				all = append(all, reach.Of(program.TypeAt(t)))
			}
		}
	}
	return all
}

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
	var mine []plan.Count
	listed := reaches(w.Plan)
	for _, reach := range listed {
		mine = append(mine, counts(reach))
	}
	all, err := collective.Gathered(w.Network, mine)
	degrees := []int64{0}
	if err == nil && models.Lookup(w.Model).Attends {
		degrees, err = collective.Gathered(w.Network, []int64{w.LargestDegree()})
	}
	if err != nil {
		return Counted{}, err
	}
	counted := Counted{merged: w.Merged, degree: slices.Max(degrees)}
	for part := range slices.Chunk(all, len(listed)) {
		t := table{}
		for i, reach := range listed {
			t[reach] = part[i]
		}
		counted.parts = append(counted.parts, t)
	}
	return counted, nil
}

// Learn takes true counts. It only ever raises those it has, so choosing again comes to an end.
func (c *Chooser) Learn(counted Counted) {
	for part, old := range c.known[counted.merged].parts {
		for reach, count := range old {
			counted.parts[part][reach] = combine(counted.parts[part][reach], count, func(a, b int64) int64 { return max(a, b) })
		}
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
	guess, known := graph.Guess(c.job.Fed(graph.Parts[part])), table(nil)
	if c.known[merged].parts != nil {
		known = c.known[merged].parts[part]
	}
	return func(reach program.Reach) plan.Count {
		if count, found := known[reach]; found {
			return count
		}
		t, hops := reach.Type(), reach.Hops()
		switch {
		case assume == most && hops != program.Nowhere:
			all := guess(program.Everywhere.Of(t))
			if split, exact := map[program.Reach]int64{0: graph.Dataset.Train, program.Validation: graph.Dataset.Valid}[hops]; exact {
				all.Masters, all.Mirrors = min(all.Masters, split), min(all.Mirrors, split)
			}
			all.Shared = min(all.Masters, all.Links)
			return all
		case assume == likely || hops == program.Nowhere || hops == program.Everywhere:
			return guess(reach)
		case hops >= program.Validation:
			return guess(program.Validation.Of(t))
		}
		for ; hops >= 0; hops-- {
			if count, found := known[hops.Of(t)]; found {
				return count
			}
		}
		return guess(program.Reach(0).Of(t))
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
