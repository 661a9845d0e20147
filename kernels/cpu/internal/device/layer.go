package device

import (
	"math/bits"
	"unsafe"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
)

// After two rounds of averaging over neighbours, a hidden unit's ReLU is usually on at nearly
// all vertices, or off at nearly all. Such a layer's gradients are computed as if every ReLU were
// in its column's usual state, and then corrected for the few that are not. The first part is
// cheap: a mask that is the same in every row can be applied before the sparse product, to the
// few rows of its right factor.
//
// These are the costs of an entry of that product, of a correction and of a row, in
// multiply-adds for each column of the layer's input.
const layerEntryCost, layerCorrectionCost, layerRowCost = 22, 4.2, 54

// corrections is delta·Valuesᵀ, the gradient of the layer's input, as a sparse product. Each row has
// the entries of the layer's own product, and then one for each ReLU that is not in its usual state.
// All of it is stored in Delta, which is not needed otherwise.
type corrections struct {
	sparse
	// usual has a column inverted if its ReLU is usually on.
	usual *maskCensus
	// right is the right factor. Its first rows are the layer's own right factor times passingᵀ.
	// Then each column of Values has a row, which the corrections of that column name.
	right backend.Matrix
	// passing is Values times the mask's scale, with zeros in the columns that are usually off.
	passing backend.Matrix
}

// LayerGradient implements backend.Backend.
func (d *Device) LayerGradient(op backend.Layer) backend.Product {
	epilogue, values := op.Product.Epilogue, d.view(op.Values)
	d.require(op.Product.Sparse != nil && epilogue.Mask.BitMask && epilogue.MaskScale != 0 && epilogue.Add.Buffer == nil, "a layer needs a sparse product whose only epilogue is a bit mask")
	d.require(values.rows == op.Input.Cols && values.cols == op.Delta.Cols, "the shapes of a layer do not match")
	if !d.checkGradient(op.Weight, op.Bias, op.Input, op.Delta) || !d.planCorrections(&op) {
		d.Multiply(op.Delta, op.Product)
		d.Gradient(op.Weight, op.Bias, op.Input, op.Delta)
		return backend.Product{Left: op.Delta, Right: op.Values, TransposeRight: true}
	}
	c := &d.corrections
	few := c.right.Slice(0, op.Product.Right.Rows)
	op.Forward.Right = op.Input
	d.Multiply(few, op.Forward)
	d.Gradient(op.Weight, backend.Matrix{}, few, op.Product.Right)
	if job := d.sourcedGradient(op.Weight, op.Bias, op.Input, op.Delta, op.Product, 0); d.err == nil {
		job.followMask()
		job.keepsCorrections = true
		d.gradient = job
		d.gradient.run()
		c.setFactors(values, d.view(c.passing), d.view(c.right.Slice(few.Rows, c.right.Rows)), epilogue.MaskScale)
	}
	d.Multiply(few, backend.Product{Left: op.Product.Right, Right: c.passing, TransposeRight: true})
	return backend.Product{Sparse: &c.sparse, Right: c.right}
}

// planCorrections reports whether so few corrections are needed that they pay, and if so lays them out in Delta.
func (d *Device) planCorrections(op *backend.Layer) bool {
	input, delta := d.whole(op.Input), d.whole(op.Delta)
	if op.Product.Right.BandRows > 0 || !d.canSkip(&delta, &input) {
		return false
	}
	source := d.prepareProduct(op.Delta, op.Product, 0)
	if source == nil {
		return false
	}
	active, fewer := d.takeCensus(&source.mask)
	rows, few, entries := float64(delta.rows), float64(source.right.rows), source.sparse.Offsets[delta.rows]-source.sparse.Offsets[0]
	cost := float64(delta.cols)*2*few/rows + layerCorrectionCost*float64(fewer)/sampledRows + layerEntryCost*float64(entries)/rows + layerRowCost
	if cost >= 1.6*float64(delta.cols)*min(1, d.relativeCost(active, delta.cols, &input)) {
		return false
	}
	return d.corrections.layOut(op, source, &d.census)
}

func (c *corrections) layOut(op *backend.Layer, source *productJob, usual *maskCensus) (fits bool) {
	c.usual = usual
	c.right = backend.Matrix{Buffer: op.Delta.Buffer, Offset: op.Delta.Offset, Rows: source.right.rows + op.Delta.Cols, Cols: op.Input.Cols}
	c.passing = backend.Matrix{Buffer: op.Delta.Buffer, Offset: c.right.Offset + c.right.Bytes()/4, Rows: op.Input.Cols, Cols: op.Delta.Cols}
	rows, used := op.Delta.Rows, (c.right.Bytes()+c.passing.Bytes())/4
	if used+2*(rows+1) > len(source.dst.data) {
		return false
	}
	c.Offsets = unsafe.Slice((*int64)(unsafe.Pointer(&source.dst.data[used])), rows+1)
	c.count(source)
	entries, room := int(c.Offsets[rows]), source.dst.data[used+2*(rows+1):]
	if 2*entries > len(room) {
		return false
	}
	c.Values, c.Columns, c.trusted = room[:entries], unsafe.Slice((*uint32)(unsafe.Pointer(unsafe.SliceData(room[entries:]))), entries), true
	return true
}

// count sets the offsets, by counting each row's ReLUs that are not in their usual state.
func (c *corrections) count(source *productJob) {
	clear(c.Offsets)
	ends := c.Offsets[1:]
	for band, usual := range c.usual.inverted {
		words, columns := source.mask.maskWords(0, band*kernel.Band)
		for row, word := range words[:len(ends)] {
			ends[row] += int64(bits.OnesCount64((word ^ usual) & columns))
		}
	}
	own, unusual := source.sparse.Offsets, int64(0)
	for row, count := range ends {
		unusual += count
		ends[row] = unusual + own[row+1] - own[0]
	}
}

// keep fills in the entries of some rows. block has their values of delta before the mask.
func (c *corrections) keep(source *productJob, block patch, first, rows int) {
	var next [gradientRows]int64
	own, columns, values := &source.sparse, c.Columns, c.Values
	for i := range rows {
		at := c.Offsets[first+i]
		for k := own.Offsets[first+i]; k < own.Offsets[first+i+1]; k, at = k+1, at+1 {
			columns[at], values[at] = own.Columns[k]-uint32(source.firstColumn), own.Values[k]
		}
		next[i] = at
	}
	for band, usual := range c.usual.inverted {
		words, all := source.mask.maskWords(first, band*kernel.Band)
		firstColumn := uint32(source.right.rows + band*kernel.Band)
		for i, word := range words[:rows] {
			at, row := next[i], block.data[i*block.stride+band*kernel.Band:]
			for word = (word ^ usual) & all; word != 0; word, at = word&(word-1), at+1 {
				j := bits.TrailingZeros64(word)
				columns[at], values[at] = firstColumn+uint32(j), row[j]
			}
			next[i] = at
		}
	}
}

// setFactors fills passing, and the rows that the corrections name. In a column that is usually
// on, a correction subtracts what passing added; in any other it adds what passing left out.
func (c *corrections) setFactors(values, passing, columns matrix, scale float32) {
	for k := range values.rows {
		for j, value := range values.row(k) {
			usual, correction := float32(0), scale*value
			if c.usual.inverts(j) {
				usual, correction = correction, -correction
			}
			passing.data[k*passing.stride+j], columns.data[j*columns.stride+k] = usual, correction
		}
	}
}
