package backendtest

import (
	"fmt"
	"math"

	"cdfgnn/internal/device/backend"
)

// negligible is the size of an exponential that float32 may flush to zero.
const negligible = 1e-30

// embeddings draws rows of about the given length.
func (f *fixture) embeddings(rows, cols int, length float64) table {
	a := f.uniform(rows, cols)
	for i := range a.values {
		a.values[i] *= float32(length * math.Sqrt(3/float64(cols)))
	}
	return a
}

// crowdCase scores rows of some length against a pool, whose biases lie around shift.
type crowdCase struct {
	size             Size
	rows, pool, cols int
	length           float64
	shift            float32
}

func crowdCases() []testCase {
	list := []testCase{{"crowd/nan", Small, checkCrowdDiverges}}
	for _, c := range []crowdCase{
		{Small, 0, 3, 5, 2, 0}, {Small, 1, 1, 1, 2, 0}, {Small, 7, 9, 8, 2, 0}, {Small, 9, 16, 13, 2, -300}, {Small, 5, 70, 32, 20, 300},
		{Small, 8, 33, 70, 2, 0}, {Small, 3, 530, 3, 12, 0},
		{Large, 1001, 130, 64, 2, 0}, {Large, 400, 600, 20, 2, 0}, {Large, 7, 20_000, 4, 2, 0}, {Large, 20, 40, 1500, 2, 0},
	} {
		list = append(list, testCase{fmt.Sprintf("crowd/%dx%dx%d", c.rows, c.pool, c.cols), c.size, c.check})
	}
	return list
}

func (c crowdCase) check(f *fixture) {
	const firstRow = 3
	rows, pool := f.embeddings(c.rows, c.cols, c.length), f.embeddings(c.pool, c.cols, c.length)
	bias, priors, delta := f.uniform(1, c.pool), f.uniform(1, firstRow+c.rows+1), f.uniform(c.rows, 2)
	for w := range bias.values {
		bias.values[w] += c.shift
	}
	op := backend.Crowd{Rows: f.matrix(rows), Pool: f.matrix(pool), Bias: f.matrix(bias), Priors: f.matrix(priors), FirstRow: firstRow, Terms: f.junk(c.rows, 2)}
	f.backend.Crowd(op)
	terms := f.download(op.Terms)

	var wantTerms []estimate
	wantRows, wantPool, scores := make([]estimate, c.rows*c.cols), make([]estimate, c.pool*c.cols), make([]estimate, c.pool)
	for i := range c.rows {
		peak, size, sum := math.Inf(-1), 0.0, 0.0
		for w := range scores {
			scores[w] = dotOf(rows.row(i), pool.row(w)).plus(exactly(bias.at(0, w)))
			peak, size = max(peak, scores[w].value), max(size, scores[w].size)
		}
		for w, score := range scores {
			sum += math.Exp(score.value - peak)
			p := math.Exp(score.value - terms.at(i, 0))
			weight := estimate{p, p*(1+score.size+math.Abs(terms.at(i, 0))) + negligible}.times(delta.at(i, 0))
			for j := range c.cols {
				wantRows[i*c.cols+j] = wantRows[i*c.cols+j].plus(weight.times(pool.at(w, j)))
				wantPool[w*c.cols+j] = wantPool[w*c.cols+j].plus(weight.times(rows.at(i, j)))
			}
		}
		wantTerms = append(wantTerms, estimate{peak + math.Log(sum), 1 + size}, estimate{value: priors.at(0, firstRow+i)})
		delta.row(i)[1] = nan
	}
	f.expectNear("terms", terms.values, wantTerms)

	addend, poolStart := f.uniform(c.rows, c.cols), f.uniform(c.pool, c.cols)
	inPlace := f.matrix(addend)
	for _, gradient := range []backend.CrowdGradient{
		{Rows: f.junk(c.rows, c.cols)}, {Rows: f.junk(c.rows, c.cols), Add: f.matrix(addend)}, {Rows: inPlace, Add: inPlace},
	} {
		gradient.Delta, gradient.Pool = f.matrix(delta), f.matrix(poolStart)
		f.backend.CrowdGradient(op, gradient)
		want := wantRows
		if gradient.Add.Buffer != nil {
			want = plusTable(want, addend)
		}
		f.expectNear("the rows' gradient", f.download(gradient.Rows).values, want)
		f.expectNear("the pool's gradient", f.download(gradient.Pool).values, plusTable(wantPool, poolStart))
	}
}

func plusTable(estimates []estimate, a table) []estimate {
	sums := make([]estimate, len(estimates))
	for i, e := range estimates {
		sums[i] = e.plus(exactly(float64(a.values[i])))
	}
	return sums
}

func checkCrowdDiverges(f *fixture) {
	for _, bad := range []int{0, 20, 36} {
		pool := f.uniform(37, 3)
		pool.row(bad)[1] = nan
		op := backend.Crowd{Rows: f.matrix(f.uniform(1, 3)), Pool: f.matrix(pool), Bias: f.matrix(f.uniform(1, 37)), Priors: f.matrix(newTable(1, 1)), Terms: f.junk(1, 2)}
		f.backend.Crowd(op)
		if crowd := f.download(op.Terms).at(0, 0); finite(crowd) {
			f.Errorf("the crowd is %g, though row %d of the pool has a NaN", crowd, bad)
		}
	}
}

// edgeLossCase has rows of up to degree entries, and one of hub more. The rows from first on,
// without the last, are scored.
type edgeLossCase struct {
	size                               Size
	vertices, first, cols, degree, hub int
	length                             float64
}

func edgeLossCases() []testCase {
	list := []testCase{{"edge-loss/nan", Small, checkEdgeLossDiverges}}
	for _, c := range []edgeLossCase{
		{Small, 2, 1, 3, 2, 0, 2}, {Small, 4, 0, 5, 0, 0, 2}, {Small, 9, 0, 1, 4, 0, 2}, {Small, 12, 3, 8, 20, 0, 2}, {Small, 11, 2, 13, 9, 0, 15},
		{Small, 8, 0, 64, 18, 0, 2}, {Small, 7, 1, 150, 9, 0, 2}, {Small, 6, 1, 20, 3, 700, 2},
		{Large, 2000, 77, 32, 40, 0, 2}, {Large, 900, 0, 47, 3, 30_000, 2}, {Large, 30, 2, 1500, 30, 300, 2},
	} {
		list = append(list, testCase{fmt.Sprintf("edge-loss/%dx%d-%d", c.vertices, c.cols, c.hub), c.size, c.check})
	}
	return list
}

// edges has empty rows, entries in a row's own column, and values that must not be read.
func (c edgeLossCase) edges(f *fixture) backend.CSR {
	csr := backend.CSR{Offsets: []int64{0}}
	for u := range c.vertices {
		count := f.random.IntN(c.degree + 1)
		if u == c.first+1 {
			count += c.hub
		}
		for k := range count {
			v := f.random.IntN(c.vertices)
			if k == u%7 {
				v = u
			}
			csr.Columns, csr.Values = append(csr.Columns, uint32(v)), append(csr.Values, nan)
		}
		csr.Offsets = append(csr.Offsets, int64(len(csr.Columns)))
	}
	return csr
}

func (c edgeLossCase) check(f *fixture) {
	const scale = 0.25
	csr, rows, terms, count := c.edges(f), f.embeddings(c.vertices, c.cols, c.length), f.embeddings(c.vertices, 2, c.length), c.vertices-1-c.first
	var wantLoss estimate
	wantRows, wantTerms := make([]estimate, count*c.cols), make([]estimate, 2*count)
	for i := range count {
		u := c.first + i
		for _, column := range csr.Columns[csr.Offsets[u]:csr.Offsets[u+1]] {
			v := int(column)
			if v == u {
				continue
			}
			product := dotOf(rows.row(u), rows.row(v)).times(-1)
			arc := func(u, v int) (loss, slope estimate) {
				x := product.plus(exactly(terms.at(u, 0))).plus(exactly(-terms.at(v, 1)))
				softplus, sigmoid := max(x.value, 0)+math.Log1p(math.Exp(-math.Abs(x.value))), 1/(1+math.Exp(-x.value))
				return estimate{softplus, softplus + sigmoid*x.size}, estimate{sigmoid, sigmoid*(1+(1-sigmoid)*x.size) + negligible}.times(scale)
			}
			loss, out := arc(u, v)
			_, in := arc(v, u)
			wantLoss, wantTerms[2*i] = wantLoss.plus(loss), wantTerms[2*i].plus(out)
			for j := range c.cols {
				wantRows[i*c.cols+j] = wantRows[i*c.cols+j].plus(out.plus(in).times(-rows.at(v, j)))
			}
		}
	}
	op := backend.EdgeLoss{
		Edges: f.backend.NewSparse(csr), Rows: f.matrix(rows), Terms: f.matrix(terms), FirstRow: c.first,
		RowGradients: f.junk(count, c.cols), TermGradients: f.junk(count, 2), Scale: scale,
	}
	loss := f.backend.EdgeLoss(op)
	if fmt.Fprint(f.digest, loss); !wantLoss.admits(loss) {
		f.Errorf("the loss is %g, want %g", loss, wantLoss.value)
	}
	f.expectNear("the rows' gradients", f.download(op.RowGradients).values, wantRows)
	f.expectNear("the terms' gradients", f.download(op.TermGradients).values, wantTerms)
}

func checkEdgeLossDiverges(f *fixture) {
	rows := f.uniform(2, 3)
	rows.row(1)[2] = nan
	loss := f.backend.EdgeLoss(backend.EdgeLoss{
		Edges: f.backend.NewSparse(backend.CSR{Offsets: []int64{0, 1, 2}, Columns: []uint32{1, 0}, Values: []float32{1, 1}}),
		Rows:  f.matrix(rows), Terms: f.matrix(f.uniform(2, 2)), RowGradients: f.junk(2, 3), TermGradients: f.junk(2, 2), Scale: 1,
	})
	if f.sync(); finite(loss) {
		f.Errorf("the loss is %g, though a row has a NaN", loss)
	}
}
