package backendtest

import (
	"fmt"
	"slices"

	"cdfgnn/internal/device/backend"
)

func viewCases() []testCase {
	var list []testCase
	for _, c := range []struct {
		size       Size
		rows, cols int
	}{{Small, 0, 16}, {Small, 6, 3}, {Small, 5, 15}, {Small, 7, 32}, {Small, 5, 80}, {Large, 2001, 64}} {
		shape := fmt.Sprintf("%dx%d", c.rows, c.cols)
		list = append(list,
			testCase{"views/sparse-" + shape, c.size, func(f *fixture) { checkSparseViews(f, c.rows, c.cols) }},
			testCase{"views/map-" + shape, c.size, func(f *fixture) { checkMapViews(f, c.rows, c.cols) }})
	}
	for _, c := range []exchangeCase{
		{Small, 9, 3, 32, 0, 0, true}, {Small, 9, 3, 5, 0, 0, false}, {Small, 9, 3, 16, 4, 0.1, false}, {Small, 9, 3, 15, 32, 0.1, true},
		{Large, 2000, 5, 64, 0, 0, false},
	} {
		list = append(list, testCase{"views/messages-" + c.name(), c.size, func(f *fixture) {
			c.runOn(f, f, (*fixture).view)
		}})
	}
	return list
}

// view puts a table in the middle columns of a wider matrix, or in the last ones
// if it ends within a cache line. The other columns are guards.
func (f *fixture) view(a table) backend.Matrix {
	const before = 16
	cols := before + a.cols
	if a.cols%16 == 0 {
		cols += 21
	}
	wide := table{a.rows, cols, slices.Repeat(bytesFloats([]byte{guardByte, guardByte, guardByte, guardByte}), a.rows*cols)}
	for i := range a.rows {
		copy(wide.row(i)[before:], a.row(i))
	}
	m := f.matrix(wide)
	for i := 0; i < a.rows; i += 1 + a.rows/20 {
		start := 4 * m.Slice(i, i+1).Offset
		f.guards = append(f.guards, guard{m.Buffer, start, 4 * before}, guard{m.Buffer, start + 4*(before+a.cols), 4 * (cols - before - a.cols)})
	}
	return m.Columns(before, before+a.cols)
}

// downloadView reads any matrix, which Download does not.
func (f *fixture) downloadView(m backend.Matrix) table {
	if m.Pitch == 0 || m.Rows == 0 {
		m.Pitch = 0
		return f.download(m)
	}
	got, raw := newTable(m.Rows, m.Cols), make([]byte, 4*((m.Rows-1)*m.Pitch+m.Cols))
	f.backend.Read(raw, m.Buffer, 4*m.Offset)
	f.sync()
	for i := range m.Rows {
		copy(got.row(i), bytesFloats(raw[4*i*m.Pitch:][:4*m.Cols]))
	}
	f.digest.Write(floatBytes(got.values))
	return got
}

// checkSparseViews adds a product to its destination, from a later column on.
func checkSparseViews(f *fixture, rows, cols int) {
	const depth, firstColumn = 11, 3_000_000_000
	csr, right, held := f.csr(rows, depth, 3), f.uniform(depth, cols), f.uniform(rows, cols)
	want := make([]estimate, rows*cols)
	for at, x := range held.values {
		want[at].add(float64(x))
		for k := csr.Offsets[at/cols]; k < csr.Offsets[at/cols+1]; k++ {
			want[at].add(float64(csr.Values[k]) * right.at(int(csr.Columns[k]), at%cols))
		}
	}
	for k := range csr.Columns {
		csr.Columns[k] += firstColumn
	}
	dst := f.view(held)
	f.backend.Multiply(dst, backend.Product{
		Sparse: f.backend.NewSparse(csr), FirstColumn: firstColumn, Right: f.view(right), Epilogue: backend.Epilogue{Add: dst},
	})
	f.expectNear("product", f.downloadView(dst).values, want)
}

func checkMapViews(f *fixture, rows, cols int) {
	mapper, values := f.backend, f.uniform(rows, cols)
	packed, view := f.junk(rows, cols), f.view(f.uniform(rows, cols))
	mapper.Map(packed, f.view(values), 1, backend.Epilogue{})
	mapper.Map(view, packed, 1, backend.Epilogue{})
	f.expectBits("copy", f.downloadView(view).values, values.values)
	mapper.Map(view, backend.Matrix{}, 1, backend.Epilogue{})
	f.expectBits("zeros", f.downloadView(view).values, make([]float32, rows*cols))
}
