package program

import "math"

// Param names a parameter, by its index in Parameters. 0 is none.
type Param int

// Parameter is a matrix that every worker holds whole, unless it is PerVertex. An operation's
// gradient rule sets its gradient, so only one operation may use it.
type Parameter struct {
	Rows, Cols int
	// PerVertex gives it a row for each vertex of Type, which lies only at that vertex's master.
	PerVertex bool
	Type      Type
	// Frozen keeps it from the optimizer.
	Frozen bool
	// It starts uniform within ±Bound, or else as Start, or else as zeros.
	Bound float64
	Start func(row, col int) float32
	// Mask, if set, is a frozen parameter that is 1 in the cells that may differ from zero.
	Mask Param
	// Terms, if set, are the parameters that this frozen one is the sum of. Its gradient is theirs.
	Terms []Param
	// Within, if set, is the parameter of which this frozen one is some rows, from FirstRow on. It has no memory of its own.
	Within   Param
	FirstRow int
	// Tensors are what a model's file holds of it.
	Tensors []Tensor
}

// Shared reports whether every worker has memory for all of the parameter.
func (p Parameter) Shared() bool { return !p.PerVertex && p.Within == 0 }

// Cells returns the starting values that are not random, row after row.
func (p Parameter) Cells() []float32 {
	cells := make([]float32, p.Rows*p.Cols)
	for i := 0; i < len(cells) && p.Start != nil; i++ {
		cells[i] = p.Start(i/p.Cols, i%p.Cols)
	}
	return cells
}

// Tensor is a named array of a model's file.
type Tensor struct {
	Name  string
	Shape []int
	// Cell gives the place of the tensor's ith value among the parameter's cells, row after row.
	Cell func(i int) int
}

// Size is the number of values.
func (t Tensor) Size() int {
	size := 1
	for _, length := range t.Shape {
		size *= length
	}
	return size
}

// Glorot is the bound of PyG's starting weights.
func Glorot(in, out int) float64 { return math.Sqrt(6 / float64(in+out)) }

// FanIn is the bound of the starting weights and bias of PyTorch's Linear.
func FanIn(in int) float64 { return 1 / math.Sqrt(float64(in)) }

func (p *Program) declare(parameter Parameter) Param {
	p.Parameters = append(p.Parameters, parameter)
	return Param(len(p.Parameters) - 1)
}

// Weight declares an in × out matrix, so that a sparse input row picks whole
// rows of it. Its tensor is the transpose, as in PyTorch.
func (p *Program) Weight(name string, in, out int, bound float64) Param {
	tensor := Tensor{Name: name, Shape: []int{out, in}, Cell: func(i int) int { return i%in*out + i/in }}
	return p.declare(Parameter{Rows: in, Cols: out, Bound: bound, Tensors: []Tensor{tensor}})
}

// Vector declares one row.
func (p *Program) Vector(name string, width int, bound float64) Param {
	return p.declare(Parameter{Rows: 1, Cols: width, Bound: bound, Tensors: rowTensors(width, name)})
}

// Fixed declares a matrix that is neither trained nor saved.
func (p *Program) Fixed(rows, cols int, cell func(row, col int) float32) Param {
	return p.declare(Parameter{Rows: rows, Cols: cols, Frozen: true, Start: cell})
}

// Sum declares the sum of some parameters of one shape, which no operation may use besides.
func (p *Program) Sum(terms ...Param) Param {
	if len(terms) == 1 {
		return terms[0]
	}
	return p.declare(Parameter{Rows: p.Parameters[terms[0]].Rows, Cols: p.Parameters[terms[0]].Cols, Frozen: true, Terms: terms})
}

// PerHead declares a matrix that takes the dot product of each head's columns
// with a vector of its own, once for each name. Each name's tensor is 1 × heads × width.
func (p *Program) PerHead(heads, width int, bound float64, names ...string) Param {
	parameter := Parameter{Rows: heads * width, Cols: heads * len(names), Bound: bound}
	parameter.Mask = p.Fixed(parameter.Rows, parameter.Cols, func(row, col int) float32 {
		if row/width == col%heads {
			return 1
		}
		return 0
	})
	for n, name := range names {
		parameter.Tensors = append(parameter.Tensors, Tensor{
			Name: name, Shape: []int{1, heads, width}, Cell: func(i int) int { return i*heads*len(names) + n*heads + i/width },
		})
	}
	return p.declare(parameter)
}

func (p *Program) affine(name string, width int) Param {
	start := func(row, _ int) float32 { return float32(1 - row) }
	return p.declare(Parameter{Rows: 2, Cols: width, Start: start, Tensors: rowTensors(width, name+".weight", name+".bias")})
}

func (p *Program) moments(name string, width int) Param {
	start := func(row, _ int) float32 { return float32(row) }
	tensors := rowTensors(width, name+".running_mean", name+".running_var")
	return p.declare(Parameter{Rows: 2, Cols: width, Frozen: true, Start: start, Tensors: tensors})
}

// rowTensors makes each row a tensor.
func rowTensors(width int, names ...string) (tensors []Tensor) {
	for row, name := range names {
		tensors = append(tensors, Tensor{Name: name, Shape: []int{width}, Cell: func(i int) int { return row*width + i }})
	}
	return tensors
}
