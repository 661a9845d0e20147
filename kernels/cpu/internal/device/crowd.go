package device

import (
	"math"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
	"cdfgnn/kernels/cpu/internal/pages"
)

const (
	// panelRows is how many of the pool's rows one sweep over the scored rows takes. It bounds
	// the memory of the packed pool and of its gradient's partial sums, however large the pool is.
	panelRows = 8 * kernel.Band
	// crowdRows is how many rows are scored at a time. Their scores stay in the second-level cache.
	crowdRows = 16 * kernel.TileRows
	// weightDepth is how many of the pool's rows stay in the first-level cache while a block's weights pass by.
	weightDepth = kernel.Band
	// crowdChunkRows is the fewest rows that pay for a partial sum of the pool's gradient.
	crowdChunkRows = 2 * crowdRows
)

// crowdJob is a Crowd or its gradient. Until the last panel is done, a row's terms are
// its largest score so far and its sum of exponentials relative to that.
type crowdJob struct {
	*Device
	rows, negatives, bias, terms matrix
	priors                       []float32
	delta, rowGradient, addend   matrix
	tasks                        int

	// The panel is so many of the pool's rows from first on, and width rounds that up to whole bands.
	first, count, width int
	// transposed is the panel's transpose, band by band. It is padded with zeros, and panelBias with −∞.
	transposed, panelBias []float32
}

// Crowd implements backend.Linker.
func (d *Device) Crowd(op backend.Crowd) {
	c, priors := d.prepareCrowd(op), d.shaped(op.Priors, 1, op.Priors.Cols)
	if !d.require(op.FirstRow >= 0 && op.FirstRow+op.Rows.Rows <= priors.cols, "Crowd: a row has no prior") {
		return
	}
	c.priors = priors.data[op.FirstRow:]
	for c.nextPanel() {
		c.tasks = d.tasksFor(c.rows.rows * (c.rows.cols + 16) * vectors(c.count))
		d.pool.Run(c, c.tasks)
	}
}

// CrowdGradient implements backend.Linker.
func (d *Device) CrowdGradient(op backend.Crowd, gradient backend.CrowdGradient) {
	c, rows, cols := d.prepareCrowd(op), op.Rows.Rows, op.Rows.Cols
	c.delta, c.rowGradient = d.shaped(gradient.Delta, rows, 2), d.shaped(gradient.Rows, rows, cols)
	if gradient.Add.Buffer != nil {
		c.addend = d.shaped(gradient.Add, rows, cols)
	}
	poolGradient := d.shaped(gradient.Pool, op.Pool.Rows, cols)
	c.tasks = max(1, min(rows/crowdChunkRows, maxChunks))
	for c.nextPanel() {
		if total := d.sumChunks(c, c.tasks, c.count*c.rows.width); d.err == nil {
			d.threads[0].move(0, 0)
			d.threads[0].flush(d.kernels.Add, poolGradient.from(c.first, 0), total, len(total))
		}
		c.addend = c.rowGradient
	}
}

func (d *Device) prepareCrowd(op backend.Crowd) *crowdJob {
	d.crowd = crowdJob{
		Device: d, rows: d.view(op.Rows), negatives: d.shaped(op.Pool, op.Pool.Rows, op.Rows.Cols),
		bias: d.shaped(op.Bias, 1, op.Pool.Rows), terms: d.shaped(op.Terms, op.Rows.Rows, 2),
	}
	d.require(op.Pool.Rows > 0, "Crowd: the pool is empty")
	return &d.crowd
}

// nextPanel packs the next of the pool's panels, and reports whether there is one to work on.
func (c *crowdJob) nextPanel() bool {
	c.first += c.count
	if c.count = min(panelRows, c.negatives.rows-c.first); c.count <= 0 || c.rows.rows == 0 {
		return false
	}
	depth := c.rows.cols
	c.width = ceilDiv(c.count, kernel.Band) * kernel.Band
	c.reserveScratch(mainRoom, crowdRows*spread(c.width))
	if c.reserve(&c.packed, 4*(1+depth)*c.width); c.err != nil {
		return false
	}
	all := pages.Floats(c.packed.Bytes)
	c.panelBias, c.transposed = all[:c.width], all[c.width:][:depth*c.width]
	clear(c.transposed[(c.width-kernel.Band)*depth:])
	for w := copy(c.panelBias, c.bias.row(0)[c.first:][:c.count]); w < c.width; w++ {
		c.panelBias[w] = float32(math.Inf(-1))
	}
	for w := range c.count {
		column := c.transposed[w/kernel.Band*kernel.Band*depth+w%kernel.Band:]
		for k, x := range c.negatives.row(c.first + w) {
			column[k*kernel.Band] = x
		}
	}
	return true
}

// score multiplies a block of rows by the panel, into scratch space.
func (c *crowdJob) score(t *thread, row, rows int) *kernel.PoolScores {
	scores, op := patch{t.scratch(mainRoom), spread(c.width)}, &t.dense
	op.Rows, op.Width, op.Stride, op.RightStride, op.Steps, op.InBF16 = rows, kernel.Band, scores.stride, kernel.Band, kernel.AddBias, 0
	op.Left, op.RowStep, op.DepthStep, op.Depth = c.rows.from(row, 0), c.rows.stride, 1, c.rows.cols
	for column := 0; column < c.width; column += kernel.Band {
		op.Dst, op.Bias, op.Right = scores.data[column:], c.panelBias[column:], c.transposed[column*op.Depth:]
		next := lookahead{row + rows, rows, column / kernel.Band, c.width / kernel.Band, op.Depth * ceilDiv(rows, kernel.TileRows)}
		if op.Ahead = [2]kernel.Prefetch{next.of(&c.rows), next.of(&c.terms)}; c.rowGradient.rows > 0 {
			op.Ahead[1] = next.of(&c.rowGradient)
		}
		c.kernels.Dense(op)
	}
	t.poolScores = kernel.PoolScores{Scores: scores.data, Rows: rows, Cols: c.width, Stride: scores.stride, Terms: c.terms.from(row, 0)}
	return &t.poolScores
}

// Do takes some rows through one panel of the forward pass.
func (c *crowdJob) Do(thread, task int) {
	t := c.threads[thread]
	for row, end := share(c.rows.rows, kernel.TileRows, task, c.tasks); row < end; row += crowdRows {
		rows := min(crowdRows, end-row)
		scores := c.score(t, row, rows)
		for i := row; i < row+rows && c.first == 0; i++ {
			terms := c.terms.row(i)
			terms[0], terms[1] = -math.MaxFloat32, 0
		}
		c.kernels.SumExps(scores)
		for i := row; i < row+rows && c.first+c.count == c.negatives.rows; i++ {
			terms := c.terms.row(i)
			terms[0], terms[1] = float32(float64(terms[0])+math.Log(float64(terms[1]))), c.priors[i]
		}
	}
}

// sumChunk takes some rows through one panel of the backward pass. partial is the panel's gradient.
func (c *crowdJob) sumChunk(t *thread, chunk int, partial []float32) {
	for row, end := share(c.rows.rows, kernel.TileRows, chunk, c.tasks); row < end; row += crowdRows {
		weights := c.score(t, row, min(crowdRows, end-row))
		weights.Delta = c.delta.from(row, 0)
		c.kernels.PoolWeights(weights)
		next := lookahead{row + weights.Rows, weights.Rows, 0, 1, c.count * ceilDiv(weights.Rows, kernel.TileRows)}
		t.dense.Ahead = [2]kernel.Prefetch{next.of(&c.terms), next.of(&c.delta)}
		for column := 0; column < c.rows.cols; column += kernel.Band {
			c.addPoolGradient(t, partial, weights, row, column)
			c.addRowGradient(t, weights, row, column)
		}
	}
}

// addPoolGradient adds a band of weightsᵀ·rows to partial.
func (c *crowdJob) addPoolGradient(t *thread, partial []float32, weights *kernel.PoolScores, row, column int) {
	op := &t.dense
	op.Dst, op.Rows, op.Width, op.Stride = partial[column:], c.count, c.rows.bandWidth(column), c.rows.width
	op.Steps, op.Addend, op.AddendStride = kernel.Accumulate, op.Dst, op.Stride
	op.Left, op.RowStep, op.DepthStep, op.Depth = weights.Scores, 1, weights.Stride, weights.Rows
	op.Right, op.RightStride = c.rows.from(row, column), c.rows.stride
	c.kernels.Dense(op)
	op.Ahead[0].Step, op.Ahead[1].Step = 0, 0
}

// addRowGradient sets a band of the rows' gradient to the addend plus weights·panel.
func (c *crowdJob) addRowGradient(t *thread, weights *kernel.PoolScores, row, column int) {
	op := &t.dense
	op.Dst, op.Rows, op.Width, op.Stride = c.rowGradient.from(row, column), weights.Rows, c.rows.bandWidth(column), c.rowGradient.stride
	if op.Steps, op.AddendStride = 0, op.Stride; c.addend.rows > 0 {
		op.Steps, op.Addend = kernel.Accumulate, c.addend.from(row, column)
	}
	for w := 0; w < c.count; w += weightDepth {
		op.Left, op.RowStep, op.DepthStep, op.Depth = weights.Scores[w:], weights.Stride, 1, min(weightDepth, c.count-w)
		op.Right, op.RightStride = c.negatives.from(c.first+w, column), c.negatives.stride
		c.kernels.Dense(op)
		op.Steps, op.Addend = kernel.Accumulate, op.Dst
	}
}
