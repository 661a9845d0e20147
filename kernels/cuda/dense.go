//go:build cuda

package cuda

import "cdfgnn/internal/device/backend"

func (d *device) Multiply(dst backend.Matrix, product backend.Product) {
	switch {
	case dst.Rows == 0 || dst.Cols == 0:
	case product.Sparse != nil:
		d.multiplySparse(dst, product)
	default:
		d.multiplyDense(dst, product)
	}
}

// inBF16 reports whether a product of these factors works in bfloat16.
func (d *device) inBF16(a, b backend.Matrix) bool { return d.bf16Products && (a.BF16 || b.BF16) }

// converted returns m as bfloat16 or as float32: itself, or a copy in one of d.factors.
func (d *device) converted(m backend.Matrix, bf16 bool, place int) backend.Matrix {
	if m.BF16 == bf16 {
		return m
	}
	result := backend.Matrix{Buffer: &d.factors[place], Rows: m.Rows, Cols: m.Cols, BF16: bf16}
	d.grow(&d.factors[place], result.Bytes())
	d.Map(result, m, 1, backend.Epilogue{})
	return result
}

func (d *device) multiplyDense(dst backend.Matrix, product backend.Product) {
	left, epilogue, beta := product.Left, product.Epilogue, &zero
	bf16 := d.inBF16(left, product.Right)
	right := factor{d.converted(product.Right, bf16, 1), product.TransposeRight}
	// The product needs a place of its own if dst holds the ReLU mask, or if dst would round it early.
	aside := epilogue.MaskScale != 0 && (epilogue.Mask.Buffer == nil || sameStart(epilogue.Mask, dst)) || dst.BF16 && (!bf16 || !idle(epilogue))
	step := min(dst.Rows, d.gemmRows(dst.Cols, left.Cols, aside || left.BF16 != bf16))
	if aside {
		if d.grow(&d.products, backend.MatrixBytes(step, dst.Cols)) {
			d.gpu.Zero(d.products.Address, d.products.Size)
		}
	} else if sameStart(epilogue.Add, dst) {
		epilogue.Add, beta = backend.Matrix{}, &one
	}
	for from := 0; from < dst.Rows; from += step {
		to := min(from+step, dst.Rows)
		piece := dst.Slice(from, to)
		raw := piece
		if aside {
			raw = backend.Matrix{Buffer: &d.products, Rows: to - from, Cols: dst.Cols}
		}
		d.gemm(raw, factor{Matrix: d.converted(left.Slice(from, to), bf16, 0)}, right, beta)
		d.Map(piece, raw, 1, epilogueOfRows(epilogue, from, to))
	}
}

func (d *device) Gradient(weight, bias, input, delta backend.Matrix) {
	if bias.Buffer != nil {
		d.ColumnSums(bias, delta)
	}
	bf16 := d.inBF16(input, delta)
	step, beta := d.gemmRows(input.Cols, delta.Cols, input.BF16 != bf16 || delta.BF16 != bf16), &zero
	// With no rows there is still one product, which clears the weights.
	for from := 0; from == 0 || from < input.Rows; from += step {
		to := min(from+step, input.Rows)
		d.gemm(weight, factor{d.converted(input.Slice(from, to), bf16, 0), true}, factor{Matrix: d.converted(delta.Slice(from, to), bf16, 1)}, beta)
		beta = &one
	}
}

func (d *device) MultiplyGradient(weight, bias, input, delta backend.Matrix, product backend.Product) {
	d.Multiply(delta, product)
	d.Gradient(weight, bias, input, delta)
}

func (d *device) LayerGradient(op backend.Layer) backend.Product {
	d.MultiplyGradient(op.Weight, op.Bias, op.Input, op.Delta, op.Product)
	return backend.Product{Left: op.Delta, Right: op.Values, TransposeRight: true}
}

func (d *device) Adam(op backend.Adam) {
	at := func(buffer backend.Buffer, offset int) uint64 { return d.gpu.Locate(buffer, 4*offset, 4*op.Count) }
	d.launch(d.kernels.adamStep, oneLane, op.Count,
		at(op.Weights, op.Offset), at(op.Gradients, op.GradientOffset), at(op.Mean, op.Offset), at(op.Variance, op.Offset),
		floatWord(backend.AdamBeta1), floatWord(1-backend.AdamBeta1), floatWord(backend.AdamBeta2), floatWord(1-backend.AdamBeta2),
		floatWord(backend.AdamEpsilon), floatWord(op.StepSize), floatWord(op.VarianceScale), floatWord(op.WeightDecay))
}
