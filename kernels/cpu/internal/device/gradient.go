package device

import (
	"math"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
)

const (
	// gradientRows is the depth of a block whose zeros are skipped, and denseRows
	// that of any other. A panel or band of that many rows stays in the first-level
	// cache while the other factor's columns pass by.
	gradientRows = kernel.OuterRows
	denseRows    = maxBlockRows / 2
	// touchedBlocks is how many blocks have their pages touched at once.
	touchedBlocks = 8
)

var noMatrix matrix

var one, pairOfOnes = []float32{1}, []float32{math.Float32frombits(0x3f803f80)}

// gradientJob sums inputᵀ·delta and delta's columns. Each chunk of rows makes a
// partial sum: the bias, then the weight or its transpose.
type gradientJob struct {
	*Device
	weight, bias, input, delta matrix
	// source, if set, computes delta a block at a time into scratch space.
	source *productJob
	method method
	// keepsCorrections makes it record each block's corrections, for LayerGradient.
	keepsCorrections bool

	chunkRows int
}

// Gradient implements backend.Backend.
func (d *Device) Gradient(weight, bias, input, delta backend.Matrix) {
	g := &d.gradient
	*g = gradientJob{Device: d, weight: d.floatColumns(weight), bias: d.floatColumns(bias), input: d.whole(input), delta: d.wholeOrBands(delta)}
	if d.checkGradient(weight, bias, input, delta) {
		g.method = g.chooseMethod()
		g.run()
	}
}

// MultiplyGradient never writes delta.
func (d *Device) MultiplyGradient(weight, bias, input, delta backend.Matrix, product backend.Product) {
	if d.checkGradient(weight, bias, input, delta) && d.require(bias.Buffer != nil, "a bias gradient is missing") {
		d.eachBand(delta, product, func(delta backend.Matrix, product backend.Product, column int) {
			d.multiplyGradient(columnsOf(weight, column, delta.Cols), columnsOf(bias, column, delta.Cols), input, delta, product, column)
		})
	}
}

func (d *Device) sourcedGradient(weight, bias, input, delta backend.Matrix, product backend.Product, column int) gradientJob {
	return gradientJob{
		Device: d, weight: d.floatColumns(weight), bias: d.floatColumns(bias), input: d.whole(input), delta: d.anyMatrix(delta),
		source: d.prepareProduct(delta, product, column),
	}
}

// followMask takes the ReLU mask out of the product's epilogue: the gradient itself visits only
// the values that the mask selects, and applies the mask's scale at the end.
func (g *gradientJob) followMask() { g.method, g.source.steps = followMask, g.source.steps&^anyMask }

func (d *Device) multiplyGradient(weight, bias, input, delta backend.Matrix, product backend.Product, column int) {
	job := d.sourcedGradient(weight, bias, input, delta, product, column)
	if d.err != nil {
		return
	}
	aggregated := product.AggregatedInput
	if product.Epilogue.Add.Buffer != nil || job.source.right.pitched() {
		aggregated = backend.Matrix{}
	}
	if job.takesPairs() {
		job.method = everyPair
	} else if job.source.steps&anyMask != 0 && job.chooseMasked(aggregated) {
		if job.followMask(); d.census.invertsAny() {
			d.Gradient(weight, backend.Matrix{}, product.AggregatedInput, product.Right)
		}
	}
	d.gradient = job
	d.gradient.run()
}

func (d *Device) checkGradient(weight, bias, input, delta backend.Matrix) bool {
	d.require(bias.Buffer == nil || bias.Rows == 1 && bias.Cols == delta.Cols, "the shapes of a bias gradient do not match")
	return d.require(input.Rows == delta.Rows && weight.Rows == input.Cols && weight.Cols == delta.Cols, "the shapes of a gradient do not match")
}

func (g *gradientJob) run() {
	rowWork := (g.weight.rows + 2) * vectors(g.delta.cols)
	chunkRows := max(ceilDiv(g.delta.rows, maxChunks), 2*taskWork/rowWork, min(g.delta.rows/16, 8*gradientRows), 2*gradientRows)
	g.chunkRows = ceilDiv(chunkRows, g.method.blockRows()) * g.method.blockRows()
	chunks := ceilDiv(g.delta.rows, g.chunkRows)

	size := g.delta.width * (1 + g.weight.rows)
	if g.method.transposes() {
		size = g.delta.width + g.delta.cols*g.input.width
	}
	g.reserveBlock()
	total := g.sumChunks(g, chunks, size)
	if g.err != nil {
		return
	}
	copy(g.bias.data, total)
	weight := total[g.delta.width:]
	if g.method.transposes() {
		g.storeTransposed(weight)
		return
	}
	for i := range g.weight.rows {
		copy(g.weight.row(i), weight[i*g.delta.width:])
	}
}

// factors returns first the one whose zeros may be skipped.
func (g *gradientJob) factors() (thin, other *matrix) {
	if g.method.transposes() {
		return &g.delta, &g.input
	}
	return &g.input, &g.delta
}

func (g *gradientJob) reserveBlock() {
	rows := min(g.method.blockRows(), g.delta.rows)
	g.reserveScratch(mainRoom, rows*kernel.MaxOuterWidth)
	thin, other := g.factors()
	if g.method == liveInput || g.method == liveDelta {
		g.reserveScratch(leftRoom, rows*pickedStride(thin))
		g.reserveScratch(sumRoom, thin.cols*other.width)
	}
	g.reserveScratch(inputRoom, rows*spread(thin.width))
	g.reserveScratch(maskRoom, rows*kernel.Band)
	if g.source != nil {
		g.source.reserveBlock(rows)
	}
}

func (g *gradientJob) sumChunk(t *thread, chunk int, partial []float32) {
	bias, weight := partial[:g.delta.width], partial[g.delta.width:]
	start, blockRows := chunk*g.chunkRows, g.method.blockRows()
	thin, other := g.factors()
	if t.live.reset(thin.cols); g.source != nil {
		t.live.reset(g.source.left.cols)
	}
	for row, end := start, min(start+g.chunkRows, g.delta.rows); row < end; row += blockRows {
		rows := min(blockRows, end-row)
		if (row-start)/blockRows%touchedBlocks == 0 {
			t.touchPages(&g.input, row, (touchedBlocks+1)*blockRows)
			t.touchPages(g.inStep(), row, (touchedBlocks+1)*blockRows)
		}
		if g.source != nil {
			g.source.startBlock(t, row, rows)
		}
		switch g.method {
		case everyElement, everyPair:
			g.addDense(t, weight, bias, row, rows)
		case skipInputZeros:
			g.addMarked(t, weight, nil, thin, other, row, rows)
			g.addColumnSums(t, bias, row, rows)
		case liveInput, liveDelta:
			g.addLive(t, weight, thin, other, row, rows)
			g.addColumnSums(t, bias, row, rows)
		default:
			g.addMarked(t, weight, bias, thin, other, row, rows)
		}
	}
	if g.source == nil {
		g.flushLive(t, weight, other)
	}
}

// inStep is the matrix that is read in step with the input.
func (g *gradientJob) inStep() *matrix {
	switch {
	case g.source == nil:
		return &g.delta
	case g.source.mask.bitMask:
		return &noMatrix
	}
	return &g.source.mask
}

func (g *gradientJob) ahead(next lookahead) [2]kernel.Prefetch {
	second := g.inStep()
	if second.rows == 0 || second.pitched() {
		second = &g.input
	}
	return [2]kernel.Prefetch{next.of(&g.input), next.of(second)}
}

// floatBand puts a band of the input or of delta into dst.
func (g *gradientJob) floatBand(t *thread, dst patch, m *matrix, row, rows, column int) patch {
	if m == &g.delta && g.source != nil {
		g.source.band(t, dst, false, row, rows, column)
		return dst
	}
	return g.stage(t, dst, m, row, rows, column, m.bandWidth(column))
}

// denseInput returns a block of the input as the dense kernel takes it.
func (g *gradientJob) denseInput(t *thread, row, rows int) patch {
	input, staged := patch{g.input.from(row, 0), g.input.stride}, patch{t.scratch(inputRoom), spread(g.input.width)}
	switch {
	case g.method == everyPair:
		return g.interleave(t, staged, input, rows, g.input.width)
	case g.input.bf16 || g.input.stride%(2*kernel.Band) == 0:
		return g.stage(t, staged, &g.input, row, rows, 0, g.input.width)
	}
	return input
}

// denseDelta returns a band of delta as the dense kernel takes it, close together.
func (g *gradientJob) denseDelta(t *thread, row, rows, column int) patch {
	width := g.delta.bandWidth(column)
	delta, staged := patch{g.delta.from(row, column), g.delta.stride}, patch{t.scratch(mainRoom), width}
	switch {
	case g.method == everyPair:
		if rounded := (patch{t.scratch(maskRoom), width / 2}); g.source != nil {
			g.source.band(t, rounded, true, row, rows, column)
			delta = rounded
		} else if !g.delta.bf16 {
			delta = g.narrow(t, rounded, delta, rows, width)
		}
		return g.interleave(t, staged, delta, rows, width)
	case g.source != nil || g.delta.bf16 || g.delta.stride > width:
		return g.floatBand(t, staged, &g.delta, row, rows, column)
	}
	return delta
}

func (g *gradientJob) interleave(t *thread, dst, src patch, rows, width int) patch {
	t.interleave = kernel.Interleave{Dst: dst.data, Src: src.data, Rows: rows, Width: width, Stride: dst.stride, SrcStride: src.stride}
	g.kernels.Interleave(&t.interleave)
	return dst
}

// addDense adds a block's inputᵀ·delta to weight, and its column sums to bias.
func (g *gradientJob) addDense(t *thread, weight, bias []float32, row, rows int) {
	input := g.denseInput(t, row, rows)
	for column := 0; column < g.delta.cols; column += kernel.Band {
		delta := g.denseDelta(t, row, rows, column)
		if g.weight.rows > 0 {
			t.dense.Ahead = g.ahead(lookahead{row + rows, rows, column / kernel.Band, g.delta.bands(), g.depth(rows) * ceilDiv(g.input.cols, kernel.TileRows)})
			g.addProduct(t, weight, input, g.input.cols, delta, rows, column)
		}
		g.addBand(t, bias, delta, rows, column)
	}
}

// addColumnSums is for the methods that do not come by them on their way. The block is in cache.
func (g *gradientJob) addColumnSums(t *thread, bias []float32, row, rows int) {
	for column := 0; column < g.bias.cols; column += kernel.Band {
		delta := patch{g.delta.from(row, column), g.delta.stride}
		if g.delta.bf16 {
			delta = g.denseDelta(t, row, rows, column)
		}
		g.addBand(t, bias, delta, rows, column)
	}
}

// addBand adds the column sums of a band of delta to bias, if that is wanted.
func (g *gradientJob) addBand(t *thread, bias []float32, delta patch, rows, column int) {
	ones := one
	if g.method == everyPair {
		ones = pairOfOnes
	}
	if g.bias.rows > 0 {
		t.dense.Ahead[0].Step, t.dense.Ahead[1].Step = 0, 0
		g.addProduct(t, bias, patch{data: ones}, 1, delta, rows, column)
	}
}

// depth is the steps that the dense kernel takes for so many rows.
func (g *gradientJob) depth(rows int) int {
	if g.method == everyPair {
		return ceilDiv(rows, 2)
	}
	return rows
}

// addProduct adds leftᵀ·delta to a band of sums.
func (g *gradientJob) addProduct(t *thread, sums []float32, left patch, leftCols int, delta patch, rows, column int) {
	op := &t.dense
	op.Dst, op.Rows, op.Width, op.Stride = sums[column:], leftCols, g.delta.bandWidth(column), g.delta.width
	op.Steps, op.InBF16, op.Addend, op.AddendStride = kernel.Accumulate, 0, op.Dst, op.Stride
	op.Left, op.RowStep, op.DepthStep, op.Depth = left.data, 1, left.stride, g.depth(rows)
	if op.Right, op.RightStride = delta.data, delta.stride; g.method == everyPair {
		g.kernels.DensePairs(op)
	} else {
		g.kernels.Dense(op)
	}
}
