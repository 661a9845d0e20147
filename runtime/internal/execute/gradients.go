package execute

import (
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/shard"
)

func (p *pass) bindWeightGradient(op *plan.Operation) {
	if !op.SparseInput {
		p.bindLayerGradient(&plan.LayerGradient{Operation: *op})
		return
	}
	product := backend.Product{Sparse: p.transposed(op).Sparse, Right: p.rows(op.In[1], op.Rows)}
	product.EntryDropout = backend.EntryDropout{Dropout: p.dropout(op.Rate, op.Rows.Type(), p.graph.Hull(op.Rows)), Transposed: true}
	p.multiply(op, p.Matrix(Gradients, op.Param), product, &epilogue{})
	p.maskGradient(op.Param)
}

func (p *pass) bindLayerGradient(step *plan.LayerGradient) {
	p.sumOverRows(step.Rows, func(rows shard.Span, sums ...backend.Matrix) func() {
		input, delta := p.value(step.In[0]).at(rows), p.value(step.In[1]).at(rows)
		return func() { p.device.Gradient(sums[0], sums[1], input, delta) }
	}, p.Matrix(Gradients, step.Param), p.Matrix(Gradients, step.Bias))
	p.maskGradient(step.Param)
}

// maskedProduct returns some rows of a product of the backward pass, which has no dropout and no addend.
func (p *pass) maskedProduct(op *plan.Operation, rows shard.Span) backend.Product {
	product := p.product(op, rows)
	product.Epilogue = p.epilogue(op, rows).Epilogue
	return product
}

func (p *pass) bindFirstLayerGradient(step *plan.FirstLayerGradient) {
	p.sumOverRows(step.Rows, func(rows shard.Span, sums ...backend.Matrix) func() {
		input, product := p.value(step.In[0]).at(rows), p.maskedProduct(&step.Product, rows)
		if rows == p.graph.Hull(step.Rows) {
			product.AggregatedInput = p.rows(step.Aggregated, step.Product.Reads)
		}
		return func() { p.device.MultiplyGradient(sums[0], sums[1], input, product.Epilogue.Mask, product) }
	}, p.Matrix(Gradients, step.Param), p.Matrix(Gradients, step.Bias))
	p.maskGradient(step.Param)
}

func (p *pass) bindHiddenLayerGradient(step *plan.HiddenLayerGradient) {
	rows, forward := p.graph.Hull(step.Rows), plan.Operation{Op: program.Op{Edges: step.Product.Edges, Reads: step.Rows}}
	layer := backend.Layer{
		Product: p.maskedProduct(&step.Product, rows), Forward: p.factor(&forward).from(p.graph.Hull(step.Product.Reads).From),
		Input: p.value(step.In[0]).at(rows), Delta: p.value(step.In[1]).at(rows),
		Values: p.Matrix(Values, step.Param), Weight: p.Matrix(Gradients, step.Param), Bias: p.Matrix(Gradients, step.Bias),
	}
	p.add(func() { p.handedBack = p.device.LayerGradient(layer) })
	p.maskGradient(step.Param)
}

func (p *pass) bindInputGradient(step *plan.InputGradient) {
	dst, e := p.rows(step.Out, step.Rows), p.epilogue(&step.Operation, p.graph.Hull(step.Rows))
	p.add(func() {
		p.handedBack.Epilogue = e.Epilogue
		p.device.Multiply(dst, p.handedBack)
	})
}

// maskGradient zeroes a gradient in the cells that the parameter does not have.
func (p *pass) maskGradient(parameter program.Param) {
	if mask := p.plan.Parameters[parameter].Mask; mask != 0 {
		gradient, e := p.Matrix(Gradients, parameter), backend.Epilogue{Mask: p.Matrix(Values, mask), MaskScale: 1}
		p.add(func() { p.device.Map(gradient, gradient, 1, e) })
	}
}

func (p *pass) bindBiasGradient(op *plan.Operation) {
	p.bindColumnSums(op, p.Matrix(Gradients, op.Param))
}

func (p *pass) bindColumnSums(op *plan.Operation, total backend.Matrix) {
	p.sumOverRows(op.Rows, func(rows shard.Span, sums ...backend.Matrix) func() {
		input := p.value(op.In[0]).at(rows)
		return func() { p.device.ColumnSums(sums[0], input) }
	}, total)
}
