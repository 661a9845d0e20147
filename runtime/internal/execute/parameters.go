package execute

import (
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
)

// Parameters lays a model's parameters out alike in a flat buffer for each quantity.
type Parameters struct {
	owner   backend.Backend
	list    []program.Parameter
	layout  plan.ParameterLayout
	buffers [parked + 1]backend.Buffer
}

func newParameters(planned *plan.Plan, device backend.Backend) Parameters {
	p := Parameters{owner: device, list: planned.Parameters, layout: planned.LayOutParameters()}
	for q := range planned.ParameterCopies() {
		p.buffers[q] = device.Alloc(4 * p.layout.Total)
	}
	for i, parameter := range p.list {
		if parameter.Start != nil {
			device.Upload(p.matrix(Values, program.Param(i)), nil, parameter.Cells())
		}
	}
	return p
}

// matrix gives no matrix for no parameter.
func (p *Parameters) matrix(q Quantity, parameter program.Param) backend.Matrix {
	if parameter == 0 {
		return backend.Matrix{}
	}
	return backend.Matrix{Buffer: p.buffers[q], Offset: p.layout.Offsets[parameter], Rows: p.list[parameter].Rows, Cols: p.list[parameter].Cols}
}

// Held returns where a quantity of the parameters lies on the device.
func (p *Parameters) Held(q Quantity) weights.Held {
	return weights.Held{Device: p.owner, Parameters: p.list, Matrix: func(i program.Param) backend.Matrix { return p.matrix(q, i) }}
}

// addTerms sets each parameter that is a sum of others.
func (p *Parameters) addTerms() {
	for i, parameter := range p.list {
		if terms := parameter.Terms; terms != nil {
			p.owner.Map(p.matrix(Values, program.Param(i)), p.matrix(Values, terms[0]), 1, backend.Epilogue{Add: p.matrix(Values, terms[1])})
		}
	}
}

// shareGradients gives each term the gradient of its sum.
func (p *Parameters) shareGradients() {
	for i, parameter := range p.list {
		for _, term := range parameter.Terms {
			p.owner.Map(p.matrix(Gradients, term), p.matrix(Gradients, program.Param(i)), 1, backend.Epilogue{})
		}
	}
}

// Load sets a quantity from a set that fits the model.
func (p *Parameters) Load(q Quantity, set weights.Set) {
	for i, parameter := range p.list {
		if len(parameter.Tensors) > 0 {
			p.owner.Upload(p.matrix(q, program.Param(i)), nil, set.Cells(parameter))
		}
	}
}

// Read returns a quantity.
func (p *Parameters) Read(q Quantity) (set weights.Set) {
	for i, parameter := range p.list {
		if len(parameter.Tensors) > 0 {
			cells := make([]float32, parameter.Rows*parameter.Cols)
			p.owner.Download(cells, p.matrix(q, program.Param(i)))
			set = set.Append(parameter, cells)
		}
	}
	return set
}
