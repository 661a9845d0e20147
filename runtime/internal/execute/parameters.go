package execute

import (
	"slices"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/weights"
)

// Quantity names one of the values that training keeps for each parameter.
type Quantity int

// The quantities. Mean and Variance are Adam's. Only a plan that averages has the rest.
const (
	Values Quantity = iota
	Gradients
	Mean
	Variance
	Average
	parked
	quantities
)

// Parameters lays a model's parameters out alike in a flat buffer for each quantity.
type Parameters struct {
	owner   backend.Backend
	list    []program.Parameter
	layout  plan.ParameterLayout
	buffers [quantities]backend.Buffer
	// learned has the parameters with a row for each master, which have buffers of their own.
	learned map[program.Param][quantities]backend.Matrix
}

func newParameters(planned *plan.Plan, device backend.Backend) Parameters {
	p := Parameters{owner: device, list: planned.Parameters, layout: planned.LayOutParameters(), learned: map[program.Param][quantities]backend.Matrix{}}
	for q := range planned.ParameterCopies() {
		p.buffers[q] = device.Alloc(4 * p.layout.Total)
	}
	for i, parameter := range p.list {
		if parameter.Start != nil {
			device.Upload(p.Matrix(Values, program.Param(i)), nil, parameter.Cells())
		}
	}
	return p
}

// Matrix returns a quantity of a parameter, and none of no parameter. One that is PerVertex has a row for each master of its type.
func (p *Parameters) Matrix(q Quantity, parameter program.Param) backend.Matrix {
	if parameter == 0 {
		return backend.Matrix{}
	}
	if p.list[parameter].PerVertex {
		return p.learned[parameter][q]
	}
	return backend.Matrix{Buffer: p.buffers[q], Offset: p.layout.Offsets[parameter], Rows: p.list[parameter].Rows, Cols: p.list[parameter].Cols}
}

// Held returns where a quantity of the shared parameters lies on the device.
func (p *Parameters) Held(q Quantity) weights.Held {
	shared := slices.Clone(p.list)
	for i, parameter := range shared {
		if !parameter.Shared() {
			shared[i] = program.Parameter{}
		}
	}
	return weights.Held{Device: p.owner, Parameters: shared, Matrix: func(i program.Param) backend.Matrix { return p.Matrix(q, i) }}
}

// addTerms sets each parameter that is a sum of others.
func (p *Parameters) addTerms() {
	for i, parameter := range p.list {
		if terms := parameter.Terms; terms != nil {
			sum, sofar := p.Matrix(Values, program.Param(i)), p.Matrix(Values, terms[0])
			for _, term := range terms[1:] {
				p.owner.Map(sum, p.Matrix(Values, term), 1, backend.Epilogue{Add: sofar})
				sofar = sum
			}
		}
	}
}

// shareGradients gives each term the gradient of its sum.
func (p *Parameters) shareGradients() {
	for i, parameter := range p.list {
		for _, term := range parameter.Terms {
			p.owner.Map(p.Matrix(Gradients, term), p.Matrix(Gradients, program.Param(i)), 1, backend.Epilogue{})
		}
	}
}
