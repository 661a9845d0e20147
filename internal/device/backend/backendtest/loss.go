package backendtest

import (
	"fmt"
	"math"
	"slices"

	"cdfgnn/internal/device/backend"
)

func lossCases() []testCase {
	list := []testCase{{"loss/nan", Small, checkLossDiverges}}
	for _, c := range []struct {
		size          Size
		rows, classes int
	}{
		{Small, 0, 3}, {Small, 3, 1}, {Small, 40, 2}, {Small, 9, 7}, {Small, 8, 8}, {Small, 8, 47}, {Small, 7, 172},
		{Large, 5001, 47}, {Large, 300, 16}, {Large, 100, 1001},
	} {
		list = append(list, testCase{fmt.Sprintf("loss/%dx%d", c.rows, c.classes), c.size, func(f *fixture) {
			checkLoss(f, f.logits(c.rows, c.classes), false)
		}}, testCase{fmt.Sprintf("loss/weighted-%dx%d", c.rows, c.classes), c.size, func(f *fixture) {
			checkLoss(f, f.logits(c.rows, c.classes), true)
		}})
	}
	return list
}

// logits draws rows that include ties, and values whose exponential overflows.
func (f *fixture) logits(rows, classes int) table {
	logits := f.uniform(rows, classes)
	for i := range rows {
		row := logits.row(i)
		for j, x := range row {
			row[j] = [...]float32{4 * x, 200 * x, x - 500, float32(int(3 * x)), 0}[i%5]
		}
	}
	return logits
}

func checkLoss(f *fixture, logits table, weighted bool) {
	const scale = 0.25
	weights := table{1, logits.cols, slices.Repeat([]float32{1}, logits.cols)}
	if weighted {
		for j := range weights.values {
			weights.values[j] = 3 * f.random.Float32()
		}
	}
	var wantSum estimate
	var wantCorrect int64
	labels, wantClasses := make([]uint32, logits.rows+1), make([]int32, logits.rows)
	wantConfidence, wantGradient := make([]estimate, logits.rows), make([]estimate, len(logits.values))
	for i := range logits.rows {
		class := slices.Index(logits.row(i), slices.Max(logits.row(i)))
		largest, sum := logits.at(i, class), 0.0
		for j := range logits.cols {
			sum += math.Exp(logits.at(i, j) - largest)
		}
		wantClasses[i], wantConfidence[i] = int32(class), estimate{1 / sum, 1}
		if i%4 == 2 {
			labels[i] = backend.NoLabel
			continue
		}
		label := class
		if i%3 != 0 {
			label = f.random.IntN(logits.cols)
		}
		if labels[i] = uint32(label); label == class {
			wantCorrect++
		}
		weight := weights.at(0, label)
		wantSum.add(weight * (largest - logits.at(i, label) + math.Log(sum)))
		wantSum.size += weight
		for j := range logits.cols {
			wantGradient[i*logits.cols+j] = estimate{scale * math.Exp(logits.at(i, j)-largest) / sum, scale}.times(weight)
		}
		wantGradient[i*logits.cols+label].value -= scale * weight
	}

	m := f.matrix(logits)
	classes, confidence := make([]int32, logits.rows), make([]float32, logits.rows)
	f.backend.Predict(classes, confidence, m)
	f.sync()
	if !slices.Equal(classes, wantClasses) {
		f.Errorf("classes are %v, want %v", classes, wantClasses)
	}
	f.expectNear("confidence", confidence, wantConfidence)

	op := backend.Loss{Logits: m, Labels: f.backend.NewIndex(labels)}
	if weighted {
		op.ClassWeights = f.matrix(weights)
	}
	for _, op.GradientScale = range []float32{0, scale} {
		f.expectBits("logits before the gradient", f.download(m).values, logits.values)
		sum, correct := f.backend.Loss(op)
		fmt.Fprint(f.digest, sum)
		if !wantSum.admits(sum) || correct != wantCorrect {
			f.Errorf("loss %g with %d correct, want %g with %d", sum, correct, wantSum.value, wantCorrect)
		}
	}
	f.expectNear("gradient", f.download(m).values, wantGradient)
}

func checkLossDiverges(f *fixture) {
	for _, bad := range []float32{nan, infinity} {
		for _, column := range []int{0, 4, 10} {
			logits := f.uniform(2, 11)
			logits.row(1)[column] = bad
			sum, _ := f.backend.Loss(backend.Loss{Logits: f.matrix(logits), Labels: f.backend.NewIndex([]uint32{1, 2})})
			if f.sync(); finite(sum) {
				f.Errorf("the loss is %g, though logit %d is %g", sum, column, bad)
			}
		}
	}
}
