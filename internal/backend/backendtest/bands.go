package backendtest

import (
	"slices"

	"cdfgnn/internal/backend"
)

func bandCases() (list []testCase) {
	for _, c := range []productCase{
		{Small, sparse, 0, 4, 128, plain}, {Small, sparse, 9, 20, 120, dropped}, {Small, sparse, 7, 5, 192, gated}, {Small, dense, 8, 9, 128, dropped},
		{Large, long, 1001, 50, 256, gated}, {Large, thin, 1003, 70, 256, gated}, {Large, dying, 2400, 70, 128, dropped},
	} {
		for name, banded := range map[string][2]bool{"both": {true, true}, "right": {true, false}, "dst": {false, true}} {
			if c.form != sparse && c.form != long && banded[0] {
				continue
			}
			list = append(list, testCase{"bands/" + name + "-" + c.name(), c.size, func(f *fixture) { c.checkBands(f, banded[0], banded[1]) }})
		}
	}
	return list
}

func (c productCase) checkBands(f *fixture, right, destination bool) {
	need[backend.BandStorer](f)
	dst, product, want := c.build(f)
	if right {
		product.Right = f.inBands(product.Right)
	}
	if destination {
		dst = f.inBands(dst)
	}
	delta, input, weight, bias := dst, f.uniform(c.rows, 50), f.junk(50, c.cols), f.junk(1, c.cols)
	if c.finish == gated {
		product.Finish.Gates, delta = dst, f.junk(c.rows, c.cols)
	}
	f.backend.MultiplyGradient(weight, bias, f.matrix(input), delta, product)
	f.expectGradients(weight, bias, input, want)

	f.backend.Multiply(dst, product)
	rows := f.junk(c.rows, c.cols)
	f.backend.Map(rows, dst, 1, backend.Finish{})
	f.expectNear("product", f.download(rows).values, want)
}

// inBands copies a matrix into the middle rows of one in bands. It is laid out by hand, as the definition says.
func (f *fixture) inBands(m backend.Matrix) backend.Matrix {
	const band = backend.BandColumns
	a, rows := f.download(m), m.Rows+2
	values := slices.Repeat([]float32{nan}, rows*backend.Stride(m.Cols))
	for at, x := range a.values {
		i, j := at/a.cols, at%a.cols
		values[(j/band*rows+1+i)*band+j%band] = x
	}
	return backend.Matrix{Buffer: f.guarded(0, floatBytes(values), 4*band), Rows: rows, Cols: m.Cols, BandRows: rows}.Slice(1, 1+m.Rows)
}
