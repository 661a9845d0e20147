// Package distribute decides where each operation of a model runs, adds the gathers and
// scatters between them, and gives every operation the rows that each pass needs of it.
// It knows the graph only by its manifest, and a device only by its costs.
//
// In order: merge like terms (merge.go), see whether the features can stay sparse (sparse.go),
// choose each operation's place (choose.go) by the cost model (cost.go), add the
// exchanges (place.go), and find the rows (demand.go).
package distribute

import (
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
)

// Passes is a model's programs with their exchanges and rows. A value has the same name in all of them.
type Passes struct {
	Training, Validation, Prediction *program.Program
	// SetUp has no rows until [Restrict] gives it those that the other passes read. An
	// operation that is appended to it takes no name of theirs.
	SetUp *program.Program
	// Resident reports whether a value is an input, or is computed once from the features in SetUp.
	Resident func(program.Value) bool
	// WidestLayer is the most columns of any value that the model computes.
	WidestLayer int

	// The rest are as in a plan.
	Precomputed               bool
	EpochWork, ValidationWork float64
}

type distributor struct {
	plan.Options
	model *program.Program
	graph plan.Graph
	// uses counts the readers of each of the model's values.
	uses       []int
	depth      int
	precompute bool
}

// Distribute takes a choice for each of the model's operations, or makes the cheapest if there are none.
func Distribute(model *program.Program, graph plan.Graph, options plan.Options, choices []Choice) *Passes {
	if options.Allows(Merging) {
		model = merged(model)
	}
	model = withSparseFeatures(model, graph, options.Backend.SparseDropout)
	p := &Passes{}
	d := &distributor{Options: options, graph: graph, model: model, uses: countUses(model), depth: model.Depth()}
	d.precompute = !d.Paper && !d.Predicting && d.precomputingPays()
	for _, op := range model.Ops {
		if op.Kind != program.Input {
			p.WidestLayer = max(p.WidestLayer, op.Width)
		}
	}
	if choices == nil {
		choices = d.choose()
	}
	placed := d.place(choices)
	p.Training, p.Prediction = d.training(placed), d.evaluation(placed, program.Everywhere)
	// Held-out edges may end anywhere.
	if p.Validation = p.Prediction; !placed.ScoresEdges() {
		p.Validation = d.evaluation(placed, program.Validation)
	}
	p.SetUp, p.Resident, p.Precomputed = placed, d.residents(placed), d.precompute
	p.SetUp.Ops = append(p.SetUp.Ops, make([]program.Op, len(p.Training.Ops)-len(placed.Ops))...)
	p.SetUp.Output, p.SetUp.Hidden = program.None, program.None
	parts := float64(len(graph.Parts))
	p.EpochWork, p.ValidationWork = parts*(d.cost(p.Training).compute+d.optimizerCost()), parts*d.cost(p.Validation).compute
	return p
}

// residents tells the values that no epoch computes.
func (d *distributor) residents(pass *program.Program) func(program.Value) bool {
	constant := pass.Constants()
	return func(v program.Value) bool {
		return int(v) < len(constant) && (pass.Ops[v].IsInput() || d.precompute && constant[v])
	}
}
