package backendtest

import (
	"encoding/binary"
	"slices"

	"cdfgnn/internal/device/backend"
)

func bitMaskCases() (list []testCase) {
	for _, c := range []productCase{
		{Small, sparse, 0, 4, 5, masked}, {Small, sparse, 9, 6, 16, masked}, {Small, transposed, 8, 7, 67, masked},
		{Large, sparse, 2003, 300, 64, masked}, {Large, long, 1001, 50, 150, masked}, {Large, mostlyOff, 1001, 144, 100, masked},
	} {
		list = append(list, testCase{"bit-mask/" + c.name(), c.size, c.checkBitMask})
	}
	return append(list, testCase{"bit-mask/norm", Small, checkBitMaskOfANorm})
}

func checkBitMaskOfANorm(f *fixture) {
	const rows, cols = 9, 70
	dst, bitMask := f.junk(rows, cols), f.bitMask(rows, cols)
	op := backend.Norm{Input: f.matrix(f.uniform(rows, cols)), Affine: f.matrix(f.uniform(2, cols))}
	dropout := productCase{rows: rows}.buildDropout(f, nil)
	f.backend.Normalize(dst, op, backend.Epilogue{ReLU: true, Dropout: dropout, BitMask: bitMask})
	f.expectBitMask(bitMask, dst)
}

// expectBitMask looks at the first rows.
func (f *fixture) expectBitMask(bitMask, of backend.Matrix) {
	for at, value := range f.download(of).values[:min(of.Rows, 9)*of.Cols] {
		row, column := at/of.Cols, at%of.Cols
		word := binary.LittleEndian.Uint64(f.read(bitMask.Buffer, 8*(column/64*bitMask.BandRows+1+row), 8))
		if (word>>(column%64)&1 == 1) != (value > 0) {
			f.Fatalf("the bit of %g, in row %d and column %d, is wrong", value, row, column)
		}
	}
}

// bitMask returns room for the bit mask of a matrix, after a row that is not its own.
func (f *fixture) bitMask(rows, cols int) backend.Matrix {
	f.need(f.backend.Capabilities().BitMasks, "BitMasks")
	bitMask := backend.Matrix{Rows: rows + 1, Cols: cols, BandRows: rows + 1, BitMask: true}
	bitMask.Buffer = f.guarded(0, slices.Repeat([]byte{0xa5}, bitMask.Bytes()), 64)
	return bitMask.Slice(1, 1+rows)
}

// checkBitMask keeps a ReLU's mask as bits, and applies it to a product.
func (c productCase) checkBitMask(f *fixture) {
	bitMask := f.bitMask(c.rows, c.cols)
	mask, product, want := c.build(f)
	f.backend.Map(f.junk(c.rows, c.cols), mask, 1, backend.Epilogue{ReLU: true, BitMask: bitMask})
	f.expectBitMask(bitMask, mask)

	product.Epilogue.Mask = bitMask
	dst, input, weight, bias := f.junk(c.rows, c.cols), f.uniform(c.rows, 100), f.junk(100, c.cols), f.junk(1, c.cols)
	f.backend.Multiply(dst, product)
	f.expectNear("product", f.download(dst).values, want)
	f.backend.MultiplyGradient(weight, bias, f.matrix(input), bitMask, product)
	f.expectGradients(weight, bias, input, want)
}
