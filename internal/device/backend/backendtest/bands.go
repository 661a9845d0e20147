package backendtest

import (
	"fmt"
	"slices"

	"cdfgnn/internal/device/backend"
)

func bandCases() (list []testCase) {
	for _, c := range []productCase{
		{Small, sparse, 0, 4, 128, plain}, {Small, sparse, 9, 20, 120, dropped}, {Small, sparse, 7, 5, 192, masked}, {Small, dense, 8, 9, 128, dropped},
		{Large, long, 1001, 50, 256, masked}, {Large, thin, 1003, 70, 256, masked}, {Large, dying, 2400, 70, 128, dropped},
	} {
		for name, banded := range map[string][2]bool{"both": {true, true}, "right": {true, false}, "dst": {false, true}} {
			if c.form != sparse && c.form != long && banded[0] {
				continue
			}
			list = append(list, testCase{"bands/" + name + "-" + c.name(), c.size, func(f *fixture) { c.checkBands(f, banded[0], banded[1]) }})
		}
	}
	for _, c := range []productCase{
		{Small, dense, 8, 128, 9, dropped}, {Large, transposed, 203, 190, 100, masked}, {Large, thin, 1003, 256, 70, plain},
		{Large, dying, 2400, 128, 70, dropped}, {Large, mostlyOff, 1001, 192, 100, masked},
	} {
		list = append(list, testCase{"bands/left-" + c.name(), c.size, func(f *fixture) {
			dst, product, want := c.build(f)
			product.Left = f.inBands(product.Left)
			f.backend.Multiply(dst, product)
			f.expectNear("product", f.download(dst).values, want)
		}})
	}
	for _, c := range []gradientCase{
		{Small, 9, 5, 128, ""}, {Large, 1031, 70, 256, "input"}, {Large, 1031, 100, 190, "delta"},
		{Large, 2400, 70, 128, "dying-input"}, {Large, 2401, 128, 192, "dying-delta"},
	} {
		list = append(list, testCase{fmt.Sprintf("bands/gradient-%dx%dx%d%s", c.rows, c.inputs, c.cols, c.thin), c.size, func(f *fixture) { c.check(f, f.inBands) }})
	}
	return append(list, testCase{"bands/a-band-lower", Small, checkWritingABandLower}, testCase{"bands/batch-norm", Small, checkBatchNormInBands})
}

func checkWritingABandLower(f *fixture) {
	const rows, cols = 20, 190
	_, product, want := productCase{Small, sparse, rows, rows, cols, dropped}.build(f)
	dst := f.inBands(f.junk(rows, backend.BandColumns+cols))
	right := dst
	dst.Cols, right.Cols, right.Offset = cols, cols, dst.Columns(backend.BandColumns, 2*backend.BandColumns).Offset
	f.backend.Map(right, product.Right, 1, backend.Epilogue{})
	product.Right = right
	f.backend.Multiply(dst, product)
	f.expectNear("product", f.download(f.inRows(dst)).values, want)
}

// checkBatchNormInBands wants the very bits that whole rows give.
func checkBatchNormInBands(f *fixture) {
	const rows, cols = 70, 190
	normalizer, input, delta := f.backend, f.uniform(rows, cols), f.uniform(rows, cols)
	affine, moments := f.matrix(f.uniform(2, cols)), f.matrix(table{2, cols, slices.Repeat([]float32{0.25}, 2*cols)})
	results := func(lay func(backend.Matrix) backend.Matrix) (values []float32) {
		op, gradient := backend.Norm{Input: lay(f.matrix(input)), Affine: affine, Moments: moments}, lay(f.matrix(delta))
		normalized, sums, deviations := lay(f.junk(rows, cols)), f.junk(2, cols), f.junk(1, cols)
		normalizer.Normalize(normalized, op, backend.Epilogue{ReLU: true})
		normalizer.Deviations(deviations, op.Input, moments.Slice(0, 1))
		normalizer.NormSums(sums, op, gradient)
		normalizer.NormGradient(gradient, op, gradient, affine)
		for _, m := range []backend.Matrix{normalized, deviations, sums, gradient} {
			values = append(values, f.download(f.inRows(m)).values...)
		}
		return values
	}
	f.expectBits("norm", results(f.inBands), results(f.inRows))
}

func (f *fixture) inRows(m backend.Matrix) backend.Matrix {
	rows := f.junk(m.Rows, m.Cols)
	f.backend.Map(rows, m, 1, backend.Epilogue{})
	return rows
}

func (c productCase) checkBands(f *fixture, right, destination bool) {
	dst, product, want := c.build(f)
	if right {
		product.Right = f.inBands(product.Right)
	}
	if destination {
		dst = f.inBands(dst)
	}
	delta, input, weight, bias := dst, f.uniform(c.rows, 50), f.junk(50, c.cols), f.junk(1, c.cols)
	if c.epilogue == masked {
		product.Epilogue.Mask, delta = dst, f.junk(c.rows, c.cols)
	}
	f.backend.MultiplyGradient(weight, bias, f.matrix(input), delta, product)
	f.expectGradients(weight, bias, input, want)

	f.backend.Multiply(dst, product)
	f.expectNear("product", f.download(f.inRows(dst)).values, want)
}

// inBands copies a matrix into the middle rows of one in bands. It is laid out by hand, as the definition says.
func (f *fixture) inBands(m backend.Matrix) backend.Matrix {
	const band = backend.BandColumns
	f.need(f.backend.Capabilities().Bands, "Bands")
	a, rows := f.download(m), m.Rows+2
	values := slices.Repeat([]float32{nan}, rows*backend.Stride(m.Cols))
	for at, x := range a.values {
		i, j := at/a.cols, at%a.cols
		values[(j/band*rows+1+i)*band+j%band] = x
	}
	return backend.Matrix{Buffer: f.guarded(0, floatBytes(values), 4*band), Rows: rows, Cols: m.Cols, BandRows: rows}.Slice(1, 1+m.Rows)
}
