package weights

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"cdfgnn/internal/compiler/program"
)

// View is a tensor wherever it lies: on a device, on the host or in a file.
type View struct {
	Name  string
	Shape []int
	// Read and Write move a block of values, from the given one on. A file has no Write.
	Read, Write func(block []float32, from int) error
	// Block, if set, is how many values move at once.
	Block int
	// Bytes, if set, is the content of a view that has no weights.
	Bytes *io.SectionReader
}

// Views is a model's tensors, in the order of its file.
type Views []View

// Size is the number of values.
func (v View) Size() int { return program.Tensor{Shape: v.Shape}.Size() }

// leastValues make a block that is worth moving.
const leastValues = 1 << 17

// blockValues is how many of a tensor's values move at once. A block of a tensor that the
// device holds transposed takes a pass over all of it, so there are never many blocks.
func blockValues(size int) int {
	const mostBlocks = 32
	return min(size, max(leastValues, (size+mostBlocks-1)/mostBlocks))
}

// Bytes returns the size of the tensors that every worker holds, and of the largest block in which they move.
func Bytes(parameters []program.Parameter) (all, block int64) {
	for _, tensor := range sharedTensors(parameters) {
		all, block = all+4*int64(tensor.Size()), max(block, 4*int64(blockValues(tensor.Size())))
	}
	return all, block
}

// blocks calls visit with room for each block of the tensor.
func (v View) blocks(room *[]float32, visit func(view View, block []float32, from int) error) error {
	size := v.Size()
	step := min(size, cmp.Or(v.Block, blockValues(size)))
	*room = slices.Grow((*room)[:0], step)
	for from := 0; from < size; from += step {
		if err := visit(v, (*room)[:min(step, size-from)], from); err != nil {
			return err
		}
	}
	return nil
}

// Find returns the tensor of a name.
func (v Views) Find(name string) (View, bool) {
	if i := slices.IndexFunc(v, func(view View) bool { return view.Name == name }); i >= 0 {
		return v[i], true
	}
	return View{}, false
}

// Copy sets the tensors to those of the same names and shapes in src. If relay is set, each
// block passes through it, and src may be nil on the workers to which it brings the values.
func (v Views) Copy(src Views, relay func(block []float32) ([]float32, error)) error {
	move := func(dst View, block []float32, from int) (err error) {
		if view, found := src.Find(dst.Name); found {
			err = view.Read(block, from)
		}
		if err == nil && relay != nil {
			block, err = relay(block)
		}
		if err != nil {
			return err
		}
		return dst.Write(block, from)
	}
	var room []float32
	for _, dst := range v {
		if err := dst.blocks(&room, move); err != nil {
			return err
		}
	}
	return nil
}

// Fit returns an error unless these are exactly the tensors of some parameters.
func (v Views) Fit(parameters []program.Parameter) error {
	const flags = "--model, --layers, --embed, --norm, --residual, --pre-linear or --post-linear"
	wanted := map[string]bool{}
	for _, parameter := range parameters {
		for _, tensor := range parameter.Tensors {
			wanted[tensor.Name] = true
			switch found, ok := v.Find(tensor.Name); {
			case !ok || found.Bytes != nil:
				return fmt.Errorf("no tensor %q: are these weights for another %s?", tensor.Name, flags)
			case !slices.Equal(found.Shape, tensor.Shape):
				return fmt.Errorf("tensor %q has shape %v, but the data, --layers, --hidden and --heads need %v", tensor.Name, found.Shape, tensor.Shape)
			}
		}
	}
	for _, tensor := range v {
		if !wanted[tensor.Name] && tensor.Bytes == nil {
			return fmt.Errorf("tensor %q is no part of this model: are these weights for another %s?", tensor.Name, flags)
		}
	}
	return nil
}
