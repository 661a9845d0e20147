package backendtest

import (
	"fmt"
	"math"

	"cdfgnn/internal/device/backend"
)

func unitCases() []testCase {
	var list []testCase
	for _, c := range []struct {
		size       Size
		rows, cols int
	}{{Small, 0, 3}, {Small, 6, 1}, {Small, 7, 8}, {Small, 9, 13}, {Small, 6, 64}, {Small, 6, 150}, {Large, 3001, 32}, {Large, 40, 1500}} {
		list = append(list, testCase{fmt.Sprintf("unit/%dx%d", c.rows, c.cols), c.size, func(f *fixture) { checkUnitRows(f, c.rows, c.cols) }})
	}
	return list
}

// dotOf is the dot product of two rows.
func dotOf(a, b []float32) (sum estimate) {
	for j, x := range a {
		sum.add(float64(x) * float64(b[j]))
	}
	return sum
}

func checkUnitRows(f *fixture, rows, cols int) {
	const scale = 2.5
	src, delta := f.uniform(rows, cols), f.uniform(rows, cols)
	var want, wantGradient []estimate
	for i := range rows {
		// Some rows are zero, and some are shorter than the epsilon.
		for j := range cols {
			src.row(i)[j] *= [...]float32{1, 1e6, 0, 1e-15, 1e-6}[i%5]
		}
		square := dotOf(src.row(i), src.row(i)).value
		length, along := math.Sqrt(square), dotOf(src.row(i), delta.row(i)).times(1/square)
		if length < backend.UnitEpsilon {
			length, along = backend.UnitEpsilon, estimate{}
		}
		for j := range cols {
			want = append(want, exactly(scale*src.at(i, j)/length))
			wantGradient = append(wantGradient, exactly(delta.at(i, j)).plus(along.times(-src.at(i, j))).times(scale/length))
		}
	}
	// The destination is a matrix of its own, and then each of the operands.
	for place := range 3 {
		operands := []backend.Matrix{f.junk(rows, cols), f.matrix(delta), f.matrix(src)}
		f.backend.UnitRowsGradient(operands[place], operands[1], operands[2], scale)
		f.expectNear("gradient", f.download(operands[place]).values, wantGradient)
	}
	m := f.matrix(src)
	for _, dst := range []backend.Matrix{f.junk(rows, cols), m} {
		f.backend.UnitRows(dst, m, scale)
		f.expectNear("rows", f.download(dst).values, want)
	}
}

func moveCases() []testCase {
	var list []testCase
	for _, c := range []struct {
		size        Size
		moves, cols int
	}{{Small, 0, 3}, {Small, 1, 1}, {Small, 5, 8}, {Small, 35, 21}, {Large, 2001, 130}} {
		list = append(list, testCase{fmt.Sprintf("move/%dx%d", c.moves, c.cols), c.size, func(f *fixture) {
			for kind := range 8 {
				checkMoveRows(f, c.moves, c.cols, kind&1 != 0, kind&2 != 0, kind&4 != 0)
			}
		}})
	}
	return list
}

func checkMoveRows(f *fixture, count, cols int, add, dstBF16, srcBF16 bool) {
	// stored returns a random matrix, and the values that it holds.
	stored := func(rows int, bf16 bool) (backend.Matrix, table) {
		m := f.junk(rows, cols)
		m.BF16 = bf16
		f.backend.Upload(m, nil, f.uniform(rows, cols).values)
		return m, f.download(m)
	}
	dst, want := stored(count+3, dstBF16)
	src, values := stored(count/2+1, srcBF16)
	moves := make([]backend.Move, count)
	for i, to := range f.random.Perm(dst.Rows)[:count] {
		from := f.random.IntN(src.Rows)
		moves[i] = backend.Move{From: uint32(from), To: uint32(to)}
		for j, x := range values.row(from) {
			if add {
				x += want.row(to)[j]
			}
			if dstBF16 {
				x = backend.FromBF16(backend.ToBF16(x))
			}
			want.row(to)[j] = x
		}
	}
	f.backend.MoveRows(dst, src, moves, add)
	clear(moves)
	f.expectBits(fmt.Sprintf("add %t, bf16 %t from %t", add, dstBF16, srcBF16), f.download(dst).values, want.values)
}
