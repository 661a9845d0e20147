package lower

import (
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
)

// narrowestSlice is one cache line.
const narrowestSlice = 16

// stepBytes is what a step may hold. The rest of the budget keeps the sweeps from giving pages back too often.
func (l *lowering) stepBytes() int64 { return l.Room() * 2 / 3 }

// stagedColumns returns how many columns an aggregation takes at once through buffers of
// its own, or 0 if it can hold its input as it is. Each slice sweeps both matrices, so it is as wide as fits.
func (l *lowering) stagedColumns(op program.Op) int {
	if !l.Streams() {
		return 0
	}
	column := 4 * l.counts.Len(op.Reads)
	if !l.Graph.Alone() {
		column = 4 * (column + 4*l.counts.Len(op.Rows)) // with the sums, the messages, and a part that is larger than the mean
	} else if op.Width <= narrowestSlice || column*int64(backend.Stride(op.Width)) <= l.stepBytes()*5/4 {
		return 0 // a little less room is cheaper than a copy
	}
	return int(min(int64(op.Width), max(narrowestSlice, l.stepBytes()/max(column, 1)&^(narrowestSlice-1))))
}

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
	if !r.Streams() || !r.Backend.BitMasks || r.BF16 || chunks < leastChunks || bytes/chunks > r.stepBytes() {
		return
	}
	r.replaceMask(product, masked)
	r.steps[input], r.steps[v] = nil, &plan.Chunked{Product: *product, Operation: step.Operation, Chunks: int(chunks)}
}
