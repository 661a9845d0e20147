package device

import (
	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
)

type unitJob struct {
	*Device
	run             func(*kernel.Unit)
	dst, delta, src matrix
	scale           float32
	tasks           int
}

// UnitRows implements backend.Linker.
func (d *Device) UnitRows(dst, src backend.Matrix, scale float32) {
	d.runUnit(d.kernels.Unit, dst, src, src, scale)
}

// UnitRowsGradient implements backend.Linker.
func (d *Device) UnitRowsGradient(dst, delta, src backend.Matrix, scale float32) {
	d.runUnit(d.kernels.UnitGradient, dst, delta, src, scale)
}

func (d *Device) runUnit(run func(*kernel.Unit), dst, delta, src backend.Matrix, scale float32) {
	u := &d.unit
	*u = unitJob{
		Device: d, run: run, dst: d.shaped(dst, src.Rows, src.Cols), delta: d.shaped(delta, src.Rows, src.Cols), src: d.view(src),
		scale: scale, tasks: d.tasksFor(src.Rows * (20 + 8*vectors(src.Cols))),
	}
	if d.err == nil && !u.src.empty() {
		d.pool.Run(u, u.tasks)
	}
}

func (u *unitJob) Do(thread, task int) {
	if from, to := share(u.src.rows, 2, task, u.tasks); from < to {
		op := &u.threads[thread].unit
		*op = kernel.Unit{
			Dst: u.dst.from(from, 0), Delta: u.delta.from(from, 0), Src: u.src.from(from, 0),
			Rows: to - from, Cols: u.src.cols, Stride: u.src.stride, Scale: u.scale,
		}
		u.run(op)
	}
}
