package device

import (
	"math"
	"slices"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
)

// normRows is the rows of one kernel call, and so of a sum in float32.
const normRows = 32

var noRowTerms = slices.Repeat([]kernel.RowTerms{kernel.NoRowTerms}, normRows)

// normJob runs one of the kernels that take a kernel.Norm.
type normJob struct {
	*Device
	run        func(*kernel.Norm)
	src, delta matrix
	out        epilogue
	// layer says that rows have terms of their own, and backward which.
	layer, backward bool
	tasks           int

	// columns holds the four rows below. Sums has two rows for each task.
	columns                     []float32
	center, factor, gain, shift []float32
	sums                        []float64
}

// Normalize implements backend.Normalizer.
func (d *Device) Normalize(dst backend.Matrix, op backend.Norm, f backend.Epilogue) {
	n := d.prepareNorm(d.kernels.Normalize, op)
	n.out.prepare(d, dst, backend.Epilogue{ReLU: f.ReLU, Dropout: f.Dropout, BitMask: f.BitMask})
	for j, gain := range n.gain {
		n.factor[j] *= gain
	}
	n.write()
}

// NormGradient implements backend.Normalizer.
func (d *Device) NormGradient(dst backend.Matrix, op backend.Norm, delta, means backend.Matrix) {
	n := d.prepareNorm(d.kernels.NormGradient, op)
	n.out.prepare(d, dst, backend.Epilogue{})
	n.setDelta(delta)
	n.backward = true
	clear(n.shift)
	if !n.layer {
		m := n.columnRows(means, 2)
		for j := range m.cols {
			n.gain[j] *= n.factor[j]
			n.factor[j] *= n.gain[j] * m.row(0)[j]
			n.shift[j] = -n.gain[j] * m.row(1)[j]
		}
	}
	n.write()
}

// NormSums implements backend.Normalizer.
func (d *Device) NormSums(dst backend.Matrix, op backend.Norm, delta backend.Matrix) {
	n := d.prepareNorm(d.kernels.NormSums, op)
	n.setDelta(delta)
	n.sum(n.columnRows(dst, 2), 0)
}

// Deviations implements backend.Normalizer.
func (d *Device) Deviations(dst, src, mean backend.Matrix) {
	n := d.prepareColumns(d.kernels.Deviations, src)
	copy(n.center, n.columnRows(mean, 1).data)
	n.sum(n.columnRows(dst, 1), 0)
}

// ColumnSums implements backend.Backend.
func (d *Device) ColumnSums(dst, src backend.Matrix) {
	n := d.prepareColumns(d.kernels.NormSums, src)
	n.delta = n.src
	n.sum(n.columnRows(dst, 1), 1)
}

// prepareColumns starts a job whose terms change nothing.
func (d *Device) prepareColumns(run func(*kernel.Norm), src backend.Matrix) *normJob {
	n := &d.norm
	*n = normJob{Device: d, run: run, src: d.wholeOrBands(src), columns: n.columns, sums: n.sums}
	width := n.src.width
	n.columns = zeroed(n.columns, 4*width)
	n.center, n.factor, n.gain, n.shift = n.columns[:width], n.columns[width:2*width], n.columns[2*width:3*width], n.columns[3*width:]
	for j := range n.factor {
		n.factor[j] = 1
	}
	return n
}

// prepareNorm starts a job whose form is x̂.
func (d *Device) prepareNorm(run func(*kernel.Norm), op backend.Norm) *normJob {
	n := d.prepareColumns(run, op.Input)
	if affine := n.columnRows(op.Affine, 2); !affine.empty() {
		copy(n.gain, affine.row(0))
		copy(n.shift, affine.row(1))
	}
	if n.layer = op.Moments.Buffer == nil; n.layer {
		n.require(op.Input.BandRows == 0, "layer norm needs whole rows")
	} else {
		moments := n.columnRows(op.Moments, 2)
		for j := range moments.cols {
			n.center[j], n.factor[j] = moments.row(0)[j], float32(1/math.Sqrt(float64(moments.row(1)[j])+backend.NormEpsilon))
		}
	}
	return n
}

// columnRows returns a matrix that has some values for each column, or an empty
// one if the device has failed.
func (n *normJob) columnRows(m backend.Matrix, rows int) matrix {
	if found := n.view(m); n.require(m.Rows == rows && m.Cols == n.src.cols, "the values for each column have the wrong shape") {
		return found
	}
	return matrix{}
}

func (n *normJob) setDelta(delta backend.Matrix) {
	n.delta = n.wholeOrBands(delta)
	n.require(!n.layer || delta.BandRows == 0, "layer norm needs whole rows")
	n.require(n.delta.sameShape(n.src), "a norm's delta lacks the shape of its input")
}

func (n *normJob) inBF16() kernel.InBF16 {
	return n.src.as(kernel.BF16Source) | n.delta.as(kernel.BF16Delta)
}

func (n *normJob) work() int { return 8 * n.src.rows * vectors(n.src.cols) }

func (n *normJob) write() {
	if !n.require(n.out.dst.sameShape(n.src), "a norm's output lacks the shape of its input") || n.src.empty() {
		return
	}
	n.out.steps, n.out.bias = n.out.steps|kernel.AddBias, n.shift
	n.out.chooseStreaming(&n.src, &n.delta)
	n.tasks = n.tasksFor(n.work())
	n.pool.Run(n, n.tasks)
}

// sum stores the kernel's sums in dst, from the given one on.
func (n *normJob) sum(dst matrix, first int) {
	if n.err != nil {
		return
	}
	n.tasks = chunksFor(n.work())
	n.sums = zeroed(n.sums, 2*n.tasks*n.src.width)
	n.pool.Run(n, n.tasks)
	total := n.sums[:2*n.src.width]
	for task := 1; task < n.tasks; task++ {
		for j, x := range n.sums[task*len(total):][:len(total)] {
			total[j] += x
		}
	}
	for j := range dst.data {
		dst.data[j] = float32(total[first*dst.width+j])
	}
}

func (n *normJob) Do(thread, task int) {
	t := n.threads[thread]
	op := &t.norm
	for row, end := share(n.src.rows, normRows, task, n.tasks); row < end; row += normRows {
		rows := min(normRows, end-row)
		op.SrcStride, op.DeltaStride, op.Terms = n.src.stride, n.delta.stride, n.rowTerms(t, row, rows)
		for column := 0; column < n.src.cols; column += kernel.Band {
			op.Src, op.Center, op.Factor, op.Gain = n.src.from(row, column), n.center[column:], n.factor[column:], n.gain[column:]
			op.SrcAhead, op.DeltaAhead = n.src.shareBelow(row, rows, column), n.delta.shareBelow(row, rows, column)
			if n.delta.rows > 0 {
				op.Delta = n.delta.from(row, column)
			}
			if n.out.dst.rows > 0 {
				n.out.describe(t, &op.Output, row, rows, column)
			} else {
				sums := n.sums[2*task*n.src.width+column:]
				op.Rows, op.Width, op.InBF16, op.Sums = rows, n.src.bandWidth(column), 0, [2][]float64{sums, sums[n.src.width:]}
			}
			op.InBF16 |= n.inBF16()
			n.run(op)
		}
	}
}

func (n *normJob) rowTerms(t *thread, row, rows int) []kernel.RowTerms {
	if !n.layer || n.src.cols == 0 {
		return noRowTerms
	}
	op := &t.moments
	*op = kernel.Moments{Src: n.src.from(row, 0), Gain: n.gain, Cols: n.src.cols, SrcStride: n.src.stride, InBF16: n.inBF16(), Terms: t.terms[:rows]}
	if n.backward {
		op.Delta, op.DeltaStride = n.delta.from(row, 0), n.delta.stride
	}
	n.kernels.Moments(op)
	return op.Terms
}
