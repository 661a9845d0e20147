package backendtest

import (
	"fmt"

	"cdfgnn/internal/device/backend"
)

// layerCase has columns whose ReLUs are usually on, and others usually off. One ReLU in unusual differs.
type layerCase struct {
	size                        Size
	rows, inputs, cols, unusual int
}

func layerCases() (list []testCase) {
	for _, c := range []layerCase{
		{Small, 0, 3, 5, 2}, {Small, 30, 9, 70, 9}, {Large, 1300, 64, 256, 2}, {Large, 1501, 70, 256, 30},
		{Large, 1100, 200, 170, 50}, {Large, 1000, 48, 300, 1 << 30}, {Large, 1000, 700, 200, 40},
	} {
		list = append(list, testCase{fmt.Sprintf("layer/%dx%dx%d-%d", c.rows, c.inputs, c.cols, c.unusual), c.size, c.run})
	}
	return list
}

func (c layerCase) run(f *fixture) {
	const scale = 1.25
	learner, few := f.backend, c.rows/12+1
	csr, right, input, values := f.csr(c.rows, few, 3), f.uniform(few, c.cols), f.uniform(c.rows, c.inputs), f.uniform(c.inputs, c.cols)
	mask, bitMask := c.mask(f)
	delta, want := maskedProduct(csr, right, mask, scale), make([]estimate, c.rows*c.inputs)
	columns := values.transposed()
	// Terms whose ReLU is off may be added and then subtracted, so they count for the error.
	for i, unmasked := range maskedProduct(csr, right, table{}, scale) {
		delta[i].size = unmasked.size
		sums := want[i/c.cols*c.inputs:][:c.inputs]
		for k, x := range columns.row(i % c.cols) {
			sums[k] = sums[k].plus(delta[i].times(float64(x)))
		}
	}
	op := backend.Layer{
		Product: backend.Product{Sparse: f.backend.NewSparse(csr), Right: f.matrix(right), Epilogue: backend.Epilogue{MaskScale: scale, Mask: bitMask}},
		Forward: backend.Product{Sparse: f.backend.NewSparse(transpose(csr, few))},
		Input:   f.matrix(input), Delta: f.junk(c.rows, c.cols),
		Values: f.matrix(values), Weight: f.junk(c.inputs, c.cols), Bias: f.junk(1, c.cols),
	}
	// The result may take the input's place.
	f.backend.Multiply(op.Input, learner.LayerGradient(op))
	f.expectGradients(op.Weight, op.Bias, input, delta)
	f.expectNear("the input's gradient", f.download(op.Input).values, want)
}

func (c layerCase) mask(f *fixture) (table, backend.Matrix) {
	mask := newTable(c.rows, c.cols)
	for i := range mask.values {
		if (i%c.cols%3 > 0) != (f.random.IntN(c.unusual) == 0) {
			mask.values[i] = 1
		}
	}
	if !f.backend.Capabilities().BitMasks {
		return mask, f.matrix(mask)
	}
	bitMask := f.bitMask(c.rows, c.cols)
	f.backend.Map(f.junk(c.rows, c.cols), f.matrix(mask), 1, backend.Epilogue{BitMask: bitMask})
	return mask, bitMask
}

// layerGradient is wide enough for the CPU to compute it by corrections.
func (h *bf16Run) layerGradient() []backend.Matrix {
	learner, c, few := h.backend, layerCase{rows: h.rows, cols: 250, unusual: 50}, h.rows/12+1
	_, bitMask := c.mask(h.fixture)
	csr := h.csr(h.rows, few, 3)
	op := backend.Layer{
		Product: backend.Product{Sparse: h.backend.NewSparse(csr), Right: h.vertices(few, c.cols, 0), Epilogue: backend.Epilogue{MaskScale: 1, Mask: bitMask}},
		Forward: backend.Product{Sparse: h.backend.NewSparse(transpose(csr, few))},
		Input:   h.likeDst(), Delta: h.vertices(h.rows, c.cols, 0),
		Values: h.weights(h.cols, c.cols), Weight: h.junk(h.cols, c.cols), Bias: h.junk(1, c.cols),
	}
	h.backend.Multiply(op.Input, learner.LayerGradient(op))
	return []backend.Matrix{op.Weight, op.Bias, op.Input}
}

// maskedProduct takes every ReLU to be on if the mask is empty.
func maskedProduct(csr backend.CSR, right, mask table, scale float64) []estimate {
	product := make([]estimate, (len(csr.Offsets)-1)*right.cols)
	for i := range len(csr.Offsets) - 1 {
		for k := csr.Offsets[i]; k < csr.Offsets[i+1]; k++ {
			for j := range right.cols {
				if mask.values == nil || mask.at(i, j) > 0 {
					product[i*right.cols+j].add(scale * float64(csr.Values[k]) * right.at(int(csr.Columns[k]), j))
				}
			}
		}
	}
	return product
}

func transpose(csr backend.CSR, cols int) backend.CSR {
	t := backend.CSR{Offsets: []int64{0}}
	for column := range uint32(cols) {
		for i := range len(csr.Offsets) - 1 {
			for k := csr.Offsets[i]; k < csr.Offsets[i+1]; k++ {
				if csr.Columns[k] == column {
					t.Columns, t.Values = append(t.Columns, uint32(i)), append(t.Values, csr.Values[k])
				}
			}
		}
		t.Offsets = append(t.Offsets, int64(len(t.Columns)))
	}
	return t
}
