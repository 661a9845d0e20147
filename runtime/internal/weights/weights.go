// Package weights owns a model's tensors on the host: their starting values and
// their file, a safetensors.
package weights

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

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

// Start returns the starting values of a model's parameters.
func Start(parameters []program.Parameter, seed int64) (set Set) {
	random := rand.NewPCG(uint64(seed), 0x67636e)
	for _, parameter := range parameters {
		cells := parameter.Cells()
		for i := 0; i < len(cells) && parameter.Bound > 0; i++ {
			cells[i] = float32(float64(int64(random.Uint64())) / (1 << 63) * parameter.Bound)
		}
		set = set.Append(parameter, cells)
	}
	return set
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

// Fit returns an error unless the set holds exactly the tensors of these parameters.
func (s Set) Fit(parameters []program.Parameter) error {
	const flags = "--model, --layers, --norm, --residual, --pre-linear or --post-linear"
	wanted := map[string]bool{}
	for _, parameter := range parameters {
		for _, tensor := range parameter.Tensors {
			wanted[tensor.Name] = true
			switch found, ok := s.Find(tensor.Name); {
			case !ok:
				return fmt.Errorf("no tensor %q: are these weights for another %s?", tensor.Name, flags)
			case !slices.Equal(found.Shape, tensor.Shape):
				return fmt.Errorf("tensor %q has shape %v, but the data, --layers, --hidden and --heads need %v", tensor.Name, found.Shape, tensor.Shape)
			}
		}
	}
	for _, tensor := range s {
		if !wanted[tensor.Name] {
			return fmt.Errorf("tensor %q is no part of this model: are these weights for another %s?", tensor.Name, flags)
		}
	}
	return nil
}

// Finite reports whether no value is infinite or NaN.
func (s Set) Finite() bool {
	return !slices.ContainsFunc(s, func(t Tensor) bool { return !finite(t.Values) })
}

func finite(values []float32) bool {
	return !slices.ContainsFunc(values, func(v float32) bool { return !(math.Abs(float64(v)) <= math.MaxFloat32) })
}

// ignored reports whether PyTorch saves a tensor that changes no result.
func ignored(name string) bool {
	return strings.HasSuffix(name, ".num_batches_tracked")
}
