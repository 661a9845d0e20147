package device

import (
	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
)

const (
	// A block has at most so many rows and entries.
	arcRows, arcEntries = 64, 256
	// The rows that a block's entries name are read twice. They fit in arcBytes of the
	// first-level cache, unless fewer than fewestArcs would.
	arcBytes, fewestArcs = 32 << 10, 32
)

// arcBlock is some whole rows of the edges, or a piece of a long one, as a sparse
// matrix of its own. Its values are the derivatives of the loss by the edges' dot products.
type arcBlock struct {
	offsets        [arcRows + 1]int64
	values, slopes [arcEntries + kernel.ArcSlack]float32
	totals         [arcRows]float32
}

// edgeLossJob takes each block through two kernels. Arcs scores the entries, and
// then the rows' gradients are an ordinary sparse product.
type edgeLossJob struct {
	*Device
	edges                       backend.CSR
	rows, terms                 matrix
	rowGradients, termGradients matrix
	firstRow                    int
	scale                       float32
	blockEntries                int64
	tasks                       int
	sums                        [maxChunks]float64
}

// EdgeLoss implements backend.Linker.
func (d *Device) EdgeLoss(op backend.EdgeLoss) (sum float64) {
	e, count := &d.edgeLoss, op.RowGradients.Rows
	*e = edgeLossJob{
		Device: d, edges: d.sparseRows(op.Edges, op.FirstRow, count, 0, op.Rows.Rows), rows: d.view(op.Rows), terms: d.shaped(op.Terms, op.Rows.Rows, 2),
		rowGradients: d.shaped(op.RowGradients, count, op.Rows.Cols), termGradients: d.shaped(op.TermGradients, count, 2),
		firstRow: op.FirstRow, scale: op.Scale,
	}
	if !d.require(op.FirstRow+count <= op.Rows.Rows, "EdgeLoss: a row of the edges has no values") || e.rowGradients.empty() {
		return 0
	}
	e.blockEntries = int64(max(fewestArcs, min(arcEntries, arcBytes/(4*e.rows.width))))
	e.tasks = chunksFor(sparseCost(e.edges.Offsets, count) * (4 + 2*vectors(e.rows.cols)))
	d.pool.Run(e, e.tasks)
	for _, part := range e.sums[:e.tasks] {
		sum += part
	}
	return sum
}

func (e *edgeLossJob) Do(thread, task int) {
	t, offsets := e.threads[thread], e.edges.Offsets
	t.arcs = kernel.Arcs{
		Vectors: e.rows.data, Cols: e.rows.cols, Stride: e.rows.stride, Terms: e.terms.data, Scale: e.scale,
		Values: t.arcBlock.values[:], Slopes: t.arcBlock.slopes[:], Totals: t.arcBlock.totals[:],
	}
	for row, end := shareRows(offsets, task, e.tasks); row < end; {
		start, rows := offsets[row], 1
		for rows < min(arcRows, end-row) && offsets[row+rows+1]-start <= e.blockEntries {
			rows++
		}
		e.block(t, row, rows, start)
		total := float64(t.arcBlock.totals[0])
		for start += e.blockEntries; start < offsets[row+1]; start += e.blockEntries {
			e.block(t, row, 1, start)
			total += float64(t.arcBlock.totals[0])
		}
		t.arcBlock.totals[0] = float32(total)
		for _, total := range t.arcBlock.totals[:rows] {
			gradient := e.termGradients.row(row)
			gradient[0], gradient[1] = total, 0
			row++
		}
	}
	e.sums[task] = t.arcs.Loss
}

// block takes some rows' entries from start on, as many as fit. If start is
// not the first of its row, the block adds to that row's gradient.
func (e *edgeLossJob) block(t *thread, row, rows int, start int64) {
	offsets, columns := t.arcBlock.offsets[:rows+1], e.edges.Columns[start:]
	for i, end := range e.edges.Offsets[row+1:][:rows] {
		offsets[i+1] = min(end-start, e.blockEntries)
	}
	t.arcs.Offsets, t.arcs.Columns, t.arcs.Rows, t.arcs.FirstRow = offsets, columns, rows, e.firstRow+row
	e.kernels.Arcs(&t.arcs)

	op := &t.sparse
	op.Offsets, op.Columns, op.Values, op.FirstColumn = offsets, columns, t.arcs.Values, 0
	op.Rows, op.Stride, op.AddendStride, op.RightStride, op.InBF16 = rows, e.rows.stride, e.rows.stride, e.rows.stride, 0
	if op.Steps = 0; start > e.edges.Offsets[row] {
		op.Steps = kernel.Accumulate
	}
	for column := 0; column < e.rows.cols; column += kernel.Band {
		op.Dst, op.Width, op.Right = e.rowGradients.from(row, column), e.rows.bandWidth(column), e.rows.data[column:]
		op.Addend = op.Dst
		e.kernels.Sparse(op)
	}
}
