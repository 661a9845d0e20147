package models

import (
	"slices"
	"testing"

	"cdfgnn/internal/compiler/program"
)

func TestTheRegistryDescribesWhatEachModelDoes(t *testing.T) {
	for _, m := range registry {
		if m.Typed {
			continue // it needs a graph, and has the executor's tests
		}
		p := Build(Config{Model: m.Name, Widths: []int{3, 4, 2}, Heads: 2, Direction: program.Ignore})
		has := func(kind program.Kind) bool {
			return slices.ContainsFunc(p.Ops, func(op program.Op) bool { return op.Kind == kind })
		}
		if has(program.Attend) != m.Attends || has(program.Aggregate) != m.UsesWeights() {
			t.Errorf("%s: its program attends: %v, and aggregates: %v", m.Name, has(program.Attend), has(program.Aggregate))
		}
	}
}
