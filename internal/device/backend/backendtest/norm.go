package backendtest

import (
	"fmt"
	"math"
	"slices"

	"cdfgnn/internal/device/backend"
)

type normCase struct {
	size       Size
	rows, cols int
	batch      bool
}

func normCases() []testCase {
	var list []testCase
	for _, c := range []normCase{
		{size: Small, rows: 0, cols: 5}, {size: Small, rows: 3, cols: 1}, {size: Small, rows: 9, cols: 7}, {size: Small, rows: 35, cols: 16},
		{size: Small, rows: 6, cols: 47}, {size: Small, rows: 5, cols: 88}, {size: Large, rows: 1001, cols: 256}, {size: Large, rows: 20_000, cols: 9},
	} {
		for kind, name := range []string{"layer", "batch"} {
			c.batch = kind == 1
			list = append(list, testCase{fmt.Sprintf("norm/%s-%dx%d", name, c.rows, c.cols), c.size, c.run})
		}
	}
	return list
}

// normReference has x̂ and 1/σ for every value.
type normReference struct {
	normCase
	input, affine table
	standard      []estimate
	inverse       []float64
}

// reference draws values whose mean is large beside their spread, and some that
// have no spread.
func (c normCase) reference(f *fixture) (normReference, table) {
	r := normReference{c, f.uniform(c.rows, c.cols), f.uniform(2, c.cols), make([]estimate, c.rows*c.cols), make([]float64, c.rows*c.cols)}
	groups, count, group := c.rows, c.cols, func(at int) int { return at / c.cols }
	if c.batch {
		groups, count, group = c.cols, c.rows, func(at int) int { return at % c.cols }
	}
	means, variances := make([]estimate, groups), make([]estimate, groups)
	for at, x := range r.input.values {
		r.input.values[at] = [...]float32{x, x + 30, 100 * x, x / 1000, 2}[group(at)%5]
		means[group(at)].add(float64(r.input.values[at]) / float64(count))
	}
	for at, x := range r.input.values {
		variances[group(at)].add(math.Pow(float64(x)-means[group(at)].value, 2) / float64(count))
	}
	moments := rounded(2, groups, slices.Concat(means, variances))
	for at, x := range r.input.values {
		mean := means[group(at)]
		if c.batch {
			mean = estimate{value: moments.at(0, group(at))}
		}
		r.inverse[at] = 1 / math.Sqrt(moments.at(1, group(at))+backend.NormEpsilon)
		r.standard[at] = estimate{float64(x) - mean.value, math.Abs(float64(x)-mean.value) + mean.size}.times(r.inverse[at])
	}
	return r, moments
}

func (c normCase) run(f *fixture) {
	normalizer := f.backend
	r, moments := c.reference(f)
	op := backend.Norm{Input: f.matrix(r.input), Affine: f.matrix(r.affine)}
	if c.batch {
		op.Moments = f.matrix(moments)
		want, dst := make([]estimate, c.cols), f.junk(1, c.cols)
		for at, x := range r.input.values {
			want[at%c.cols].add(math.Pow(float64(x)-moments.at(0, at%c.cols), 2))
		}
		normalizer.Deviations(dst, op.Input, op.Moments.Slice(0, 1))
		f.expectNear("deviations", f.download(dst).values, want)
	}
	r.checkForward(f, normalizer, op)
	r.checkBackward(f, normalizer, op)
}

func (r normReference) checkForward(f *fixture, normalizer backend.Normalizer, op backend.Norm) {
	want, dst := make([]estimate, len(r.standard)), f.junk(r.rows, r.cols)
	for at, x := range r.standard {
		want[at] = x.times(r.affine.at(0, at%r.cols)).plus(exactly(r.affine.at(1, at%r.cols)))
	}
	normalizer.Normalize(dst, op, backend.Epilogue{})
	f.expectNear("normalized", f.download(dst).values, want)

	for at := range want {
		want[at].value = max(want[at].value, 0)
	}
	op.Input = f.matrix(r.input)
	normalizer.Normalize(op.Input, op, backend.Epilogue{ReLU: true, Dropout: productCase{rows: r.rows, cols: r.cols}.buildDropout(f, want)})
	f.expectNear("normalized in place", f.download(op.Input).values, want)
}

func (r normReference) checkBackward(f *fixture, normalizer backend.Normalizer, op backend.Norm) {
	delta, means := f.uniform(r.rows, r.cols), f.uniform(2, r.cols)
	wantSums, sums := make([]estimate, 2*r.cols), f.junk(2, r.cols)
	products, gains := make([]estimate, r.rows), make([]estimate, r.rows)
	for at, x := range r.standard {
		i, j := at/r.cols, at%r.cols
		wantSums[j] = wantSums[j].plus(x.times(delta.at(i, j)))
		wantSums[r.cols+j].add(delta.at(i, j))
		g := delta.at(i, j) * r.affine.at(0, j) / float64(r.cols)
		products[i] = products[i].plus(x.times(g))
		gains[i].add(g)
	}
	normalizer.NormSums(sums, op, f.matrix(delta))
	f.expectNear("sums", f.download(sums).values, wantSums)

	want := make([]estimate, len(r.standard))
	for at, x := range r.standard {
		i, j := at/r.cols, at%r.cols
		gain := r.affine.at(0, j)
		product, mean := products[i], gains[i]
		if r.batch {
			product, mean = exactly(means.at(0, j)*gain), exactly(means.at(1, j)*gain)
		}
		want[at] = exactly(delta.at(i, j) * gain).plus(x.by(product).plus(mean).times(-1)).times(r.inverse[at])
	}
	var onDevice backend.Matrix
	if r.batch {
		onDevice = f.matrix(means)
	}
	for choice, where := range []string{"gradient", "gradient over delta", "gradient over the input"} {
		source := f.matrix(delta)
		dst := [...]backend.Matrix{f.junk(r.rows, r.cols), source, op.Input}[choice]
		normalizer.NormGradient(dst, op, source, onDevice)
		f.expectNear(where, f.download(dst).values, want)
	}
}
