package plan

import "cdfgnn/internal/compiler/program"

// Pass is steps in order, and the buffers that they share.
type Pass struct {
	Steps   []Step
	Buffers []Buffer
	// Homes gives each value that is not resident its place.
	Homes map[program.Value]Home
	// Output and Hidden are still there when the pass ends, where they are set.
	Output, Hidden program.Value

	kept []program.Value
}

// Step is an operation with those that were fused into it. Elementwise work on
// its own is a Scale.
type Step struct {
	program.Op
	// Out is its result, and Also the second one of an attention gradient, or the signs of Out or of Feed's.
	Out, Also program.Value
	Finish    Finish

	// Scatter and Gather are the flows of those kinds. An aggregation may have
	// them too, for its input and its result; the mirrors' rows then exist only
	// in Slices, a few columns at a time.
	Scatter, Gather *Flow
	// Early is how many steps before an aggregation its scatter starts.
	Early int
	// Through is the aggregation or product that a product's input passes first, a block of rows at a time.
	Through *Step
	// Feed is the product that makes an aggregation's input, in so many Chunks of rows.
	Feed   *Step
	Chunks int
	// Bias is the parameter whose gradient a weight's sums on its way.
	Bias program.Param
	// Learn says that the result is the gradient of a layer's output, and sets those of its parameters.
	Learn *Learn
	// Folded, if set, is Learn.Input aggregated as in the forward pass.
	Folded program.Value

	// Stage, if set, is the columns that a streamed aggregation takes at once through Slices.
	Stage int
	// Slices has the step's own buffers, by their index in the pass.
	Slices struct{ Replicas, Partials, Block int }
}

// Finish is the elementwise work that ends a step, in field order.
type Finish struct {
	// Add may have fewer rows than the step.
	Add  program.Value
	Bias program.Param
	ReLU bool
	// Rate and Stream are those of dropout.
	Rate   float64
	Stream uint8
	// Gate multiplies the values where Gates is positive, and the rest are zeroed.
	Gates program.Value
	Gate  float64
}

// Learn names the gradients that a step sets from its result and the layer's input.
type Learn struct {
	Input        program.Value
	Weight, Bias program.Param
	// Passes says that one product takes the result back through Weight, in a form that
	// the backend chooses. Otherwise the layer is the first, and the result is never stored.
	Passes bool
}

// Flows lists the step's exchanges.
func (s *Step) Flows() (flows []*Flow) {
	for _, flow := range []*Flow{s.Scatter, s.Gather} {
		if flow != nil {
			flows = append(flows, flow)
		}
	}
	return flows
}

// Aggregation returns the step, or the one that it passes through, if that aggregates.
func (s *Step) Aggregation() *Step {
	if s.Through != nil {
		s = s.Through
	}
	if s.Kind != program.Aggregate {
		return nil
	}
	return s
}

// Sliced reports whether the step goes by columns, which leaves no room for other work.
func (s *Step) Sliced() bool { return s.Stage > 0 || s.Scatter != nil || s.Gather != nil }

// isProduct reports whether the backend takes the step's rows as whole products, with any Finish.
func (s *Step) isProduct() bool {
	return !s.Sliced() && s.Feed == nil && (s.Kind == program.Linear || s.Kind == program.Aggregate || s.Kind == program.Scale)
}

func (s *Step) isNorm() bool { return s.Kind == program.LayerNorm || s.Kind == program.BatchNorm }

// Result is the rows that the step leaves in Out.
func (s *Step) Result() program.Rows {
	if s.Gather != nil {
		return program.Owned(s.Rows.Masters)
	}
	return s.Rows
}

type operand struct {
	value program.Value
	rows  program.Rows
}

// operands lists what the step reads.
func (s *Step) operands() (list []operand) {
	add := func(v program.Value, rows program.Rows) {
		if v != program.None {
			list = append(list, operand{v, rows})
		}
	}
	for i, in := range s.In {
		rows := reads(s.Op, i)
		if s.Scatter != nil {
			rows = program.Owned(rows.Masters)
		}
		add(in, rows)
	}
	add(s.Finish.Add, s.Result())
	add(s.Finish.Gates, s.Result())
	if s.Learn != nil {
		add(s.Learn.Input, s.Rows)
	}
	return list
}

// RowsRead returns the rows of a value that the pass reads.
func (p *Pass) RowsRead(v program.Value) program.Rows {
	rows := program.NoRows
	for i := range p.Steps {
		for _, read := range p.Steps[i].operands() {
			if read.value == v {
				rows = rows.Union(read.rows)
			}
		}
	}
	return rows
}
