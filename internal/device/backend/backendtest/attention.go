package backendtest

import (
	"fmt"
	"math"

	"cdfgnn/internal/device/backend"
)

// attentionCase has targets among more vertices, none of them numbered from zero.
type attentionCase struct {
	size                            Size
	targets, vertices, heads, width int
	// spread scales the scores.
	spread float32
}

const firstVertex, firstTarget = 5, 2

func attentionCases() []testCase {
	var list []testCase
	for _, c := range []attentionCase{
		{Small, 0, 3, 2, 3, 1}, {Small, 6, 9, 1, 1, 1}, {Small, 7, 9, 4, 16, 3}, {Small, 6, 12, 1, 64, 300}, {Small, 6, 8, 4, 47, 1},
		{Small, 6, 8, 3, 2, 300}, {Small, 6, 8, 9, 5, 1}, {Large, 1500, 2000, 4, 16, 3}, {Large, 900, 902, 8, 7, 1}, {Large, 700, 702, 2, 100, 1},
		{Large, 4, 3000, 5, 8, 1},
	} {
		list = append(list, testCase{fmt.Sprintf("attention/%dx%d-%dx%d", c.targets, c.vertices, c.heads, c.width), c.size, c.run})
	}
	for _, cols := range []int{1, 4, 11} {
		list = append(list, testCase{fmt.Sprint("attention/log-add-", cols), Small, func(f *fixture) { checkLogAdd(f, cols) }})
	}
	return list
}

// attentionReference numbers vertices and targets from zero.
type attentionReference struct {
	attentionCase
	sources                 [][]int
	values, scores, logSums table
}

func (c attentionCase) run(f *fixture) {
	attender := f.backend
	r := attentionReference{c, make([][]int, c.targets), f.uniform(c.vertices, c.heads*c.width), f.uniform(c.vertices, 2*c.heads), table{}}
	for i := range r.scores.values {
		// Sixteenths add up exactly, so the sign of a score is certain.
		r.scores.values[i] = float32(int(16*c.spread*r.scores.values[i])) / 16
	}
	typical := 4
	if c.size == Large && c.targets < 10 {
		typical = 1000
	}
	csr := f.csr(firstVertex+firstTarget+c.targets, c.vertices, typical)
	for i := range r.sources {
		for _, j := range csr.Columns[csr.Offsets[firstVertex+firstTarget+i]:csr.Offsets[firstVertex+firstTarget+i+1]] {
			r.sources[i] = append(r.sources[i], int(j))
		}
	}
	for k := range csr.Columns {
		if csr.Columns[k] += firstVertex; int64(k) < csr.Offsets[firstVertex+firstTarget] {
			csr.Columns[k] = 1 << 31
		}
	}
	op := backend.Attention{
		Edges: f.backend.NewSparse(csr), FirstRow: firstVertex + firstTarget, FirstColumn: firstVertex,
		Values: f.matrix(r.values), Scores: f.matrix(r.scores), LogSums: f.junk(c.targets, c.heads),
	}
	attender.LogSums(op)
	r.logSums = f.download(op.LogSums)
	r.checkLogSums(f)
	// Other parts have edges too.
	for i := range r.logSums.values {
		r.logSums.values[i] += float32(i % 3)
	}
	op.LogSums = f.matrix(r.logSums)
	r.checkAttend(f, attender, op)
	r.checkGradient(f, attender, op)
}

func (r attentionReference) score(i, j, h int) (score, slope float64) {
	score, slope = r.scores.at(j, h)+r.scores.at(firstTarget+i, r.heads+h), 1
	if score <= 0 {
		slope = backend.AttentionSlope
	}
	return score * slope, slope
}

// eachEdge gives a weight the error of its exponent, and room to underflow.
func (r attentionReference) eachEdge(visit func(i, j, h int, weight estimate, slope float64)) {
	for i, sources := range r.sources {
		for _, j := range sources {
			for h := range r.heads {
				score, slope := r.score(i, j, h)
				weight := math.Exp(score - r.logSums.at(i, h))
				visit(i, j, h, estimate{weight, weight*(1+(math.Abs(score)+math.Abs(r.logSums.at(i, h)))/10) + 1e-30}, slope)
			}
		}
	}
}

func (r attentionReference) checkLogSums(f *fixture) {
	for at, got := range r.logSums.values {
		want := math.Inf(-1)
		for _, j := range r.sources[at/r.heads] {
			score, _ := r.score(at/r.heads, j, at%r.heads)
			want = logAdd(want, score)
		}
		f.expectLogSum(got, want)
	}
}

func logAdd(a, b float64) float64 {
	if math.IsInf(min(a, b), -1) {
		return max(a, b)
	}
	return max(a, b) + math.Log1p(math.Exp(-math.Abs(a-b)))
}

func (f *fixture) expectLogSum(got float32, want float64) {
	f.Helper()
	if !(estimate{want, 1 + math.Abs(want)}).admits(float64(got)) || math.IsInf(want, -1) != (got == -infinity) {
		f.Fatalf("a log-sum is %g, want %g", got, want)
	}
}

func (r attentionReference) addHead(sums []estimate, row int, weight estimate, from table, fromRow, h int) {
	for column := h * r.width; column < (h+1)*r.width; column++ {
		at := row*from.cols + column
		sums[at] = sums[at].plus(weight.times(from.at(fromRow, column)))
	}
}

func (r attentionReference) dot(a table, i int, b table, j, h int) (sum estimate) {
	for column := h * r.width; column < (h+1)*r.width; column++ {
		sum.add(a.at(i, column) * b.at(j, column))
	}
	return sum
}

func (r attentionReference) checkAttend(f *fixture, attender backend.Attender, op backend.Attention) {
	want, dst := make([]estimate, r.targets*r.values.cols), f.junk(r.targets, r.values.cols)
	r.eachEdge(func(i, j, h int, weight estimate, _ float64) { r.addHead(want, i, weight, r.values, j, h) })
	attender.Attend(dst, op)
	f.expectNear("attended", f.download(dst).values, want)
}

func (r attentionReference) checkGradient(f *fixture, attender backend.Attender, op backend.Attention) {
	delta, output := f.uniform(r.targets, r.values.cols), f.uniform(r.targets, r.values.cols)
	gradient := backend.AttentionGradient{
		Transposed: f.backend.NewSparse(r.transposed()), Delta: f.matrix(delta), Dots: f.junk(r.targets, r.heads),
		Values: f.junk(r.vertices, r.values.cols), Scores: f.junk(r.vertices, 2*r.heads),
	}
	attender.HeadDots(gradient.Dots, gradient.Delta, f.matrix(output))
	dots, wantDots := f.download(gradient.Dots), make([]estimate, r.targets*r.heads)
	for at := range wantDots {
		wantDots[at] = r.dot(delta, at/r.heads, output, at/r.heads, at%r.heads)
	}
	f.expectNear("head dots", dots.values, wantDots)

	wantValues, wantScores := make([]estimate, len(r.values.values)), make([]estimate, len(r.scores.values))
	r.eachEdge(func(i, j, h int, weight estimate, slope float64) {
		r.addHead(wantValues, j, weight, delta, i, h)
		d := weight.by(r.dot(delta, i, r.values, j, h).plus(exactly(-dots.at(i, h)))).times(slope)
		for _, at := range []int{2*r.heads*j + h, 2*r.heads*(firstTarget+i) + r.heads + h} {
			wantScores[at] = wantScores[at].plus(d)
		}
	})
	attender.AttendGradient(op, gradient)
	f.expectNear("the values' gradient", f.download(gradient.Values).values, wantValues)
	f.expectNear("the scores' gradient", f.download(gradient.Scores).values, wantScores)
}

func (r attentionReference) transposed() backend.CSR {
	targets := make([][]uint32, r.vertices)
	for i, sources := range r.sources {
		for _, j := range sources {
			targets[j] = append(targets[j], uint32(i))
		}
	}
	csr := backend.CSR{Offsets: []int64{0}}
	for _, row := range targets {
		csr.Columns = append(csr.Columns, row...)
		csr.Offsets = append(csr.Offsets, int64(len(csr.Columns)))
	}
	csr.Values = make([]float32, len(csr.Columns))
	return csr
}

func checkLogAdd(f *fixture, cols int) {
	const rows, slots, peers = 30, 25, 4
	table, sent, held := f.routeTable(rows, slots, peers), f.logits(rows, cols), f.logits(rows, cols)
	for i := range sent.values {
		if i%3 == 0 {
			sent.values[i] = -infinity
		}
		if i%4 == 0 {
			held.values[i] = -infinity
		}
	}
	want := make([]float64, len(held.values))
	for i, x := range held.values {
		want[i] = float64(x)
	}
	for _, slot := range table.Slots {
		row := int(table.Rows[slot])
		for j := range cols {
			want[row*cols+j] = logAdd(want[row*cols+j], sent.at(row, j))
		}
	}
	route, messages, dst := f.backend.NewRoute(table), exchangeCase{peers: peers, cols: cols}.messages(f, table), f.matrix(held)
	f.backend.Encode(backend.Encode{Matrix: f.matrix(sent), Route: route, Bits: 32, Out: messages})
	f.sync()
	f.backend.Decode(backend.Decode{Matrix: dst, Route: route, Bits: 32, LogAdd: true, In: messages})
	for i, got := range f.download(dst).values {
		f.expectLogSum(got, want[i])
	}
}
