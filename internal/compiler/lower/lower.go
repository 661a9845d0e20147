// Package lower turns distributed programs into a plan's steps. Every live operation starts
// as a step of its own, and the rewrites in [fusions] then join steps that a backend runs
// faster together. With all of them switched off the plan still runs, and gives the same results.
// It also decides how each exchange travels (flow.go).
package lower

import (
	"maps"
	"slices"

	"cdfgnn/internal/compiler/distribute"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
)

// lowering is a plan in the making.
type lowering struct {
	*plan.Plan
	// counts are those of an average part.
	counts      plan.Counts
	resident    func(program.Value) bool
	widestLayer int
	// setUp is lowered last, since fusions may give it more to compute.
	setUp *program.Program
}

// Lower returns a plan that lacks only its buffers.
func Lower(passes *distribute.Passes, graph plan.Graph, options plan.Options) *plan.Plan {
	output := passes.Prediction.Ops[passes.Prediction.Output]
	p := &plan.Plan{
		Options: options, Graph: graph, Parameters: passes.Training.Parameters, Sparse: passes.SetUp.Ops[program.Features].SparseInput, Precomputed: passes.Precomputed,
		OutputWidth: output.Width, OutputType: output.Type, EpochWork: passes.EpochWork, ValidationWork: passes.ValidationWork,
	}
	l := &lowering{Plan: p, counts: graph.Mean(), resident: passes.Resident, widestLayer: passes.WidestLayer, setUp: passes.SetUp.Clone()}
	p.Training = l.lower(passes.Training, l.resident)
	p.Validation = l.lower(passes.Validation, l.resident)
	p.Prediction = l.lower(passes.Prediction, l.resident)
	l.lowerSetUp(program.Value(len(passes.SetUp.Ops)))
	l.quantizeGradients()
	return p
}

// lowerSetUp adds the pass that computes the residents which the other passes read. From
// firstAdded on, its operations are those that fusions asked for.
func (l *lowering) lowerSetUp(firstAdded program.Value) {
	lasting := distribute.Demands{}
	keep := func(v program.Value, rows program.Rows) {
		if l.resident(v) || v >= firstAdded && l.setUp.Ops[v].Kind != "" {
			lasting.Add(v, rows)
		}
	}
	for _, pass := range l.Passes() {
		for _, step := range pass.Steps {
			for _, read := range step.Footprint().Reads {
				keep(read.Value, read.Rows)
			}
		}
	}
	keep(l.Prediction.Output, program.AllMasters(l.OutputType))
	keep(l.Prediction.Hidden, program.AllMasters(l.OutputType))
	distribute.Restrict(l.setUp, lasting)
	for v, op := range l.setUp.Ops {
		if _, lasts := lasting[program.Value(v)]; lasts || op.IsInput() {
			r := plan.Resident{Value: program.Value(v), Shape: plan.Shape{Rows: op.Rows, Width: op.Width}, Lasting: lasts}
			r.Type, r.Features, r.Sparse = op.Type, op.Kind == program.Input, op.SparseInput
			if op.Kind == program.Learned {
				// They last even if no pass reads them, since the model's file has them.
				r.Rows, r.Learned, r.Lasting = program.AllMasters(op.Type), op.Param, true
			}
			l.Residents = append(l.Residents, r)
		}
	}
	l.SetUp = l.lower(l.setUp, func(v program.Value) bool { return l.setUp.Ops[v].IsInput() }, slices.Collect(maps.Keys(lasting))...)
}

// lower returns the steps of a pass that its results, or some more kept values, depend on.
func (l *lowering) lower(pass *program.Program, given func(program.Value) bool, kept ...program.Value) plan.Pass {
	kept = append(kept, pass.Output, pass.Hidden)
	r := &rewriter{lowering: l, Program: pass, steps: make([]plan.Step, len(pass.Ops)), uses: map[program.Value]int{}}
	r.loss = program.Value(slices.IndexFunc(pass.Ops, func(op program.Op) bool { return op.IsLoss() && op.Rows != program.NoRows }))
	for _, v := range kept {
		r.uses[v]++
	}
	for v, live := range pass.Live(given, kept...) {
		if live {
			r.steps[v] = r.newStep(program.Value(v))
			for _, in := range pass.Ops[v].In {
				r.uses[in]++
			}
		}
	}
	r.fuse()
	steps := slices.DeleteFunc(r.steps, func(step plan.Step) bool { return step == nil })
	if l.Backend.Asynchronous {
		overlapScatters(steps)
	}
	return plan.Pass{Steps: steps, Output: pass.Output, Hidden: pass.Hidden}
}

func (r *rewriter) newStep(v program.Value) plan.Step {
	op := plan.Operation{Op: r.Ops[v], Out: v}
	if op.HasNoResult() {
		op.Out = program.None
	} else if int(v)+1 < len(r.Ops) && r.Ops[v+1].Kind == program.SecondResult {
		op.Second, op.SecondWidth = v+1, r.Width(v+1)
	}
	switch op.Kind {
	case program.Gather, program.Scatter:
		return &plan.Exchange{Operation: op, Flow: r.newFlow(v)}
	case program.Aggregate:
		if columns := r.StagedColumns(r.Graph, op.Op); columns > 0 {
			return &plan.Sliced{Operation: op, Slice: columns, Staged: true}
		}
	case program.Add:
		op.Epilogue.Add = op.In[1]
	case program.Bias:
		op.Epilogue.Bias = op.Param
	case program.ReLU, program.Dropout:
		op.Epilogue = plan.Epilogue{ReLU: op.Kind == program.ReLU, Rate: op.Rate, Stream: op.Stream}
	case program.ReLUGradient:
		op.Epilogue = plan.Epilogue{Mask: op.In[1], MaskScale: op.Factor}
	}
	if op.Epilogue != (plan.Epilogue{}) {
		op.Op = program.Op{Kind: program.Scale, Factor: 1, In: op.In[:1], Width: op.Width, Layer: op.Layer, Rows: op.Rows, Reads: op.Reads}
	}
	return &op
}
