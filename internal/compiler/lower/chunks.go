package lower

import (
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
)

// Each chunk costs a pass over an aggregation's result, so it has at least chunkShare times as many rows.
const leastChunks, mostChunks, chunkShare = 2, 16, 2

// chunkInput gives an aggregation the product that makes its input, if masks are that input's only other
// use. With few training vertices, that layer has many times the rows of any other. It then exists only
// a chunk of rows at a time, and the backward pass keeps a bit of each value.
func (r *rewriter) chunkInput(v program.Value) {
	step := asSliced(r.steps[v])
	if step == nil || step.Scatter != nil || step.Gather != nil || step.Transposed || step.Rows.Mirrors != program.Nowhere {
		return
	}
	input := step.In[0]
	product, masked := r.operation(input, program.Linear), r.maskedBy(input)
	if product == nil || !product.Epilogue.ReLU || product.Epilogue.Add != program.None || product.Rows != step.Reads || r.uses[input] != 1+len(masked) {
		return
	}
	chunks := min(r.counts.Len(step.Reads)/max(chunkShare*r.counts.Len(step.Rows), 1), mostChunks)
	bytes := plan.Shape{Rows: step.Reads, Width: step.Width}.Bytes(r.counts, 0)
	if !r.Streams() || !r.Backend.BitMasks || r.BF16 || chunks < leastChunks || bytes/chunks > r.StepBytes() {
		return
	}
	r.replaceMask(product, masked)
	r.steps[input], r.steps[v] = nil, &plan.Chunked{Product: *product, Operation: step.Operation, Chunks: int(chunks)}
}
