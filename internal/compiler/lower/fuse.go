package lower

import (
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
)

// A fusion is a rewrite that is tried on each step in turn.
type fusion struct {
	name string
	// rewrite looks at the step of a value, and may replace it and those before it.
	rewrite func(r *rewriter, v program.Value)
	// late makes it wait until all steps have had the other rewrites, since it looks at later steps too.
	late bool
}

// The fusions that the compiler switches itself, to fit a budget.
const (
	Chunks           = "chunks"
	ActiveFirstLayer = "active-first-layer"
)

// fusions lists them in the order in which they are tried. docs/architecture.md has the gain of each.
var fusions = []fusion{
	{name: "slices", rewrite: (*rewriter).sliceExchanges},
	{name: Chunks, rewrite: (*rewriter).chunkInput},
	{name: "chain", rewrite: (*rewriter).chainProducts},
	{name: "epilogue", rewrite: (*rewriter).extendEpilogue},
	{name: "bias-gradient", rewrite: (*rewriter).joinBiasGradient},
	{name: "first-layer", rewrite: (*rewriter).joinFirstLayer},
	{name: ActiveFirstLayer, rewrite: (*rewriter).aggregateFirstLayer},
	{name: "bit-masks", rewrite: (*rewriter).keepBitMask, late: true},
	{name: "active-hidden-layer", rewrite: (*rewriter).joinHiddenLayer, late: true},
}

// Fusions names all fusions.
func Fusions() (names []string) {
	for _, f := range fusions {
		names = append(names, f.name)
	}
	return names
}

// rewriter is one pass while its steps are fused. A fused step runs in the turn of its last operation.
type rewriter struct {
	*lowering
	*program.Program
	// steps is indexed by value, and nil where there is none or none is left.
	steps []plan.Step
	// uses counts the readers of each value.
	uses map[program.Value]int
	// loss is the value that starts the backward pass, and negative in a pass that does not train.
	loss program.Value
	// bitMasks are the masks that are kept as bits.
	bitMasks []program.Value
}

func (r *rewriter) fuse() {
	for _, late := range []bool{false, true} {
		for v := range r.steps {
			for _, f := range fusions {
				if f.late == late && r.steps[v] != nil && r.Allows(f.name) {
					f.rewrite(r, program.Value(v))
				}
			}
		}
	}
}

// operation returns the step of a value if that is a single operation of a kind.
func (r *rewriter) operation(v program.Value, kind program.Kind) *plan.Operation {
	if op, ok := r.steps[v].(*plan.Operation); ok && op.Kind == kind {
		return op
	}
	return nil
}

// sole returns the step that makes exactly these rows of v, if v has one reader.
func (r *rewriter) sole(v program.Value, rows program.Rows) plan.Step {
	if step := r.steps[v]; step != nil && r.uses[v] == 1 && step.Footprint().Result().Rows == rows {
		return step
	}
	return nil
}

// extend lets a step make a later value, in that one's turn.
func (r *rewriter) extend(step plan.Step, to program.Value) {
	r.steps[step.Base().Out], r.steps[to], step.Base().Out = nil, step, to
}

// withEpilogue returns the last operation of a step that can have an epilogue, or nil.
func withEpilogue(step plan.Step) *plan.Operation {
	switch step.(type) {
	case *plan.Operation, *plan.Chained:
		if op := step.Base(); op.IsProduct() || op.IsNorm() || op.Kind == program.CrowdGradient {
			return op
		}
	}
	return nil
}
