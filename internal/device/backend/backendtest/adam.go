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
	buffer := func(values []float32) backend.Buffer { return f.guarded(0, floatBytes(values), 64) }
	op := backend.Adam{
		Weights: buffer(weights), Gradients: buffer(gradients), Mean: buffer(mean), Variance: buffer(variance),
		Count: count, StepSize: 0.125, VarianceScale: 3, WeightDecay: 0.0625,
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
	f.expectNear("weights", bytesFloats(f.read(op.Weights, 0, 4*count)), wantWeights)
	f.expectNear("mean", bytesFloats(f.read(op.Mean, 0, 4*count)), wantMean)
	f.expectNear("variance", bytesFloats(f.read(op.Variance, 0, 4*count)), wantVariance)
}
