//go:build cuda

package cuda

import (
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/gpu"
)

// Sums over rows go through a tree whose shape depends on the sizes alone.
const (
	// fanIn is how many terms one team adds, above the widest level.
	fanIn = 64
	// widestLevel is enough teams to fill a GPU.
	widestLevel = 1 << 16
)

func aggregated(terms int) int { return max(1, (terms+fanIn-1)/fanIn) }

func (d *device) ColumnSums(dst, src backend.Matrix) {
	d.sumRows(dst, 1, src, func(sums int, level gpu.Address) {
		d.launch(d.kernels.foldRows, quadTeam(src.Cols), sums, uint64(src.Cols), level, d.locateView(src), pitch(src), uint64(src.Rows))
	})
}

// sumRows sets dst, of the given height, to a sum over src's rows. first fills
// the tree's first level with that many sums, each shaped like dst.
func (d *device) sumRows(dst backend.Matrix, height int, src backend.Matrix, first func(sums int, level gpu.Address)) {
	out, sumBytes := d.locateShaped(dst, height, src.Cols), backend.MatrixBytes(height, src.Cols)
	sums := min(aggregated(src.Rows), widestLevel, d.pieceRows(sumBytes))
	if sums == 1 {
		first(1, out)
		return
	}
	// Each level is at most half of the one before, and follows it in memory.
	level := d.scratch(2 * sums * sumBytes)
	for first(sums, level); sums > 1; sums = aggregated(sums) {
		next := level + gpu.Address(sums*sumBytes)
		if aggregated(sums) == 1 {
			next = out
		}
		// Rows that lie a multiple of the height apart belong to the same sum.
		d.launch(d.kernels.foldRows, quadTeam(src.Cols), height*aggregated(sums), uint64(src.Cols), next,
			level, uint64(backend.Stride(src.Cols)), uint64(height*sums))
		level = next
	}
}

// score is the kernels' Score.
type score struct {
	loss    float64
	correct int64
}

const scoreBytes = 16

func (d *device) Loss(op backend.Loss) (sum float64, correct int64) {
	var weights gpu.Address
	if op.ClassWeights.Buffer != nil {
		weights = d.locateShaped(op.ClassWeights, 1, op.Logits.Cols)
	}
	total := d.score(d.kernels.scoreRows, op.Logits, d.gpu.Locate(op.Labels, 0, 4*op.Logits.Rows), weights, floatWord(op.GradientScale))
	return total.loss, total.correct
}

func (d *device) TargetLoss(op backend.TargetLoss) float64 {
	targets := d.locateShaped(op.Targets, op.Outputs.Rows, op.Outputs.Cols)
	return d.score(d.kernels.scoreTargets, op.Outputs, targets, boolWord(op.Logistic), floatWord(op.GradientScale)).loss
}

// score runs a kernel that leaves a score for each team, and waits for their sum.
func (d *device) score(kernel gpu.Kernel, outputs backend.Matrix, arguments ...uint64) score {
	if outputs.Rows == 0 || outputs.Cols == 0 {
		return score{}
	}
	count := min(outputs.Rows, widestLevel, d.pieceRows(scoreBytes))
	scores := d.scratch(2 * count * scoreBytes)
	d.launch(kernel, reducingTeam(outputs.Cols), count,
		append([]uint64{uint64(outputs.Cols), scores, d.locate(outputs), uint64(outputs.Rows)}, arguments...)...)
	for ; count > 1; count = aggregated(count) {
		next := scores + gpu.Address(count*scoreBytes)
		d.launch(d.kernels.foldScores, oneLane, aggregated(count), next, scores, uint64(count))
		scores = next
	}
	var total [1]score
	gpu.Read(d.gpu, total[:], scores)
	return total[0]
}

func (d *device) Predict(classes []int32, confidence []float32, logits backend.Matrix) {
	step := d.pieceRows(8)
	for from := 0; from < logits.Rows; from += step {
		to := min(from+step, logits.Rows)
		winners := d.scratch(8 * (to - from))
		shares := winners + gpu.Address(4*(to-from))
		d.launch(d.kernels.predictRows, reducingTeam(logits.Cols), to-from, uint64(logits.Cols), winners, shares,
			d.locate(logits.Slice(from, to)))
		gpu.Read(d.gpu, classes[from:to], winners)
		gpu.Read(d.gpu, confidence[from:to], shares)
	}
}
