package device

import (
	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
	"cdfgnn/kernels/cpu/internal/pages"
)

type adamJob struct {
	*Device
	whole kernel.Adam
	tasks int
}

// Adam implements backend.Backend.
func (d *Device) Adam(op backend.Adam) {
	floats := func(b backend.Buffer, offset int) []float32 { return pages.Floats(d.bytes(b, 4*offset, 4*op.Count)) }
	d.adam = adamJob{Device: d, tasks: d.tasksFor(op.Count), whole: kernel.Adam{
		Weights: floats(op.Weights, op.Offset), Gradients: floats(op.Gradients, op.GradientOffset),
		Mean: floats(op.Mean, op.Offset), Variance: floats(op.Variance, op.Offset),
		StepSize: op.StepSize, VarianceScale: op.VarianceScale, WeightDecay: op.WeightDecay,
	}}
	if d.err == nil {
		d.pool.Run(&d.adam, d.adam.tasks)
	}
}

func (a *adamJob) Do(thread, task int) {
	from, to := share(len(a.whole.Weights), 16, task, a.tasks)
	op := &a.threads[thread].adam
	*op = a.whole
	op.Weights, op.Gradients = op.Weights[from:to], op.Gradients[from:to]
	op.Mean, op.Variance = op.Mean[from:to], op.Variance[from:to]
	a.kernels.Adam(op)
}
