// Package plan turns a program into steps and buffers. It is a pure function of
// the program, the partition's manifest and the options, so all ranks make the
// same plan, and so do --dry-run and gpart stats. Only a part's own row counts
// then differ, and they decide nothing but sizes.
//
// In order: merge like terms (merge.go), see whether the features can stay sparse
// (sparse.go), choose where each operation runs
// (choose.go), add the gathers and scatters (place.go), find the rows that each
// pass needs (demand.go), differentiate, fuse operations into steps (fuse.go, feed.go, backward.go),
// decide how each exchange travels (flow.go) and what is stored in 16 bits
// (half.go), and give values buffers by liveness (buffers.go, bands.go, shift.go).
// With a budget, the same steps stream (stream.go).
package plan

import (
	"cmp"
	"slices"

	"cdfgnn/internal/compiler/program"
)

// Caching says which exchanges of training keep their last rows at both ends.
type Caching int

// The cachings.
const (
	CacheNothing Caching = iota
	CacheWherePays
	CacheEverything
)

// Options is what a plan depends on besides the program and the graph.
type Options struct {
	// Paper computes and exchanges every row of every layer, at every replica.
	Paper bool
	// Predicting says that no epoch will run, so nothing is worth precomputing.
	Predicting bool
	// Embeddings keeps the last hidden layer of the prediction.
	Embeddings bool
	// DenseFeatures says that scaling fills in the features' zeros.
	DenseFeatures bool
	Caching       Caching
	// Bits is the precision of training's messages.
	Bits int
	// Budget, if set, is a worker's memory in bytes, and makes the plan stream.
	Budget int64
	// GPU asks for larger blocks of rows, and for scatters that start early.
	GPU bool
	// Half stores the matrices of vertices as bfloat16, where their readers allow.
	Half bool
	// Averaging validates a running average of the parameters.
	Averaging bool
}

// Plan is how every worker runs a model.
type Plan struct {
	Options
	Graph      Graph
	Parameters []program.Parameter
	// Sparse says that the features are held as a sparse matrix, and Precomputed
	// that they are aggregated once, in SetUp.
	Sparse, Precomputed bool
	// Features names the input in every pass.
	Features program.Value
	// Residents are the values that have a buffer of their own: the features, and
	// what SetUp leaves for the other passes.
	Residents []Resident

	SetUp, Training, Validation, Prediction Pass
	// GradientFlows has the parameters whose gradients travel quantized.
	GradientFlows map[program.Param]*Flow
}

// Resident is a value that outlives a pass.
type Resident struct {
	Value program.Value
	Rows  program.Rows
	Width int
	// Lasting says that it is still needed after SetUp.
	Lasting bool
	Half    bool
}

// New plans a program.
func New(model *program.Program, graph Graph, options Options) *Plan {
	p := newPlanner(model, graph, options)
	return p.fit(p.choose())
}

// NewWith plans a program with the given choice for each of its operations. Any
// choices give the same result, at some cost.
func NewWith(model *program.Program, graph Graph, options Options, choices []Choice) *Plan {
	return newPlanner(model, graph, options).fit(choices)
}

type planner struct {
	Options
	model *program.Program
	graph Graph
	// uses counts the readers of each of the model's values.
	uses               []int
	depth              int
	sparse, precompute bool
	// feeds allows a step a Feed, and unfolded denies it a Folded input.
	feeds, unfolded bool
}

const features program.Value = 1

func newPlanner(model *program.Program, graph Graph, options Options) *planner {
	model = merged(model)
	p := &planner{Options: options, graph: graph, depth: model.Depth()}
	if sparse := withSparseFeatures(model, p.GPU); sparse != nil && !p.DenseFeatures && graph.sparseFeatures() {
		model, p.sparse = sparse, true
	}
	p.model, p.uses = model, countUses(model)
	for v, op := range model.Ops {
		direct := op.Kind == program.Aggregate && op.In[0] == features
		if direct || p.swappable(program.Value(v)) && model.Ops[op.In[0]].In[0] == features {
			p.precompute = !p.Paper && !p.Predicting && graph.repaysPrecomputing(op.Width)
		}
	}
	return p
}

func (p *planner) fit(choices []Choice) *Plan {
	plan := p.plan(choices)
	// Each of these saves an epoch memory, and costs it time.
	for _, saving := range []*bool{&p.feeds, &p.unfolded} {
		if p.Streams() && !plan.EpochFits() {
			*saving = true
			plan = p.plan(choices)
		}
	}
	return plan
}

func (p *planner) plan(choices []Choice) *Plan {
	placed := p.place(choices)
	plan := &Plan{
		Options: p.Options, Graph: p.graph, Parameters: placed.Parameters,
		Sparse: p.sparse, Precomputed: p.precompute, Features: features,
	}
	training, validation, prediction := p.training(placed), p.evaluation(placed, program.Validation), p.evaluation(placed, program.Everywhere)
	training.Differentiate(p.scored())
	resident := p.residents(placed)
	plan.Training.Steps = p.fuse(training, resident, true)
	plan.Validation.Steps = p.fuse(validation, resident, false)
	plan.Prediction.Steps = p.fuse(prediction, resident, false)
	plan.Validation.Output, plan.Prediction.Output, plan.Prediction.Hidden = validation.Output, prediction.Output, prediction.Hidden
	p.planSetUp(plan, placed, resident)

	half := plan.halves()
	for i, r := range plan.Residents {
		plan.Residents[i].Half = half(r.Value, r.Width)
	}
	for _, pass := range plan.passes() {
		if p.planFlows(pass, pass == &plan.Training); p.GPU {
			pass.overlapScatters()
		}
		if pass.assignBuffers(plan.Residents, p.graph.mean(), p.blockRows(), half); !p.Streams() {
			pass.chooseBands(p.graph.mean())
		}
		if !p.GPU {
			pass.shiftBands(p.graph.mean())
		}
	}
	p.planGradients(plan)
	return plan
}

func (p *Plan) passes() []*Pass { return []*Pass{&p.SetUp, &p.Training, &p.Validation, &p.Prediction} }

// steps yields the steps of all passes.
func (p *Plan) steps(yield func(*Step) bool) {
	for _, pass := range p.passes() {
		for i := range pass.Steps {
			if !yield(&pass.Steps[i]) {
				return
			}
		}
	}
}

// Uses reports whether some step is of a kind.
func (p *Plan) Uses(kind program.Kind) bool {
	for step := range p.steps {
		if step.Kind == kind {
			return true
		}
	}
	return false
}

// DropsEntries reports whether training has dropout on sparse features.
func (p *Plan) DropsEntries() bool {
	return slices.ContainsFunc(p.Training.Steps, func(step Step) bool { return cmp.Or(step.Feed, &step).Rate > 0 })
}

// Levels says how many hops from the training set a worker must tell apart, and
// on how many of those replicas must agree. The outermost level is left to each
// part's own edges unless it is exchanged.
func (p *Plan) Levels() (levels, shared int) {
	note := func(most *int, rows program.Rows) {
		for _, reach := range []program.Reach{rows.Mirrors, rows.Masters} {
			if reach < program.Validation {
				*most = max(*most, int(reach)+1)
			}
		}
	}
	for step := range p.steps {
		note(&levels, step.Rows)
		note(&levels, step.Reads)
		for _, flow := range step.Flows() {
			note(&shared, program.Replicas(flow.Reach))
		}
	}
	return levels, max(shared, levels-1)
}

// FirstLayer names how the features enter the model.
func (p *Plan) FirstLayer() string {
	switch {
	case p.Precomputed:
		return "precomputed"
	case p.Sparse:
		return "sparse"
	}
	return "dense"
}
