package backendtest

import (
	"fmt"

	"cdfgnn/internal/device/backend"
)

// gradientCase may have a factor that is mostly zeros, as after ReLU.
type gradientCase struct {
	size               Size
	rows, inputs, cols int
	thin               string
}

func (c gradientCase) run(f *fixture) { c.check(f, func(m backend.Matrix) backend.Matrix { return m }) }

func (c gradientCase) check(f *fixture, layDelta func(backend.Matrix) backend.Matrix) {
	input, delta := f.uniform(c.rows, c.inputs), f.uniform(c.rows, c.cols)
	thin := map[string]table{"input": input, "delta": delta}[c.thin]
	for i := range thin.values {
		if f.random.IntN(3) > 0 || i%thin.cols == 2 {
			thin.values[i] = 0
		}
	}
	dying := map[string]table{"dying-input": input, "dying-delta": delta}[c.thin]
	for i := range dying.values {
		if isDead(i/dying.cols, i%dying.cols) {
			dying.values[i] = 0
		}
	}
	expect := f.gradientsOf(input, delta.exact(), c.cols)
	weight, bias, onDevice := f.junk(c.inputs, c.cols), f.junk(1, c.cols), layDelta(f.matrix(delta))
	f.backend.Gradient(weight, bias, f.matrix(input), onDevice)
	expect(weight, bias)
	weight, bias = f.junk(c.inputs, c.cols), f.junk(1, c.cols)
	f.backend.Gradient(weight, backend.Matrix{}, f.matrix(input), onDevice)
	f.backend.ColumnSums(bias, onDevice)
	expect(weight, bias)
}

func gradientCases() []testCase {
	all := []gradientCase{
		{Small, 0, 3, 5, ""}, {Small, 4, 0, 5, ""}, {Small, 1, 1, 1, ""}, {Small, 37, 16, 7, "input"}, {Small, 9, 21, 47, ""},
		{Small, 5, 3, 70, "delta"}, {Small, 600, 2, 3, ""}, {Large, 2003, 100, 64, ""}, {Large, 40_000, 9, 20, ""},
		{Large, 250, 330, 200, ""}, {Large, 1031, 70, 256, "input"}, {Large, 1031, 245, 67, "delta"},
		{Large, 2400, 70, 150, "dying-input"}, {Large, 2401, 128, 67, "dying-delta"},
	}
	for width := 41; width <= 130; width += 8 {
		all = append(all, gradientCase{Large, 1000 + width, 11, width, "input"}, gradientCase{Large, 1000 + width, width, 17, "delta"})
	}
	var list []testCase
	for _, c := range all {
		list = append(list, testCase{fmt.Sprintf("gradient/%dx%dx%d%s", c.rows, c.inputs, c.cols, c.thin), c.size, c.run})
	}
	for _, c := range []struct {
		productCase
		inputs int
	}{
		{productCase{Small, sparse, 0, 4, 5, masked}, 3},
		{productCase{Small, sparse, 19, 6, 16, masked}, 10},
		{productCase{Small, transposed, 8, 7, 67, masked}, 3},
		{productCase{Small, dense, 80, 2, 3, plain}, 2},
		{productCase{Large, sparse, 2003, 300, 64, masked}, 100},
		{productCase{Large, transposed, 1001, 17, 150, masked}, 130},
		{productCase{Large, long, 1001, 50, 70, masked}, 50},
		{productCase{Large, thin, 1001, 130, 100, plain}, 9},
		{productCase{Large, dying, 2400, 70, 128, masked}, 50},
		{productCase{Large, mostlyOff, 1001, 160, 130, masked}, 50},
		{productCase{Large, mostlyOff, 1001, 128, 64, masked}, 9},
		{productCase{Large, dense, 700, 5, 90, dropped}, 7},
	} {
		list = append(list, testCase{"multiply-gradient/" + c.name(), c.size, func(f *fixture) {
			delta, product, want := c.build(f)
			input := f.uniform(c.rows, c.inputs)
			weight, bias := f.junk(c.inputs, c.cols), f.junk(1, c.cols)
			f.backend.MultiplyGradient(weight, bias, f.matrix(input), delta, product)
			f.expectGradients(weight, bias, input, want)
		}})
	}
	for _, c := range []gradientCase{{Small, 20, 5, 9, ""}, {Large, 1501, 100, 64, ""}, {Large, 1201, 128, 75, ""}} {
		list = append(list, testCase{fmt.Sprintf("multiply-gradient/aggregated-%dx%dx%d", c.rows, c.inputs, c.cols), c.size, c.runAggregated})
	}
	return list
}

// runAggregated has columns whose ReLUs range from all off to all on.
func (c gradientCase) runAggregated(f *fixture) {
	const scale = 1.25
	depth := c.rows / 10
	csr, right, input, mask := f.csr(c.rows, depth, 3), f.uniform(depth, c.cols), f.uniform(c.rows, c.inputs), f.uniform(c.rows, c.cols)
	for i := range mask.values {
		mask.values[i] = max(0, mask.values[i]+[...]float32{-1, -0.7, 0, 0.7, 0.9, 1.1}[i%c.cols%6])
	}
	aggregated, want := newTable(depth, c.inputs), maskedProduct(csr, right, mask, scale)
	for i := range c.rows {
		for k := csr.Offsets[i]; k < csr.Offsets[i+1]; k++ {
			column, value := int(csr.Columns[k]), csr.Values[k]
			for j, x := range input.row(i) {
				aggregated.row(column)[j] += value * x
			}
		}
	}
	weight, bias := f.junk(c.inputs, c.cols), f.junk(1, c.cols)
	f.backend.MultiplyGradient(weight, bias, f.matrix(input), f.matrix(mask), backend.Product{
		Sparse: f.backend.NewSparse(csr), Right: f.matrix(right), Epilogue: backend.Epilogue{MaskScale: scale}, AggregatedInput: f.matrix(aggregated),
	})
	f.expectGradients(weight, bias, input, want)
}

func (f *fixture) expectGradients(weight, bias backend.Matrix, input table, delta []estimate) {
	f.Helper()
	f.gradientsOf(input, delta, bias.Cols)(weight, bias)
}

// gradientsOf works out the reference, and returns a check against it.
func (f *fixture) gradientsOf(input table, delta []estimate, cols int) func(weight, bias backend.Matrix) {
	wantWeight, wantBias := make([]estimate, input.cols*cols), make([]estimate, cols)
	for row := range input.rows {
		terms := delta[row*cols:][:cols]
		addTimes(wantBias, terms, 1)
		for i := range input.cols {
			addTimes(wantWeight[i*cols:], terms, input.at(row, i))
		}
	}
	return func(weight, bias backend.Matrix) {
		f.Helper()
		f.expectNear("weight gradient", f.download(weight).values, wantWeight)
		f.expectNear("bias gradient", f.download(bias).values, wantBias)
	}
}
