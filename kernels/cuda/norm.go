//go:build cuda

package cuda

import (
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/gpu"
)

// withNorm appends a kernel's NORM_PARAMETERS to its other arguments.
func (d *device) withNorm(op backend.Norm, arguments ...uint64) []uint64 {
	var moments gpu.Address
	if op.Moments.Buffer != nil {
		moments = d.locateShaped(op.Moments, 2, op.Input.Cols)
	}
	return append(arguments, d.locateView(op.Input), pitch(op.Input), d.locateShaped(op.Affine, 2, op.Input.Cols), moments, floatWord(backend.NormEpsilon))
}

func (d *device) Normalize(dst backend.Matrix, op backend.Norm, f backend.Epilogue) {
	rows, cols := op.Input.Rows, op.Input.Cols
	d.launch(d.kernels.normalizeRows, quadTeam(cols), rows,
		d.withEpilogue(dst, f, d.withNorm(op, uint64(cols), d.locateLike(op.Input, dst), pitch(dst))...)...)
}

func (d *device) Deviations(dst, src, mean backend.Matrix) {
	d.sumRows(dst, 1, src, func(sums int, level gpu.Address) {
		d.launch(d.kernels.foldDeviations, quadTeam(src.Cols), sums, uint64(src.Cols), level, d.locateView(src), pitch(src), uint64(src.Rows),
			d.locateShaped(mean, 1, src.Cols))
	})
}

func (d *device) NormSums(dst backend.Matrix, op backend.Norm, delta backend.Matrix) {
	rows, cols := op.Input.Rows, op.Input.Cols
	d.sumRows(dst, 2, op.Input, func(sums int, level gpu.Address) {
		d.launch(d.kernels.foldNormSums, quadTeam(cols), sums,
			d.withNorm(op, uint64(cols), level, d.locateLike(op.Input, delta), pitch(delta), uint64(rows))...)
	})
}

func (d *device) NormGradient(dst backend.Matrix, op backend.Norm, delta, means backend.Matrix) {
	rows, cols := op.Input.Rows, op.Input.Cols
	var batchMeans gpu.Address
	if op.Moments.Buffer != nil {
		batchMeans = d.locateShaped(means, 2, cols)
	}
	d.launch(d.kernels.normGradients, quadTeam(cols), rows,
		d.withNorm(op, uint64(cols), d.locateLike(op.Input, dst), pitch(dst), d.locateLike(op.Input, delta), pitch(delta), batchMeans)...)
}
