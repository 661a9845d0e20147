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

// LayOutParameters places the shared parameters.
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
			if parameter.Shared() && group(i) == end {
				l.Offsets[i] = next
				next += matrixFloats(parameter.Rows, parameter.Cols)
			}
		}
		*end = next
	}
	for i, parameter := range p.Parameters {
		if parameter.Within != 0 {
			l.Offsets[i] = l.Offsets[parameter.Within] + parameter.FirstRow*backend.Stride(parameter.Cols)
		}
	}
	return l
}

// matrixFloats is the room of a matrix that shares a buffer.
func matrixFloats(rows, cols int) int {
	return int(aligned(int64(backend.MatrixBytes(rows, cols))) / 4)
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
	return p.allReduceBytes(bytes)
}

// allReduceBytes is what all parts send to add up so many bytes.
func (p *Plan) allReduceBytes(bytes int64) int64 { return 2 * int64(p.Graph.Peers()) * bytes }

// ParameterCopies counts the values that are kept for each parameter: itself, its gradient and
// Adam's two, and for Averaging the average and a place to set the parameter aside.
func (p *Plan) ParameterCopies() int {
	if p.Averaging {
		return 6
	}
	return 4
}

// residentBytes is the memory of a resident. Learned rows have all of a parameter's copies but the gradient,
// which is a value like any other.
func (p *Plan) residentBytes(r Resident, counts Counts) int64 {
	bytes := counts.Span(r.Rows) * r.RowBytes()
	if r.Learned != 0 {
		return bytes * int64(p.ParameterCopies()-1)
	}
	return bytes
}
