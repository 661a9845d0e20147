package backendtest

import (
	"fmt"
	"math"

	"cdfgnn/internal/device/backend"
)

func adamCases() []testCase {
	list := []testCase{{"adam/200003", Large, func(f *fixture) { checkAdam(f, 200_003) }}}
	for _, count := range []int{0, 1, 8, 301} {
		list = append(list, testCase{fmt.Sprint("adam/", count), Small, func(f *fixture) { checkAdam(f, count) }})
	}
	return list
}

func checkAdam(f *fixture, count int) {
	state := f.uniform(4, count)
	weights, gradients, mean, variance := state.row(0), state.row(1), state.row(2), state.row(3)
	for i, x := range variance {
		// Every third weight has never had a gradient.
		if variance[i] = 0.01 + x*x; i%3 == 1 {
			weights[i], gradients[i], mean[i], variance[i] = 0, 0, 0, 0
		}
	}
	if count > 5 {
		// This one stands for the padding of a row.
		gradients[5] = nan
	}
	offset, gradientOffset := 8*(count%3), 8*(count%4)
	buffer := func(offset int, values []float32) backend.Buffer { return f.guarded(4*offset, floatBytes(values), 64) }
	op := backend.Adam{
		Weights: buffer(offset, weights), Gradients: buffer(gradientOffset, gradients), Mean: buffer(offset, mean), Variance: buffer(offset, variance),
		Count: count, Offset: offset, GradientOffset: gradientOffset, StepSize: 0.125, VarianceScale: 3, WeightDecay: 0.0625,
	}
	f.backend.Adam(op)

	wantWeights, wantMean, wantVariance := make([]estimate, count), make([]estimate, count), make([]estimate, count)
	for i := range count {
		g := state.at(1, i) + float64(op.WeightDecay)*state.at(0, i)
		m := backend.AdamBeta1*state.at(2, i) + (1-backend.AdamBeta1)*g
		v := backend.AdamBeta2*state.at(3, i) + (1-backend.AdamBeta2)*g*g
		step := float64(op.StepSize) * m / (math.Sqrt(v)*float64(op.VarianceScale) + backend.AdamEpsilon)
		wantWeights[i], wantMean[i], wantVariance[i] = estimate{state.at(0, i) - step, 1}, estimate{m, 1}, estimate{v, v}
	}
	f.expectNear("weights", bytesFloats(f.read(op.Weights, 4*offset, 4*count)), wantWeights)
	f.expectNear("mean", bytesFloats(f.read(op.Mean, 4*offset, 4*count)), wantMean)
	f.expectNear("variance", bytesFloats(f.read(op.Variance, 4*offset, 4*count)), wantVariance)
}
