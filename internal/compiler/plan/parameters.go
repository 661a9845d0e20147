package plan

import (
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
)

// ParameterLayout says where each parameter starts in a buffer of floats. The first
// Exact floats are summed by one all-reduce, and the first Trained take one Adam step.
type ParameterLayout struct {
	Offsets               []int
	Exact, Trained, Total int
}

// LayOutParameters places the parameters.
func (p *Plan) LayOutParameters() (l ParameterLayout) {
	l.Offsets = make([]int, len(p.Parameters))
	group := func(i int) *int {
		switch {
		case p.Parameters[i].Frozen:
			return &l.Total
		case p.GradientFlows[program.Param(i)] != nil:
			return &l.Trained
		}
		return &l.Exact
	}
	next := 0
	for _, end := range []*int{&l.Exact, &l.Trained, &l.Total} {
		for i, parameter := range p.Parameters {
			if group(i) == end {
				l.Offsets[i] = next
				next += int(aligned(int64(backend.MatrixBytes(parameter.Rows, parameter.Cols))) / 4)
			}
		}
		*end = next
	}
	return l
}

// A gradient is quantized to gradientBits if it has at least largeGradient values.
// Adam scales each value by its own size, so it needs more bits than a vertex's row.
const gradientBits, largeGradient = 8, 1 << 14

// planGradients quantizes the gradients that would outweigh the vertices' rows,
// as those of wide features on a small graph do.
func (p *planner) planGradients(plan *Plan) {
	if p.graph.alone() || p.Paper || p.Predicting || p.Bits == 32 {
		return
	}
	counts := p.graph.mean()
	_, vertexBytes := plan.Training.Traffic(func(reach program.Reach) int64 { return counts(reach).Mirrors })
	plan.GradientFlows = map[program.Param]*Flow{}
	for i, parameter := range plan.Parameters {
		flow, size := &Flow{Width: parameter.Cols, Slice: parameter.Cols, Bits: gradientBits}, int64(parameter.Rows*parameter.Cols)
		if !parameter.Frozen && parameter.Mask == 0 && size >= largeGradient && 8*size > vertexBytes && flow.RowBytes() <= int64(2*flow.Width) {
			plan.GradientFlows[program.Param(i)] = flow
		}
	}
}

// GradientRoom is the space for either side's messages while a quantized gradient is summed.
func (p *Plan) GradientRoom() (bytes int64) {
	parts := int64(len(p.Graph.Parts))
	for i, flow := range p.GradientFlows {
		bytes = max(bytes, parts*flow.Room(int64(p.Parameters[i].Rows)/parts+1))
	}
	return bytes
}

// GradientTraffic is the bytes that all parts send to sum an epoch's gradients.
func (p *Plan) GradientTraffic() int64 {
	bytes := 4 * int64(p.LayOutParameters().Exact)
	for i, flow := range p.GradientFlows {
		bytes += int64(p.Parameters[i].Rows) * flow.RowBytes()
	}
	return 2 * int64(len(p.Graph.Parts)-1) * bytes
}
