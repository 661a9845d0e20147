// Package weights owns a model's tensors: their starting values, their file (a safetensors),
// and their passage between a device, the host and a file, which goes a block at a time.
// It may assume that a tensor's cells ascend along its last dimension.
package weights

import (
	"bytes"
	"math/rand/v2"
	"slices"

	"cdfgnn/internal/compiler/program"
)

// Tensor is a named array, row after row.
type Tensor struct {
	Name   string
	Shape  []int
	Values []float32
}

// Set is a model's tensors, in the order of its file.
type Set []Tensor

// sharedTensors leaves out the learned rows, which no worker holds whole.
func sharedTensors(parameters []program.Parameter) (tensors []program.Tensor) {
	for _, parameter := range parameters {
		if !parameter.PerVertex {
			tensors = append(tensors, parameter.Tensors...)
		}
	}
	return tensors
}

// NewSet returns zeros for the tensors that every worker holds.
func NewSet(parameters []program.Parameter) (set Set) {
	for _, tensor := range sharedTensors(parameters) {
		set = append(set, Tensor{Name: tensor.Name, Shape: tensor.Shape, Values: make([]float32, tensor.Size())})
	}
	return set
}

// Start returns the starting values of a model's parameters, as Held.Start sets them.
func Start(parameters []program.Parameter, seed int64) (set Set) {
	fill := starter(parameters, seed)
	for _, parameter := range parameters {
		cells := make([]float32, parameter.Rows*parameter.Cols)
		fill(cells, parameter, 0)
		set = set.Append(parameter, cells)
	}
	return set
}

// starter returns what fills the cells from a row on. It must be given all rows of all parameters, in order.
func starter(parameters []program.Parameter, seed int64) func(cells []float32, p program.Parameter, firstRow int) {
	random := rand.NewPCG(uint64(seed), 0x67636e)
	return func(cells []float32, p program.Parameter, firstRow int) {
		clear(cells)
		for i := range cells {
			if p.Bound > 0 {
				cells[i] = float32(float64(int64(random.Uint64())) / (1 << 63) * p.Bound)
			} else if p.Start != nil {
				cells[i] = p.Start(firstRow+i/p.Cols, i%p.Cols)
			}
			if p.Mask != 0 && parameters[p.Mask].Start(firstRow+i/p.Cols, i%p.Cols) == 0 {
				cells[i] = 0
			}
		}
	}
}

// Append adds the tensors of a parameter with these cells.
func (s Set) Append(parameter program.Parameter, cells []float32) Set {
	for _, tensor := range parameter.Tensors {
		values := make([]float32, tensor.Size())
		for i := range values {
			values[i] = cells[tensor.Cell(i)]
		}
		s = append(s, Tensor{Name: tensor.Name, Shape: tensor.Shape, Values: values})
	}
	return s
}

// Cells returns a parameter's cells, with zeros where the set has no value.
func (s Set) Cells(parameter program.Parameter) []float32 {
	cells := make([]float32, parameter.Rows*parameter.Cols)
	for _, tensor := range parameter.Tensors {
		found, _ := s.Find(tensor.Name)
		for i, value := range found.Values {
			cells[tensor.Cell(i)] = value
		}
	}
	return cells
}

// Find returns the tensor of a name.
func (s Set) Find(name string) (Tensor, bool) {
	if i := slices.IndexFunc(s, func(t Tensor) bool { return t.Name == name }); i >= 0 {
		return s[i], true
	}
	return Tensor{}, false
}

// Views returns views of the set's own memory.
func (s Set) Views() (views Views) {
	for _, t := range s {
		views = append(views, View{
			Name: t.Name, Shape: t.Shape,
			Read:  func(block []float32, from int) error { copy(block, t.Values[from:]); return nil },
			Write: func(block []float32, from int) error { copy(t.Values[from:], block); return nil },
		})
	}
	return views
}

// Encode returns the set as a safetensors file, cut short at any value that is not finite.
func (s Set) Encode() []byte {
	var file bytes.Buffer
	_ = s.Views().Save(&file, nil)
	return file.Bytes()
}
