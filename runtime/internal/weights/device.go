package weights

import (
	"math"

	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
)

// Held is one quantity of a model's parameters, such as their values or Adam's means, on a device.
type Held struct {
	Device     backend.Backend
	Parameters []program.Parameter
	Matrix     func(program.Param) backend.Matrix
}

// chunkValues is about how many cells of a parameter are on the host at once.
const chunkValues = 1 << 15

// chunks visits a range of a parameter's rows, with room for the cells of some at a time.
func (h Held) chunks(i, from, to int, visit func(rows backend.Matrix, cells []float32, firstRow int)) {
	m := h.Matrix(program.Param(i))
	step := min(to-from, max(1, chunkValues/max(m.Cols, 1)))
	cells := make([]float32, step*m.Cols)
	for ; from < to; from += step {
		rows := m.Slice(from, min(from+step, to))
		visit(rows, cells[:rows.Rows*m.Cols], from)
	}
}

// Start sets the starting values, which follow from the seed.
func (h Held) Start(seed int64) {
	fill := starter(h.Parameters, seed)
	for i, parameter := range h.Parameters {
		h.chunks(i, 0, parameter.Rows, func(rows backend.Matrix, cells []float32, firstRow int) {
			fill(cells, parameter, firstRow)
			h.Device.Upload(rows, nil, cells)
		})
	}
}

// Views returns views of the device's memory.
func (h Held) Views() (views Views) {
	for i, parameter := range h.Parameters {
		for _, t := range parameter.Tensors {
			views = append(views, View{
				Name: t.Name, Shape: t.Shape,
				Read:  func(block []float32, from int) error { return h.move(i, t, block, from, false) },
				Write: func(block []float32, from int) error { return h.move(i, t, block, from, true) },
			})
		}
	}
	return views
}

// move reads or writes a block of a tensor in one pass over the parameter's rows. The block is
// cut into runs along the last dimension, and each chunk of rows has the next few values of each run.
func (h Held) move(parameter int, t program.Tensor, block []float32, from int, write bool) error {
	type run struct{ next, end int }
	var runs []run
	length, cols, lowest, highest := t.Shape[len(t.Shape)-1], h.Parameters[parameter].Cols, math.MaxInt, 0
	for at := from; at < from+len(block); {
		end := min((at/length+1)*length, from+len(block))
		runs, lowest, highest = append(runs, run{at, end}), min(lowest, t.Cell(at)), max(highest, t.Cell(end-1))
		at = end
	}
	h.chunks(parameter, lowest/cols, highest/cols+1, func(rows backend.Matrix, cells []float32, firstRow int) {
		h.Device.Download(cells, rows)
		for i := range runs {
			for r := &runs[i]; r.next < r.end; r.next++ {
				cell := t.Cell(r.next) - firstRow*cols
				if cell >= len(cells) {
					break
				} else if write {
					cells[cell] = block[r.next-from]
				} else {
					block[r.next-from] = cells[cell]
				}
			}
		}
		if write {
			h.Device.Upload(rows, nil, cells)
		}
	})
	return h.Device.Sync()
}
