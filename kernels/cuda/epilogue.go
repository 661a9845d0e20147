//go:build cuda

package cuda

import "cdfgnn/internal/device/backend"

func (d *device) Map(dst, src backend.Matrix, scale float32, f backend.Epilogue) {
	if dst.Cols == 0 || idle(f) && scale == 1 && sameStart(dst, src) {
		return
	}
	d.launch(d.kernels.mapRows, quadTeam(dst.Cols), dst.Rows, d.withEpilogue(dst, f,
		uint64(dst.Cols), d.locateView(dst), pitch(dst), d.locateLike(dst, src), pitch(src), floatWord(scale))...)
}

func idle(f backend.Epilogue) bool {
	return f.Add.Buffer == nil && f.Bias.Buffer == nil && !f.ReLU && f.Dropout.Threshold == 0 && f.MaskScale == 0
}

// locateLike locates a view of dst's shape, or gives 0 for one that is absent.
func (d *device) locateLike(dst, m backend.Matrix) uint64 {
	if m.Buffer == nil || !d.require(m.Rows == dst.Rows && m.Cols == dst.Cols, "the shapes of an operation disagree") {
		return 0
	}
	return d.locateView(m)
}

// epilogueOfRows returns the Epilogue of some of a destination's rows.
func epilogueOfRows(f backend.Epilogue, from, to int) backend.Epilogue {
	f.Add, f.Mask = rowsOf(f.Add, from, to), rowsOf(f.Mask, from, to)
	f.Dropout.FirstRow += from
	return f
}

// withEpilogue appends a kernel's EPILOGUE_PARAMETERS to its other arguments.
func (d *device) withEpilogue(dst backend.Matrix, f backend.Epilogue, arguments ...uint64) []uint64 {
	var bias, ids uint64
	if f.Bias.Buffer != nil {
		bias = d.locateShaped(f.Bias, 1, dst.Cols)
	}
	dropout := f.Dropout
	if dropout.Threshold != 0 {
		ids = d.gpu.Locate(dropout.IDs, 4*dropout.FirstRow, 4*dst.Rows)
	}
	if f.Mask.Buffer == nil {
		f.Mask = dst
	}
	return append(arguments, d.locateLike(dst, f.Add), pitch(f.Add), bias, boolWord(f.ReLU),
		uint64(dropout.Threshold), floatWord(dropout.Scale), dropout.Key, ids,
		floatWord(f.MaskScale), d.locateLike(dst, f.Mask), pitch(f.Mask))
}
