package device

import (
	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
)

// eachBand cuts a product whose right factor lies in bands into one for each band, and leaves any other whole.
func (d *Device) eachBand(dst backend.Matrix, product backend.Product, do func(dst backend.Matrix, product backend.Product, column int)) {
	if product.Right.BandRows == 0 {
		do(dst, product, 0)
		return
	}
	if !d.require(product.Sparse != nil && product.Right.Cols == dst.Cols, "only a sparse product takes bands, as wide as its own") {
		return
	}
	for column := 0; column < dst.Cols; column += kernel.Band {
		band := product
		for _, m := range []*backend.Matrix{&band.Right, &band.Epilogue.Add, &band.Epilogue.Bias, &band.Epilogue.Mask, &band.Epilogue.BitMask} {
			if m.Buffer != nil && d.require(m.Cols == dst.Cols, "an operand lacks the width of the destination") {
				*m = columnsOf(*m, column, kernel.Band)
			}
		}
		do(columnsOf(dst, column, kernel.Band), band, column)
	}
}

func columnsOf(m backend.Matrix, from, most int) backend.Matrix {
	return m.Columns(from, min(from+most, m.Cols))
}
