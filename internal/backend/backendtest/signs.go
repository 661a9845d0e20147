package backendtest

import (
	"encoding/binary"
	"slices"

	"cdfgnn/internal/backend"
)

func signCases() (list []testCase) {
	for _, c := range []productCase{
		{Small, sparse, 0, 4, 5, gated}, {Small, sparse, 9, 6, 16, gated}, {Small, transposed, 8, 7, 67, gated},
		{Large, sparse, 2003, 300, 64, gated}, {Large, long, 1001, 50, 150, gated},
	} {
		list = append(list, testCase{"signs/" + c.name(), c.size, c.checkSigns})
	}
	return list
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
	for at, gate := range f.download(gates).values[:min(c.rows, 9)*c.cols] {
		row, column := at/c.cols, at%c.cols
		word := binary.LittleEndian.Uint64(f.read(signs.Buffer, 8*(column/64*signs.BandRows+1+row), 8))
		if (word>>(column%64)&1 == 1) != (gate > 0) {
			f.Fatalf("the sign of %g, in row %d and column %d, is wrong", gate, row, column)
		}
	}

	product.Finish.Gates = signs
	dst, input, weight, bias := f.junk(c.rows, c.cols), f.uniform(c.rows, 100), f.junk(100, c.cols), f.junk(1, c.cols)
	f.backend.Multiply(dst, product)
	f.expectNear("product", f.download(dst).values, want)
	f.backend.MultiplyGradient(weight, bias, f.matrix(input), signs, product)
	f.expectGradients(weight, bias, input, want)
}
