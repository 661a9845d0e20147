package backendtest

import (
	"fmt"
	"math"

	"cdfgnn/internal/device/backend"
)

func targetCases() []testCase {
	var list []testCase
	for kind, logistic := range []bool{false, true} {
		name := [...]string{"targets/squared-", "targets/logistic-"}[kind]
		for _, c := range []struct {
			size       Size
			rows, cols int
		}{{Small, 0, 3}, {Small, 11, 1}, {Small, 6, 8}, {Small, 7, 37}, {Large, 3001, 112}} {
			list = append(list, testCase{fmt.Sprintf("%s%dx%d", name, c.rows, c.cols), c.size, func(f *fixture) { checkTargets(f, c.rows, c.cols, logistic) }})
		}
		list = append(list, testCase{name + "nan", Small, func(f *fixture) {
			op := backend.TargetLoss{Outputs: f.matrix(table{1, 2, []float32{1, nan}}), Targets: f.matrix(newTable(1, 2)), Logistic: logistic}
			if sum := f.backend.TargetLoss(op); finite(sum) {
				f.Errorf("the loss is %g, though an output is NaN", sum)
			}
		}})
	}
	return list
}

func checkTargets(f *fixture, rows, cols int, logistic bool) {
	const scale = 0.25
	scorer, outputs, targets := f.backend, f.logits(rows, cols), f.uniform(rows, cols)
	var wantSum estimate
	want := make([]estimate, rows*cols)
	for i := range want {
		if logistic {
			targets.values[i] = [...]float32{0, 1, targets.values[i] * targets.values[i]}[f.random.IntN(3)]
		}
		z, t := float64(outputs.values[i]), float64(targets.values[i])
		switch {
		case i%7 == 3:
			targets.values[i] = nan
			if i%2 == 0 {
				outputs.values[i] = infinity
			}
		case logistic:
			wantSum.add(max(z, 0) - z*t + math.Log1p(math.Exp(-math.Abs(z))))
			wantSum.size++
			want[i] = estimate{1/(1+math.Exp(-z)) - t, 1}.times(scale)
		default:
			wantSum.add((z - t) * (z - t))
			want[i] = exactly(2 * (z - t) * scale)
		}
	}
	op := backend.TargetLoss{Outputs: f.matrix(outputs), Targets: f.matrix(targets), Logistic: logistic}
	for _, op.GradientScale = range []float32{0, scale} {
		f.expectBits("outputs before the gradient", f.download(op.Outputs).values, outputs.values)
		sum := scorer.TargetLoss(op)
		if fmt.Fprint(f.digest, sum); !wantSum.admits(sum) {
			f.Errorf("the loss is %g, want %g", sum, wantSum.value)
		}
	}
	f.expectNear("gradient", f.download(op.Outputs).values, want)
}
