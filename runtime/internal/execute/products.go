package execute

import (
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/shard"
)

// finishing is a step's Finish for some rows, but for the epoch's dropout.
type finishing struct {
	backend.Finish
	stream uint8
}

func (p *pass) ready(f *finishing) backend.Finish {
	if f.Dropout.Threshold != 0 {
		f.Dropout.Key = p.key(f.stream)
	}
	return f.Finish
}

// eachSpan cuts a step's rows where its addend starts and ends, and into blocks if limit is set.
func (p *pass) eachSpan(step *plan.Step, limit int, bind func(rows shard.Span, f *finishing)) {
	addend := p.value(step.Finish.Add)
	for _, whole := range p.graph.Spans(step.Rows) {
		added := whole.Within(addend.span())
		for i, rows := range []shard.Span{added, {From: whole.From, To: added.From}, {From: added.To, To: whole.To}} {
			for _, block := range p.blocks(step, rows, limit) {
				f := p.finishing(step.Finish, block)
				if f.Signs = p.value(step.Also).at(block); i == 0 {
					f.Add = addend.at(block)
				}
				bind(block, f)
			}
		}
	}
}

func (p *pass) finishing(planned plan.Finish, rows shard.Span) *finishing {
	f := &finishing{stream: planned.Stream}
	f.Bias, f.ReLU = p.matrix(Values, planned.Bias), planned.ReLU
	f.Gates, f.Gate = p.value(planned.Gates).at(rows), float32(planned.Gate)
	f.Dropout = p.dropout(planned.Rate, rows)
	return f
}

// dropout lacks the epoch's key.
func (p *pass) dropout(rate float64, rows shard.Span) backend.Dropout {
	if rate == 0 {
		return backend.Dropout{}
	}
	return backend.Dropout{Threshold: uint32(rate * (1 << 32)), Scale: float32(1 / (1 - rate)), IDs: p.ids, FirstRow: rows.From}
}

func (p *pass) bindMap(step *plan.Step) {
	p.eachSpan(step, 0, func(rows shard.Span, f *finishing) {
		dst, src := p.value(step.Out).at(rows), p.value(step.In[0]).at(rows)
		if unchanged := src.Buffer == nil && f.Finish == (backend.Finish{Add: dst}); !unchanged {
			p.add(func() { p.device.Map(dst, src, float32(step.Factor), p.ready(f)) })
		}
	})
}

func (p *pass) bindProduct(step *plan.Step) {
	limit := 0
	if step.Through != nil {
		limit = p.planned.Buffers[step.Slices.Block].Limit
	}
	switch passed := p.passed[step.In[0]]; {
	case step.Learn != nil && step.Learn.Passes:
		p.bindLayer(step)
	case step.Learn != nil:
		p.bindLearning(step)
	case passed != nil:
		dst, f := p.rows(step.Out, step.Rows), p.finishing(step.Finish, p.graph.Hull(step.Rows))
		p.add(func() {
			passed.Finish = f.Finish
			p.device.Multiply(dst, *passed)
		})
	default:
		p.eachSpan(step, limit, func(rows shard.Span, f *finishing) {
			p.multiply(step, p.value(step.Out).at(rows), p.product(step, rows), f)
		})
	}
}

// product returns the factors of some rows of a step, having added the call that they may need first.
func (p *pass) product(step *plan.Step, rows shard.Span) backend.Product {
	product := backend.Product{Right: p.matrix(Values, step.Param), TransposeRight: step.Transposed}
	switch {
	case step.Kind == program.Aggregate:
		product = p.factor(step).from(rows.From)
		product.Right = p.rows(step.In[0], step.Reads)
	case step.Through != nil:
		product.Left = p.buffer(step.Slices.Block).Slice(0, rows.Len())
		p.multiply(step.Through, product.Left, p.product(step.Through, rows), p.finishing(step.Through.Finish, rows))
	case p.isSparse(step.In[0]):
		product.Sparse, product.FirstRow = p.sparse[program.Edges{}].Sparse, rows.From
		product.EntryDropout.Dropout = p.dropout(step.Rate, rows)
	default:
		product.Left = p.value(step.In[0]).at(rows)
	}
	return product
}

func (p *pass) multiply(step *plan.Step, dst backend.Matrix, product backend.Product, f *finishing) {
	p.add(func() {
		if product.Finish = p.ready(f); step.Rate > 0 {
			product.EntryDropout.Key = p.key(step.Stream)
		}
		p.device.Multiply(dst, product)
	})
}

func (p *pass) isSparse(v program.Value) bool { return p.plan.Sparse && v == p.plan.Features }

func (p *pass) bindLearning(step *plan.Step) {
	p.sumOverRows(step, func(rows shard.Span, sums ...backend.Matrix) func() {
		input, delta, product := p.value(step.Learn.Input).at(rows), p.value(step.Out).at(rows), p.product(step, rows)
		if product.Finish = p.finishing(step.Finish, rows).Finish; !p.streams() {
			product.FoldedInput = p.rows(step.Folded, step.Reads)
		}
		return func() { p.device.MultiplyGradient(sums[0], sums[1], input, delta, product) }
	}, p.matrix(Gradients, step.Learn.Weight), p.matrix(Gradients, step.Learn.Bias))
	p.mask(step.Learn.Weight)
}

func (p *pass) bindLayer(step *plan.Step) {
	rows, learn, forward := p.graph.Hull(step.Rows), step.Learn, plan.Step{Op: program.Op{Kind: program.Aggregate, Edges: step.Edges, Reads: step.Rows}}
	op := backend.Layer{
		Product: p.product(step, rows), Forward: p.factor(&forward).from(p.graph.Hull(step.Reads).From),
		Input: p.value(learn.Input).at(rows), Delta: p.value(step.Out).at(rows),
		Values: p.matrix(Values, learn.Weight), Weight: p.matrix(Gradients, learn.Weight), Bias: p.matrix(Gradients, learn.Bias),
	}
	learner, passed := p.device.(backend.LayerLearner), new(backend.Product)
	op.Product.Finish, p.passed[step.Out] = p.finishing(step.Finish, rows).Finish, passed
	p.add(func() { *passed = learner.LearnLayer(op) })
	p.mask(learn.Weight)
}

func (p *pass) bindWeightGradient(step *plan.Step) {
	gradient := p.matrix(Gradients, step.Param)
	if p.isSparse(step.In[0]) {
		product := backend.Product{Sparse: p.transposed(step).Sparse, Right: p.rows(step.In[1], step.Rows)}
		product.EntryDropout = backend.EntryDropout{Dropout: p.dropout(step.Rate, p.graph.Hull(step.Rows)), Transposed: true}
		p.multiply(step, gradient, product, &finishing{})
	} else {
		p.sumOverRows(step, func(rows shard.Span, sums ...backend.Matrix) func() {
			input, delta := p.value(step.In[0]).at(rows), p.value(step.In[1]).at(rows)
			return func() { p.device.Gradient(sums[0], sums[1], input, delta) }
		}, gradient, p.matrix(Gradients, step.Bias))
	}
	p.mask(step.Param)
}

// mask zeroes a gradient in the cells that the parameter does not have.
func (p *pass) mask(parameter program.Param) {
	if mask := p.plan.Parameters[parameter].Mask; mask != 0 {
		gradient, gate := p.matrix(Gradients, parameter), backend.Finish{Gate: 1, Gates: p.matrix(Values, mask)}
		p.add(func() { p.device.Map(gradient, gradient, 1, gate) })
	}
}

func (p *pass) bindBiasGradient(step *plan.Step) {
	p.bindColumnSums(step, p.matrix(Gradients, step.Param))
}

func (p *pass) bindColumnSums(step *plan.Step, total backend.Matrix) {
	p.sumOverRows(step, func(rows shard.Span, sums ...backend.Matrix) func() {
		input := p.value(step.In[0]).at(rows)
		return func() { p.device.ColumnSums(sums[0], input) }
	}, total)
}
