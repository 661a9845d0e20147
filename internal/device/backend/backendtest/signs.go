package backendtest

import (
	"encoding/binary"
	"slices"

	"cdfgnn/internal/device/backend"
)

func signCases() (list []testCase) {
	for _, c := range []productCase{
		{Small, sparse, 0, 4, 5, gated}, {Small, sparse, 9, 6, 16, gated}, {Small, transposed, 8, 7, 67, gated},
		{Large, sparse, 2003, 300, 64, gated}, {Large, long, 1001, 50, 150, gated}, {Large, closing, 1001, 144, 100, gated},
	} {
		list = append(list, testCase{"signs/" + c.name(), c.size, c.checkSigns})
	}
	return append(list, testCase{"signs/norm", Small, checkSignsOfANorm})
}

func checkSignsOfANorm(f *fixture) {
	const rows, cols = 9, 70
	dst, signs := f.junk(rows, cols), f.signs(rows, cols)
	op := backend.Norm{Input: f.matrix(f.uniform(rows, cols)), Affine: f.matrix(f.uniform(2, cols))}
	dropout := productCase{rows: rows}.buildDropout(f, nil)
	need[backend.Normalizer](f).Normalize(dst, op, backend.Finish{ReLU: true, Dropout: dropout, Signs: signs})
	f.expectSigns(signs, dst)
}

// expectSigns looks at the first rows.
func (f *fixture) expectSigns(signs, of backend.Matrix) {
	for at, value := range f.download(of).values[:min(of.Rows, 9)*of.Cols] {
		row, column := at/of.Cols, at%of.Cols
		word := binary.LittleEndian.Uint64(f.read(signs.Buffer, 8*(column/64*signs.BandRows+1+row), 8))
		if (word>>(column%64)&1 == 1) != (value > 0) {
			f.Fatalf("the sign of %g, in row %d and column %d, is wrong", value, row, column)
		}
	}
}

// signs returns room for the signs of a matrix, after a row that is not its own.
func (f *fixture) signs(rows, cols int) backend.Matrix {
	need[backend.SignKeeper](f)
	signs := backend.Matrix{Rows: rows + 1, Cols: cols, BandRows: rows + 1, Signs: true}
	signs.Buffer = f.guarded(0, slices.Repeat([]byte{0xa5}, signs.Bytes()), 64)
	return signs.Slice(1, 1+rows)
}

// checkSigns keeps the signs of a ReLU, and gates a product by them.
func (c productCase) checkSigns(f *fixture) {
	signs := f.signs(c.rows, c.cols)
	gates, product, want := c.build(f)
	f.backend.Map(f.junk(c.rows, c.cols), gates, 1, backend.Finish{ReLU: true, Signs: signs})
	f.expectSigns(signs, gates)

	product.Finish.Gates = signs
	dst, input, weight, bias := f.junk(c.rows, c.cols), f.uniform(c.rows, 100), f.junk(100, c.cols), f.junk(1, c.cols)
	f.backend.Multiply(dst, product)
	f.expectNear("product", f.download(dst).values, want)
	f.backend.MultiplyGradient(weight, bias, f.matrix(input), signs, product)
	f.expectGradients(weight, bias, input, want)
}
