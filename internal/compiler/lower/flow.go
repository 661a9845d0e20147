package lower

import (
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
)

const (
	// smallBytes is a size that is not worth dividing or saving, in an average part.
	smallBytes = 4 << 20
	// A slice has this many columns, or half as many if they are not quantized.
	sliceColumns = 64
)

// newFlow decides how a gather or a scatter travels. Only training is quantized or cached.
func (r *rewriter) newFlow(v program.Value) *plan.Flow {
	op, trains := r.Ops[v], r.loss > 0
	flow := &plan.Flow{
		Reach: op.Rows.Union(op.Reads).Mirrors, Width: op.Width, Slice: op.Width, Bits: 32,
		LogAdd: op.LogAdd, Layer: op.Layer, Backward: trains && v > r.loss,
	}
	if trains && !op.Exact {
		flow.Cached = r.caches(flow)
		flow.Bits, flow.Adopt = flow.BitsFor(r.Bits), flow.Cached && op.Kind == program.Scatter
	}
	// A cache decides on whole rows.
	if !flow.Cached && r.counts.Span(program.Replicas(flow.Reach))*int64(4*flow.Width) > smallBytes {
		flow.Slice = min(flow.Width, sliceColumns/(1+flow.Bits/32))
	}
	return flow
}

// caches reports whether a flow of training goes through a cache. That pays only
// if rows change slowly, which dropout prevents, and the copies are small.
func (r *rewriter) caches(flow *plan.Flow) bool {
	if r.Caching != plan.CacheWherePays || r.Paper {
		return r.Caching != plan.CacheNothing
	}
	layer := r.counts.Span(program.Replicas(program.Everywhere)) * int64(backend.MatrixBytes(1, r.widestLayer))
	// Each relation brings exchanges of its own, so they share what one matrix may take.
	relations := map[program.Edges]bool{}
	for _, op := range r.Ops {
		if op.Kind == program.Aggregate && op.Edges.Relation != 0 {
			relations[op.Edges] = true
		}
	}
	return !r.Drops() && flow.CacheBytes(r.counts)*int64(max(len(relations), 1)) <= max(smallBytes, layer/8)
}

// A gradient is quantized to gradientBits if it has at least largeGradient values.
// Adam scales each value by its own size, so it needs more bits than a vertex's row.
const gradientBits, largeGradient = 8, 1 << 14

// quantizeGradients picks the gradients that would outweigh the vertices' rows,
// as those of wide features on a small graph do.
func (l *lowering) quantizeGradients() {
	if l.Graph.Alone() || l.Paper || l.Predicting || l.Bits == 32 {
		return
	}
	_, vertexBytes := l.Training.Traffic(func(reach program.Reach) int64 { return l.counts(reach).Mirrors })
	l.GradientFlows = map[program.Param]*plan.Flow{}
	for i, parameter := range l.Parameters {
		flow, size := &plan.Flow{Width: parameter.Cols, Slice: parameter.Cols, Bits: gradientBits}, int64(parameter.Rows*parameter.Cols)
		if !parameter.Frozen && parameter.Shared() && parameter.Mask == 0 && size >= largeGradient && 8*size > vertexBytes && flow.RowBytes() <= int64(2*flow.Width) {
			l.GradientFlows[program.Param(i)] = flow
		}
	}
}
