package device

import (
	"sort"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
)

const (
	// maxBlockRows is how many rows of a product one kernel call makes.
	maxBlockRows = 32 * kernel.TileRows
	// blockBytes bounds a block's rows of both matrices, so that it and the
	// next share the second-level cache with the right factor.
	blockBytes = 96 << 10
	// sparseRowCost is what a sparse row's epilogue costs, in non-zeros.
	sparseRowCost = 4
	// wideEntries is the mean length from which rows wait on memory more than on
	// their epilogue. wideRows of their sums stay in the first-level cache.
	wideEntries, wideRows = 8, 2 * kernel.TileRows
	// deepColumns is the depth from which a dense product has the time to prefetch
	// its destination, which then beats writing past the caches.
	deepColumns = 64
	// thinRows is how many rows pass by a panel of the right factor while it is in cache.
	thinRows = 16 * kernel.TileRows
)

// form is the kind of a product's left factor.
type form int

const (
	// denseForm with no depth is a product of zeros.
	denseForm form = iota
	// pairsForm is a dense factor of bf16 values, which the processor multiplies as they are.
	pairsForm
	// thinForm is a dense factor whose zeros are worth skipping.
	thinForm
	// liveForm is a dense factor whose blocks have whole columns of zeros.
	liveForm
	// activeForm is a dense factor whose product ends in a mask with most ReLUs off.
	activeForm
	sparseForm
	// wideForm is a sparse factor whose rows are summed over all bands at once.
	wideForm
	scaledForm
)

// productJob is a backend.Product with its destination.
type productJob struct {
	*Device
	epilogue
	form        form
	left, right matrix
	sparse      backend.CSR
	firstColumn int
	factor      float32
	// packed is the dense right factor, one band or panel of columns after another.
	packed []float32

	tasks int
}

// Multiply implements backend.Backend.
func (d *Device) Multiply(dst backend.Matrix, product backend.Product) {
	d.eachBand(dst, product, func(dst backend.Matrix, product backend.Product, column int) {
		if p := d.prepareProduct(dst, product, column); p != nil {
			p.run()
		}
	})
}

// prepareProduct takes the columns of a product from one on. It returns nil if the device has failed.
func (d *Device) prepareProduct(dst backend.Matrix, product backend.Product, column int) *productJob {
	p := &d.product
	*p = productJob{Device: d}
	p.prepare(d, dst, product.Epilogue)
	p.dstColumn = column
	if product.Sparse == nil {
		p.left, p.right = d.wholeOrBands(product.Left), d.view(product.Right)
		p.prepareDense(product.TransposeRight)
	} else {
		p.form, p.right, p.firstColumn = sparseForm, d.pitched(product.Right), product.FirstColumn
		p.sparse = d.sparseRows(product.Sparse, product.FirstRow, dst.Rows, p.firstColumn, p.right.rows)
		d.require(!product.TransposeRight && p.right.cols == p.dst.cols, "the shapes of a sparse product do not match")
		if offsets := p.sparse.Offsets; d.kernels.WideSparse != nil && p.dst.width > kernel.Band && len(offsets) > 0 &&
			int(offsets[dst.Rows]-offsets[0]) >= wideEntries*dst.Rows {
			p.form = wideForm
		}
		if product.EntryDropout.Threshold != 0 && len(p.sparse.Offsets) > 0 {
			p.dropEntries(&product)
		}
	}
	if d.err != nil {
		return nil
	}
	return p
}

func (m matrix) bands() int { return ceilDiv(m.width, kernel.Band) }

func (m matrix) bandWidth(column int) int { return min(kernel.Band, m.width-column) }

// costBefore is the work in the rows before this one, for each vector of width.
func (p *productJob) costBefore(row int) int {
	if p.form != sparseForm && p.form != wideForm {
		return row * (p.left.cols + 4)
	}
	return sparseCost(p.sparse.Offsets, row)
}

func sparseCost(offsets []int64, rows int) int {
	return 2 * (int(offsets[rows]-offsets[0]) + sparseRowCost*rows)
}

func (p *productJob) run() {
	if p.dst.rows == 0 || !p.require(!p.dst.bitMask, "a destination cannot be a bit mask") {
		return
	}
	if p.left.cols < deepColumns {
		p.chooseStreaming(&p.right)
	}
	if p.reserveBlock(p.blockRows()); p.err != nil {
		return
	}
	p.tasks = p.tasksFor(p.costBefore(p.dst.rows) * vectors(p.dst.cols))
	p.pool.Run(p, p.tasks)
}

// firstRow cuts the rows into tasks of equal cost, at whole tiles.
func (p *productJob) firstRow(task int) int {
	cost := p.costBefore(p.dst.rows) * task / p.tasks
	tile := sort.Search(ceilDiv(p.dst.rows, kernel.TileRows), func(tile int) bool {
		return p.costBefore(tile*kernel.TileRows) >= cost
	})
	return min(tile*kernel.TileRows, p.dst.rows)
}

func (p *productJob) blockRows() int {
	switch {
	case p.form == wideForm:
		return wideRows
	case p.form == thinForm || p.form == activeForm:
		return thinRows
	case p.form == liveForm:
		return liveRows
	case p.dst.width <= kernel.Band && (p.form != denseForm || !p.left.staged()):
		return maxBlockRows
	}
	tileBytes := 4 * kernel.TileRows * (p.left.width + p.dst.width)
	return min(maxBlockRows, kernel.TileRows*max(4, blockBytes/tileBytes))
}

// reserveBlock makes room for blocks of so many rows.
func (p *productJob) reserveBlock(rows int) {
	rows = min(rows, p.dst.rows)
	if p.left.bandStep > 0 || p.left.bf16 && p.form != pairsForm {
		p.reserveScratch(leftRoom, rows*spread(p.left.width))
	}
	if p.form == liveForm {
		p.reserveScratch(leftRoom, rows*pickedStride(&p.left))
		p.reserveScratch(sumRoom, p.left.cols*p.dst.width)
	}
	if p.form == activeForm {
		p.reserveScratch(sumRoom, rows*kernel.Band)
	}
	if p.form == wideForm || p.form == thinForm {
		p.reserveScratch(sumRoom, rows*spread(p.dst.width))
	}
}

func (p *productJob) Do(thread, task int) {
	t, blockRows := p.threads[thread], p.blockRows()
	row, end := p.firstRow(task), p.firstRow(task+1)
	if p.form == wideForm && p.steps&^kernel.Stream == 0 && !p.dst.bf16 && p.dst.bandStep == 0 && p.dst.width <= kernel.MaxWideWidth {
		if row < end {
			p.sumWide(t, patch{p.dst.from(row, 0), p.dst.stride}, row, end-row, p.steps)
		}
		return
	}
	for t.live.reset(p.left.cols); row < end; row += blockRows {
		rows := min(blockRows, end-row)
		if p.form == sparseForm && p.dst.pitched() {
			t.touchPages(&p.dst, row, rows)
		}
		p.startBlock(t, row, rows)
		for column := 0; column < p.dst.cols; column += kernel.Band {
			p.band(t, patch{p.dst.from(row, column), p.dst.stride}, p.dst.bf16, row, rows, column)
		}
	}
}

// startBlock does the work that the bands of some rows share.
func (p *productJob) startBlock(t *thread, row, rows int) {
	switch p.form {
	case denseForm, thinForm, activeForm:
		if t.left = p.widened(t, leftRoom, &p.left, row, rows); p.form == thinForm {
			p.sumThin(t, row, rows)
		}
	case liveForm:
		p.startLive(t, row, rows)
	case pairsForm:
		t.left = p.pairs(t, row, rows)
	case sparseForm:
		t.touchEntries(&p.sparse, row, rows)
	case wideForm:
		p.sumWide(t, p.sums(t), row, rows, 0)
	}
}

// sums is where startBlock leaves rows that lack only their epilogue.
func (p *productJob) sums(t *thread) patch { return patch{t.scratch(sumRoom), spread(p.dst.width)} }

func (p *productJob) bandSums(t *thread, row, rows, column int) patch {
	if p.form == activeForm {
		return p.sumActive(t, row, rows, column)
	}
	sums := p.sums(t)
	return patch{sums.data[column:], sums.stride}
}

func (p *productJob) sumWide(t *thread, dst patch, row, rows int, steps kernel.Steps) {
	op, panels := &t.wide, ceilDiv(p.dst.width, kernel.MaxWideWidth)
	for panel := range panels {
		from, to := share(p.dst.width, kernel.Line, panel, panels)
		op.Dst, op.Stride, op.Rows, op.Width, op.Steps, op.InBF16 = dst.data[from:], dst.stride, rows, to-from, steps, 0
		p.setSparse(op, row, from)
		p.kernels.WideSparse(op)
	}
}

func (p *productJob) setSparse(op *kernel.Sparse, row, column int) {
	op.FirstColumn, op.InBF16 = p.firstColumn, op.InBF16|p.right.as(kernel.BF16Source)
	op.Offsets, op.Columns, op.Values = p.sparse.Offsets[row:], p.sparse.Columns, p.sparse.Values
	op.Right, op.RightStride = p.right.data[min(p.right.floats(column), len(p.right.data)):], p.right.stride
}

// band computes one band of a started block into dst. Bands are taken in order.
func (p *productJob) band(t *thread, dst patch, bf16 bool, row, rows, column int) {
	describe := func(out *kernel.Output) {
		p.describe(t, out, row, rows, column)
		if out.Dst, out.Stride, out.InBF16 = dst.data, dst.stride, out.InBF16&^kernel.BF16Dst; bf16 {
			out.InBF16 |= kernel.BF16Dst
		}
	}
	switch op := &t.scaled; p.form {
	case scaledForm:
		describe(&op.Output)
		op.Src, op.SrcStride, op.Factor = p.right.from(row, column), p.right.stride, p.factor
		op.InBF16 |= p.right.as(kernel.BF16Source)
		p.kernels.Scaled(op)
	case wideForm, thinForm, activeForm:
		sums := p.bandSums(t, row, rows, column)
		describe(&op.Output)
		op.Src, op.SrcStride, op.Factor = sums.data, sums.stride, 1
		p.kernels.Scaled(op)
	case sparseForm:
		describe(&t.sparse.Output)
		p.setSparse(&t.sparse, row, column)
		p.kernels.Sparse(&t.sparse)
	default:
		describe(&t.dense.Output)
		p.denseBand(t, row, rows, column)
	}
}
