package device

import "cdfgnn/internal/device/backend"

type targetJob struct {
	*Device
	outputs, targets matrix
	logistic         bool
	scale            float32
	tasks            int
	sums             [maxChunks]float64
}

// TargetLoss implements backend.Backend.
func (d *Device) TargetLoss(op backend.TargetLoss) (sum float64) {
	j := &d.targets
	j.Device, j.outputs, j.targets, j.logistic, j.scale = d, d.view(op.Outputs), d.view(op.Targets), op.Logistic, op.GradientScale
	if !d.require(j.outputs.sameShape(j.targets), "targets lack the shape of the outputs") || j.outputs.empty() {
		return 0
	}
	j.tasks = chunksFor(40 * j.outputs.rows * vectors(j.outputs.cols))
	d.pool.Run(j, j.tasks)
	for _, part := range j.sums[:j.tasks] {
		sum += part
	}
	return sum
}

func (j *targetJob) Do(thread, task int) {
	op := &j.threads[thread].targets
	from, to := share(j.outputs.rows, 1, task, j.tasks)
	op.Sum = 0
	if from < to {
		op.Outputs, op.Targets, op.Logistic, op.Scale = j.outputs.from(from, 0), j.targets.from(from, 0), j.logistic, j.scale
		op.Rows, op.Cols, op.Stride = to-from, j.outputs.cols, j.outputs.stride
		j.kernels.Targets(op)
	}
	j.sums[task] = op.Sum
}
