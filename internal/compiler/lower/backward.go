package lower

import (
	"slices"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
)

// joinBiasGradient gives a dense weight's gradient that of a bias, if it sums the same rows.
func (r *rewriter) joinBiasGradient(v program.Value) {
	weight := r.operation(v, program.WeightGradient)
	if weight == nil || weight.SparseInput {
		return
	}
	for earlier := v - 1; earlier > weight.In[1]; earlier-- {
		if bias := r.operation(earlier, program.BiasGradient); bias != nil && bias.In[0] == weight.In[1] && bias.Rows == weight.Rows {
			r.steps[earlier], r.steps[v] = nil, &plan.LayerGradient{Operation: *weight, Bias: bias.Param}
			r.uses[bias.In[0]]--
			return
		}
	}
}

// joinFirstLayer gives the gradient of a layer on residents the masked product that nothing else reads.
func (r *rewriter) joinFirstLayer(v program.Value) {
	layer, ok := r.steps[v].(*plan.LayerGradient)
	if !ok || !r.resident(layer.In[0]) {
		return
	}
	product, ok := r.sole(layer.In[1], layer.Rows).(*plan.Operation)
	if ok && product.Kind != program.Scale && product.Epilogue.Mask != program.None && product.Epilogue.Add == program.None {
		r.steps[product.Out], r.steps[v] = nil, &plan.FirstLayerGradient{Product: *product, LayerGradient: *layer}
	}
}

// aggregateFirstLayer has set-up aggregate the first layer's input once more, for [plan.FirstLayerGradient.Aggregated].
func (r *rewriter) aggregateFirstLayer(v program.Value) {
	if layer, ok := r.steps[v].(*plan.FirstLayerGradient); ok && r.Precomputed && r.Backend.SkipsZeros() && r.spreads(&layer.Product) {
		layer.Aggregated = r.setUp.Aggregate(layer.In[0], layer.Product.Edges)
	}
}

// spreads reports whether an operation aggregates few rows into many.
func (r *rewriter) spreads(op *plan.Operation) bool {
	return op.Kind == program.Aggregate && 4*r.counts.Span(op.Reads) < r.counts.Span(op.Rows)
}

// keepBitMask gives the backward pass a bit for each value of a ReLU. It then reads a thirtieth as much, and the
// values' buffer is free sooner. Where a weight's gradient needs those anyway, that pays only after dropout.
func (r *rewriter) keepBitMask(v program.Value) {
	relu := withEpilogue(r.steps[v])
	if relu == nil || !relu.Epilogue.ReLU || v > r.loss || !r.Backend.BitMasks {
		return
	}
	for op := range plan.Operations(r.after(r.loss)) {
		if relu.Epilogue.Rate == 0 && slices.Contains(op.In, v) {
			return
		}
	}
	r.replaceMask(relu, r.maskedBy(v))
}

// after returns the steps that follow that of a value.
func (r *rewriter) after(v program.Value) *plan.Pass {
	return &plan.Pass{Steps: slices.DeleteFunc(slices.Clone(r.steps[v+1:]), func(step plan.Step) bool { return step == nil })}
}

// maskedBy lists the operations that have a value as their mask.
func (r *rewriter) maskedBy(v program.Value) (masked []*plan.Operation) {
	for op := range plan.Operations(r.after(v)) {
		if op.Epilogue.Mask == v {
			masked = append(masked, op)
		}
	}
	return masked
}

// replaceMask has a ReLU write its mask as bits, for these operations to read.
func (r *rewriter) replaceMask(relu *plan.Operation, masked []*plan.Operation) {
	if len(masked) > 0 {
		relu.Epilogue.BitMask = r.setUp.Append(program.Op{}) // only to take a name that no pass has
		r.bitMasks = append(r.bitMasks, relu.Epilogue.BitMask)
	}
	for _, op := range masked {
		op.Epilogue.Mask = relu.Epilogue.BitMask
	}
}

// joinHiddenLayer finds a hidden layer whose gradient is an aggregation of few rows, masked by bits. When each of
// its ReLUs is on at nearly all vertices or at nearly none, a backend can work on those few rows, and then
// correct for the rest. Dropout leaves no ReLU nearly always on.
func (r *rewriter) joinHiddenLayer(v program.Value) {
	layer, ok := r.steps[v].(*plan.LayerGradient)
	if !ok || !r.Backend.SkipsZeros() || r.Streams() {
		return
	}
	delta, later := layer.In[1], r.after(v).Steps
	product := r.operation(delta, program.Aggregate)
	if product == nil || len(later) == 0 || r.uses[delta] != 2 || product.Rows != layer.Rows || !r.spreads(product) {
		return
	}
	mask := product.Epilogue.Mask
	if product.Epilogue != (plan.Epilogue{Mask: mask, MaskScale: 1}) || !slices.Contains(r.bitMasks, mask) {
		return
	}
	back, ok := later[0].(*plan.Operation)
	if ok && back.Kind == program.Linear && back.Param == layer.Param && back.In[0] == delta && back.Rows == layer.Rows && back.Epilogue.Add == program.None {
		r.steps[delta], r.steps[v] = nil, &plan.HiddenLayerGradient{Product: *product, LayerGradient: *layer}
		r.steps[back.Out] = &plan.InputGradient{Operation: *back}
	}
}
