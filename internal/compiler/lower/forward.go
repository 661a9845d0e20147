package lower

import (
	"slices"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
)

// sliceExchanges gives an aggregation the scatter of its input, and then the gather of its result.
func (r *rewriter) sliceExchanges(v program.Value) {
	switch op := r.steps[v].Base(); op.Kind {
	case program.Aggregate:
		if scatter, ok := r.sole(op.In[0], op.Reads).(*plan.Exchange); ok && scatter.Kind == program.Scatter {
			sliced := asSliced(r.steps[v])
			r.steps[scatter.Out], r.steps[v] = nil, sliced
			sliced.In, sliced.Scatter, scatter.Flow.Adopt = scatter.In, scatter.Flow, false
			agreeOnSlices(sliced)
		}
	case program.Gather:
		if sliced := asSliced(r.sole(op.In[0], op.Reads)); sliced != nil {
			sliced.Gather = r.steps[v].(*plan.Exchange).Flow
			r.extend(sliced, v)
			agreeOnSlices(sliced)
		}
	}
}

// asSliced returns a step as one that can take an exchange, or nil if it is no bare aggregation.
func asSliced(step plan.Step) *plan.Sliced {
	switch step := step.(type) {
	case *plan.Sliced:
		return step
	case *plan.Operation:
		if step.Kind == program.Aggregate && step.Epilogue == (plan.Epilogue{}) {
			return &plan.Sliced{Operation: *step, Slice: step.Width}
		}
	}
	return nil
}

// agreeOnSlices gives a step and its flows one width of slice.
func agreeOnSlices(s *plan.Sliced) {
	flows := s.Footprint().Flows
	for _, flow := range flows {
		if !s.Staged {
			s.Slice = min(s.Slice, flow.Slice)
		} else if flow.Bits < 32 {
			s.Slice = min(s.Slice, sliceColumns)
		}
	}
	if slices.ContainsFunc(flows, func(flow *plan.Flow) bool { return flow.Cached }) {
		s.Slice = s.Width
	}
	for _, flow := range flows {
		flow.Slice = s.Slice
	}
}

// chainProducts spares a dense product the matrix of its input, where an aggregation makes
// that. Another dense product is taken in only where the matrix would go to the disk.
func (r *rewriter) chainProducts(v program.Value) {
	product := r.operation(v, program.Linear)
	if product == nil {
		return
	}
	first, ok := r.sole(product.In[0], product.Reads).(*plan.Operation)
	if !ok || first.Transposed || first.Rate > 0 || first.Epilogue.Add != program.None {
		return
	}
	if first.Kind == program.Aggregate || first.Kind == program.Linear && r.Streams() {
		r.steps[first.Out], r.steps[v] = nil, &plan.Chained{First: *first, Operation: *product, BlockRows: r.Backend.BlockRows}
	}
}

// extendEpilogue moves elementwise work into the epilogue of the step that makes its input.
func (r *rewriter) extendEpilogue(v program.Value) {
	step := r.operation(v, program.Scale)
	if step == nil || step.Factor != 1 || step.Epilogue == (plan.Epilogue{}) {
		return
	}
	source, more := step.In[0], step.Epilogue
	// Of two terms, the later one is made when the other is already there.
	if more.Add > source && source != program.None && takes(r.sole(more.Add, step.Rows), more) {
		source, more.Add = more.Add, source
	}
	maker := r.sole(source, step.Rows)
	if !takes(maker, more) {
		return
	}
	e := &maker.Base().Epilogue
	e.Add, e.Bias, e.ReLU = max(e.Add, more.Add), max(e.Bias, more.Bias), e.ReLU || more.ReLU
	if more.Rate > 0 {
		e.Rate, e.Stream = more.Rate, more.Stream
	}
	e.Mask, e.MaskScale = more.Mask, more.MaskScale
	r.extend(maker, v)
}

// takes reports whether more elementwise work can follow what a step already does.
func takes(step plan.Step, more plan.Epilogue) bool {
	op := withEpilogue(step)
	if op == nil {
		return false
	}
	stages := func(e plan.Epilogue) []bool {
		return []bool{e.Add != program.None, e.Bias != 0, e.ReLU, e.Rate > 0, e.Mask != program.None}
	}
	const biasStage, reluStage, maskStage = 1, 2, 4
	first, done := slices.Index(stages(more), true), stages(op.Epilogue)
	if slices.Contains(done[first:], true) || first == maskStage && slices.Contains(done[biasStage:], true) {
		return false
	}
	if op.Kind == program.CrowdGradient {
		return first < biasStage
	}
	return op.IsProduct() || first >= reluStage && first != maskStage
}
