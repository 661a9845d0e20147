// Package plan owns what the compiler's stages produce and the executor runs: passes of
// steps, their exchanges and their buffers. It also answers what a plan needs of a part with
// given row counts, in memory and in traffic. It decides nothing.
//
// All ranks have the same plan. Only a part's own row counts differ, and they change only sizes.
package plan

import (
	"iter"
	"slices"

	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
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
	// Backend is what the device can do, and at what cost.
	Backend backend.Capabilities
	// Paper computes and exchanges every row of every layer, at every replica.
	Paper bool
	// Predicting says that no epoch will run, so nothing is worth precomputing.
	Predicting bool
	// Embeddings keeps the last hidden layer of the prediction.
	Embeddings bool
	Caching    Caching
	// Bits is the precision of training's messages.
	Bits int
	// Budget, if set, is a worker's memory in bytes, and makes the plan stream.
	Budget int64
	// BF16 stores the matrices of vertices as bfloat16, where their readers allow.
	BF16 bool
	// Averaging validates a running average of the parameters.
	Averaging bool
	// Without names the optimizations to leave out. That changes no result but for rounding.
	Without []string
}

// Allows reports whether an optimization is switched on.
func (o Options) Allows(optimization string) bool { return !slices.Contains(o.Without, optimization) }

// Plan is how every worker runs a model.
type Plan struct {
	Options
	Graph      Graph
	Parameters []program.Parameter
	// Sparse says that the shared features are held as a sparse matrix, and Precomputed
	// that they are aggregated once, in SetUp.
	Sparse, Precomputed bool
	// The model's output has so many columns, and a row for each vertex of a type.
	OutputWidth int
	OutputType  program.Type
	// Residents are the values that have a buffer of their own: the features, any
	// learned rows, and what SetUp leaves for the other passes.
	Residents []Resident

	SetUp, Training, Validation, Prediction Pass
	// GradientFlows has the parameters whose gradients travel quantized.
	GradientFlows map[program.Param]*Flow
	// EpochWork and ValidationWork estimate what all parts together compute, in multiply-adds of a dense product.
	EpochWork, ValidationWork float64
}

// Resident is a value that outlives a pass.
type Resident struct {
	Value program.Value
	Type  program.Type
	Shape
	// Features says that it is the table of its type, and Sparse that this is held as a sparse matrix.
	Features, Sparse bool
	// Lasting says that it is still needed after SetUp.
	Lasting bool
	// Learned, if set, is the parameter whose values these are.
	Learned program.Param
}

// Resident returns the resident that a value is, or the zero one.
func (p *Plan) Resident(v program.Value) Resident {
	if i := slices.IndexFunc(p.Residents, func(r Resident) bool { return r.Value == v }); i >= 0 {
		return p.Residents[i]
	}
	return Resident{}
}

// Pass is steps in order, and the buffers that they share.
type Pass struct {
	Steps   []Step
	Buffers []Buffer
	// Homes gives each value that is not resident its place.
	Homes map[program.Value]Home
	// Output and Hidden are still there when the pass ends, where they are set.
	Output, Hidden program.Value
}

// Passes lists the passes, SetUp first.
func (p *Plan) Passes() []*Pass { return []*Pass{&p.SetUp, &p.Training, &p.Validation, &p.Prediction} }

// EpochPasses lists the passes that run again and again, if any do.
func (p *Plan) EpochPasses() []*Pass {
	if p.Predicting {
		return nil
	}
	return []*Pass{&p.Training, &p.Validation}
}

// Operations yields the operations within the steps of some passes.
func Operations(passes ...*Pass) iter.Seq[*Operation] {
	return func(yield func(*Operation) bool) {
		for _, pass := range passes {
			for _, step := range pass.Steps {
				for _, op := range step.Operations() {
					if !yield(op) {
						return
					}
				}
			}
		}
	}
}

// Uses reports whether some operation is of a kind.
func (p *Plan) Uses(kind program.Kind) bool {
	for op := range Operations(p.Passes()...) {
		if op.Kind == kind {
			return true
		}
	}
	return false
}

// Typed reports whether some value has the rows of a single type.
func (p *Plan) Typed() bool {
	return p.Uses(program.Pick) || slices.ContainsFunc(p.Residents, func(r Resident) bool { return r.Type != program.AllTypes })
}

// Features returns the resident that is a type's table of features. It has no rows if no pass reads it.
func (p *Plan) Features(t program.Type) Resident {
	if i := slices.IndexFunc(p.Residents, func(r Resident) bool { return r.Features && r.Type == t }); i >= 0 {
		return p.Residents[i]
	}
	return Resident{Shape: Shape{Rows: program.NoRows}}
}

// RowsRead returns the rows of a value that the pass reads.
func (p *Pass) RowsRead(v program.Value) program.Rows {
	rows := program.NoRows
	for _, step := range p.Steps {
		for _, read := range step.Footprint().Reads {
			if read.Value == v {
				rows = rows.Union(read.Rows)
			}
		}
	}
	return rows
}

// Levels says how many hops from the training set a worker must tell apart, and
// on how many of those replicas must agree. The outermost level is left to each
// part's own edges unless it is exchanged.
func (p *Plan) Levels() (levels, shared int) {
	note := func(most *int, rows program.Rows) {
		for _, reach := range []program.Reach{rows.Mirrors, rows.Masters} {
			if reach.Hops() < program.Validation {
				*most = max(*most, int(reach.Hops())+1)
			}
		}
	}
	for op := range Operations(p.Passes()...) {
		note(&levels, op.Rows)
		note(&levels, op.Reads)
	}
	for _, pass := range p.Passes() {
		for _, flow := range pass.Flows() {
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
