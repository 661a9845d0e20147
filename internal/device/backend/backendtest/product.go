package backendtest

import (
	"fmt"
	"slices"

	"cdfgnn/internal/device/backend"
)

// productCase is a product of rows×depth and depth×cols.
type productCase struct {
	size              Size
	form              form
	rows, depth, cols int
	epilogue          epilogue
}

type form string

const (
	dense      form = "dense"
	transposed form = "transposed"
	sparse     form = "sparse"
	// thin is a dense factor that is mostly zeros, and long a sparse one of long rows.
	thin form = "thin"
	long form = "long"
	// dying is a dense factor whose columns are zeros for long runs of rows.
	dying form = "dying"
	// mostlyOff is transposed, with a mask in which most ReLUs are off.
	mostlyOff form = "mostly-off"
)

// epilogue names a combination of the fields of backend.Epilogue.
type epilogue string

const (
	plain   epilogue = "plain"
	biased  epilogue = "bias"
	relu    epilogue = "relu"
	dropped epilogue = "dropout"
	masked  epilogue = "mask"
)

func (c productCase) name() string {
	return fmt.Sprintf("%s-%dx%dx%d-%s", c.form, c.rows, c.depth, c.cols, c.epilogue)
}

var products = []productCase{
	{Small, dense, 0, 5, 3, dropped},
	{Small, dense, 4, 0, 3, biased},
	{Small, dense, 4, 5, 0, plain},
	{Small, dense, 1, 1, 1, plain},
	{Small, dense, 9, 10, 7, relu},
	{Small, dense, 15, 17, 16, dropped},
	{Small, dense, 7, 33, 47, biased},
	{Small, dense, 70, 3, 67, dropped},
	{Small, dense, 8, 9, 20, masked},
	{Small, transposed, 0, 2, 9, masked},
	{Small, transposed, 3, 0, 9, plain},
	{Small, transposed, 13, 7, 16, masked},
	{Small, transposed, 5, 19, 70, plain},
	{Small, sparse, 0, 4, 3, plain},
	{Small, sparse, 3, 0, 5, biased},
	{Small, sparse, 11, 9, 2, plain},
	{Small, sparse, 9, 50, 16, dropped},
	{Small, sparse, 7, 12, 47, relu},
	{Small, sparse, 10, 6, 64, masked},
	{Small, sparse, 5, 8, 131, dropped},
	{Large, dense, 2003, 100, 64, dropped},
	{Large, dense, 101, 745, 172, relu},
	{Large, dense, 66_000, 1, 50, dropped},
	{Large, transposed, 1999, 47, 130, masked},
	{Large, sparse, 3001, 700, 47, dropped},
	{Large, sparse, 1500, 900, 200, masked},
	{Large, thin, 1003, 70, 256, masked},
	{Large, thin, 1100, 131, 100, dropped},
	{Large, dying, 2400, 131, 100, dropped},
	{Large, dying, 2401, 64, 256, masked},
	{Large, mostlyOff, 1003, 128, 70, masked},
	{Large, mostlyOff, 1100, 272, 250, masked},
	{Large, long, 203, 90, 530, dropped},
	{Large, long, 50, 90, 100, masked},
}

func productCases() []testCase {
	all := slices.Clone(products)
	// Every width that a kernel might be specialized for, with every epilogue.
	for _, cols := range []int{8, 13, 32, 40, 64} {
		for _, epilogue := range []epilogue{plain, dropped, masked} {
			all = append(all, productCase{Large, dense, 23, 11, cols, epilogue}, productCase{Large, sparse, 23, 11, cols, epilogue})
		}
	}
	for cols := 80; cols <= 272; cols += 16 {
		all = append(all, productCase{Large, long, 15, 11, cols - 1, plain})
	}
	list := []testCase{{"multiply/nan", Small, checkNaNSurvives}}
	for _, c := range all {
		list = append(list, testCase{"multiply/" + c.name(), c.size, func(f *fixture) {
			dst, product, want := c.build(f)
			f.backend.Multiply(dst, product)
			f.expectNear("product", f.download(dst).values, want)
		}})
	}
	for _, c := range []productCase{
		{Small, "", 0, 0, 4, dropped}, {Small, "", 3, 0, 7, plain}, {Small, "", 9, 0, 7, biased},
		{Small, "", 8, 0, 16, relu}, {Small, "", 7, 0, 70, dropped}, {Large, "", 9001, 0, 100, dropped},
	} {
		list = append(list, testCase{fmt.Sprintf("epilogue/%dx%d-%s", c.rows, c.cols, c.epilogue), c.size, c.checkEpilogue})
	}
	return list
}

// build returns a product's operands and its expected result.
func (c productCase) build(f *fixture) (backend.Matrix, backend.Product, []estimate) {
	right, want := f.uniform(c.depth, c.cols), make([]estimate, c.rows*c.cols)
	terms := right.exact()
	addRow := func(i, k int, factor float64) { addTimes(want[i*c.cols:], terms[k*c.cols:][:c.cols], factor) }
	product := backend.Product{TransposeRight: c.form == transposed || c.form == mostlyOff}
	if product.TransposeRight {
		product.Right = f.matrix(right.transposed())
	} else {
		product.Right = f.matrix(right)
	}
	if c.form == sparse || c.form == long {
		const first = 2
		csr := f.csr(first+c.rows+1, c.depth, map[form]int{sparse: 6, long: 20}[c.form])
		for i := range c.rows {
			for k := csr.Offsets[first+i]; k < csr.Offsets[first+i+1]; k++ {
				addRow(i, int(csr.Columns[k]), float64(csr.Values[k]))
			}
		}
		// Rows outside the range may name any column.
		for k := range csr.Columns {
			if int64(k) < csr.Offsets[first] || int64(k) >= csr.Offsets[first+c.rows] {
				csr.Columns[k] = 1 << 31
			}
		}
		product.Sparse, product.FirstRow = f.backend.NewSparse(csr), first
	} else {
		left := f.uniform(c.rows, c.depth)
		for i, x := range left.values {
			if c.form == thin && f.random.IntN(8) > 0 || c.form == dying && isDead(i/c.depth, i%c.depth) {
				left.values[i] = 0
				continue
			}
			addRow(i/c.depth, i%c.depth, float64(x))
		}
		product.Left = f.matrix(left)
	}
	if c.epilogue != masked {
		product.Epilogue = c.buildEpilogue(f, want)
		return f.junk(c.rows, c.cols), product, want
	}
	product.Epilogue.MaskScale = maskScale
	mask := f.reluMask(c.rows, c.cols, want)
	for i := 0; i < len(want) && c.form == mostlyOff; i++ {
		// Some rows have every ReLU off, and some are left as they were drawn.
		if row := i / c.cols; row%50 == 1 || row%50 > 1 && f.random.IntN(4) > 0 {
			mask.values[i], want[i] = 0, estimate{}
		}
	}
	return f.matrix(mask), product, want
}

// isDead has columns that are always zero, that come and go, and that have a single
// value, and rows with no value at all.
func isDead(row, column int) bool {
	if row > 1500 && row < 1750 {
		return true
	}
	switch column % 5 {
	case 0:
		return row != 31*column
	case 1:
		return row/250%2 == 0
	case 2:
		return row/(300+column)%3 > 0
	}
	return false
}

const maskScale = 1.25

// reluMask draws a mask, and applies it to want.
func (f *fixture) reluMask(rows, cols int, want []estimate) table {
	mask := f.uniform(rows, cols)
	for i := range mask.values {
		if i%5 == 0 {
			mask.values[i] = 0
		}
		if want[i] = want[i].times(maskScale); mask.values[i] <= 0 {
			want[i] = estimate{}
		}
	}
	return mask
}

// csr draws unsorted rows with repeats: some empty, and the fourth a long one.
func (f *fixture) csr(rows, cols, typical int) backend.CSR {
	csr := backend.CSR{Offsets: []int64{0}}
	for i := range rows {
		count := f.random.IntN(2 * typical)
		if i == 3 {
			count = 70
		}
		if cols == 0 || i%7 == 4 {
			count = 0
		}
		for range count {
			csr.Columns = append(csr.Columns, uint32(f.random.IntN(cols)))
		}
		csr.Offsets = append(csr.Offsets, int64(len(csr.Columns)))
	}
	csr.Values = f.uniform(1, len(csr.Columns)).values
	return csr
}

// buildEpilogue also applies the epilogue to want. Each kind includes those before it.
func (c productCase) buildEpilogue(f *fixture, want []estimate) backend.Epilogue {
	if c.epilogue == plain {
		return backend.Epilogue{}
	}
	bias := f.uniform(1, c.cols)
	out := backend.Epilogue{Bias: f.matrix(bias), ReLU: c.epilogue != biased}
	for i := range want {
		if want[i].add(bias.at(0, i%c.cols)); out.ReLU {
			want[i].value = max(want[i].value, 0)
		}
	}
	if c.epilogue != dropped {
		return out
	}
	out.Dropout = c.buildDropout(f, want)
	return out
}

func (c productCase) buildDropout(f *fixture, want []estimate) backend.Dropout {
	const first = 3
	ids := make([]uint32, first+c.rows)
	for i := range ids {
		ids[i] = f.random.Uint32()
	}
	// Thresholds on both sides of 2³¹ catch a signed comparison.
	threshold := uint32(0x5000_0000 + c.rows%2*0x4000_0000)
	drop := backend.Dropout{Threshold: threshold, Scale: 1.5, Key: f.random.Uint64(), FirstRow: first}
	for i := range want {
		if want[i] = want[i].times(1.5); !drop.Keeps(drop.RowHash(ids[first+i/c.cols]), uint32(i%c.cols)) {
			want[i] = estimate{}
		}
	}
	drop.IDs = f.backend.NewIndex(ids)
	return drop
}

func (c productCase) checkEpilogue(f *fixture) {
	values, want := f.uniform(c.rows, c.cols), make([]estimate, c.rows*c.cols)
	for i, x := range values.values {
		want[i].add(float64(x))
	}
	m := f.matrix(values)
	f.backend.Map(m, m, 1, c.buildEpilogue(f, want))
	f.expectNear("after the epilogue", f.download(m).values, want)
}

func checkNaNSurvives(f *fixture) {
	dst := f.junk(3, 1)
	f.backend.Multiply(dst, backend.Product{
		Left: f.matrix(table{3, 1, []float32{nan, -1, infinity}}), Right: f.matrix(table{1, 1, []float32{2}}),
		Epilogue: backend.Epilogue{ReLU: true},
	})
	f.expectBits("ReLU", f.download(dst).values, []float32{nan, 0, infinity})
}
