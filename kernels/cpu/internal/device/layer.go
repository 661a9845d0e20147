package device

import (
	"math/bits"
	"unsafe"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
)

// After two rounds of averaging over neighbours, most units are open at nearly all vertices
// or at nearly none. The gradient of such a layer's output is then the sparse product with
// the usual gates, which is as cheap to multiply as its few rows are, plus some exceptions.
//
// The costs of that way are in multiply-adds for each column of the layer's input.
const layerEntryCost, layerExceptionCost, layerRowCost = 22, 4.2, 54

// exceptions is delta·Valuesᵀ as a sparse product. A row has its entries in the layer's own
// product, and then one for each gate that is not as usual.
type exceptions struct {
	sparse
	// usual inverts the columns whose gate is usually open.
	usual *maskCensus
	// right has the rows of the layer's own right factor as the usual gates pass them
	// back, and then a row for each column of Values.
	right backend.Matrix
	// passing is Values with the usual gates.
	passing backend.Matrix
}

// LayerGradient implements backend.Backend.
func (d *Device) LayerGradient(op backend.Layer) backend.Product {
	epilogue, values := op.Product.Epilogue, d.view(op.Values)
	d.require(op.Product.Sparse != nil && epilogue.Mask.BitMask && epilogue.MaskScale != 0 && epilogue.Add.Buffer == nil, "a layer needs a sparse product with a gate by bitMask")
	d.require(values.rows == op.Input.Cols && values.cols == op.Delta.Cols, "the shapes of a layer do not match")
	if !d.checkGradient(op.Weight, op.Bias, op.Input, op.Delta) || !d.planExceptions(&op) {
		d.Multiply(op.Delta, op.Product)
		d.Gradient(op.Weight, op.Bias, op.Input, op.Delta)
		return backend.Product{Left: op.Delta, Right: op.Values, TransposeRight: true}
	}
	e := &d.exceptions
	few := e.right.Slice(0, op.Product.Right.Rows)
	op.Forward.Right = op.Input
	d.Multiply(few, op.Forward)
	d.Gradient(op.Weight, backend.Matrix{}, few, op.Product.Right)
	if job := d.sourcedGradient(op.Weight, op.Bias, op.Input, op.Delta, op.Product, 0); d.err == nil {
		job.followMask()
		job.keepsExceptions = true
		d.gradient = job
		d.gradient.run()
		e.setFactors(values, d.view(e.passing), d.view(e.right.Slice(few.Rows, e.right.Rows)), epilogue.MaskScale)
	}
	d.Multiply(few, backend.Product{Left: op.Product.Right, Right: e.passing, TransposeRight: true})
	return backend.Product{Sparse: &e.sparse, Right: e.right}
}

// planExceptions reports whether they are few enough, and if so makes their room in Delta.
func (d *Device) planExceptions(op *backend.Layer) bool {
	input, delta := d.whole(op.Input), d.whole(op.Delta)
	if op.Product.Right.BandRows > 0 || !d.canSkip(&delta, &input) {
		return false
	}
	source := d.prepareProduct(op.Delta, op.Product, 0)
	if source == nil {
		return false
	}
	open, fewer := d.takeCensus(&source.mask)
	rows, few, entries := float64(delta.rows), float64(source.right.rows), source.sparse.Offsets[delta.rows]-source.sparse.Offsets[0]
	cost := float64(delta.cols)*2*few/rows + layerExceptionCost*float64(fewer)/sampledRows + layerEntryCost*float64(entries)/rows + layerRowCost
	if cost >= 1.6*float64(delta.cols)*min(1, d.relativeCost(open, delta.cols, &input)) {
		return false
	}
	return d.exceptions.layOut(op, source, &d.census)
}

func (e *exceptions) layOut(op *backend.Layer, source *productJob, usual *maskCensus) (fits bool) {
	e.usual = usual
	e.right = backend.Matrix{Buffer: op.Delta.Buffer, Offset: op.Delta.Offset, Rows: source.right.rows + op.Delta.Cols, Cols: op.Input.Cols}
	e.passing = backend.Matrix{Buffer: op.Delta.Buffer, Offset: e.right.Offset + e.right.Bytes()/4, Rows: op.Input.Cols, Cols: op.Delta.Cols}
	rows, used := op.Delta.Rows, (e.right.Bytes()+e.passing.Bytes())/4
	if used+2*(rows+1) > len(source.dst.data) {
		return false
	}
	e.Offsets = unsafe.Slice((*int64)(unsafe.Pointer(&source.dst.data[used])), rows+1)
	e.count(source)
	entries, room := int(e.Offsets[rows]), source.dst.data[used+2*(rows+1):]
	if 2*entries > len(room) {
		return false
	}
	e.Values, e.Columns, e.trusted = room[:entries], unsafe.Slice((*uint32)(unsafe.Pointer(unsafe.SliceData(room[entries:]))), entries), true
	return true
}

// count sets the offsets.
func (e *exceptions) count(source *productJob) {
	clear(e.Offsets)
	ends := e.Offsets[1:]
	for band, usual := range e.usual.inverted {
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

// keep fills some rows, whose values with all gates open are in a block.
func (e *exceptions) keep(source *productJob, block patch, first, rows int) {
	var next [gradientRows]int64
	own, columns, values := &source.sparse, e.Columns, e.Values
	for i := range rows {
		at := e.Offsets[first+i]
		for k := own.Offsets[first+i]; k < own.Offsets[first+i+1]; k, at = k+1, at+1 {
			columns[at], values[at] = own.Columns[k]-uint32(source.firstColumn), own.Values[k]
		}
		next[i] = at
	}
	for band, usual := range e.usual.inverted {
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

// setFactors makes a column of the weight pass if it is usually open, and its exceptions take back what it passed.
func (e *exceptions) setFactors(values, passing, columns matrix, scale float32) {
	for k := range values.rows {
		for j, value := range values.row(k) {
			usual, exception := float32(0), scale*value
			if e.usual.inverts(j) {
				usual, exception = exception, -exception
			}
			passing.data[k*passing.stride+j], columns.data[j*columns.stride+k] = usual, exception
		}
	}
}
