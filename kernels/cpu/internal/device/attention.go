package device

import (
	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
)

// A block of attention has at most so many rows, and so many edges unless it is a
// single row. Its weights stay in the first-level cache.
const attentionRows, attentionEdges = 64, 512

// attentionPass is one sweep over the edges.
//
// The backward pass takes no dot product for each edge. The sum of a vertex's
// edges' gradients is the dot product of its own row with a weighted sum of the
// rows at the far ends, so each end costs one sweep like the forward one.
type attentionPass int

const (
	logSumPass attentionPass = iota
	attendPass
	targetPass
	sourcePass
)

type attentionJob struct {
	*Device
	pass             attentionPass
	edges            backend.CSR
	firstColumn      int
	heads, headWidth int
	// firstTarget is the first target's row of values and scores.
	firstTarget int
	tasks       int

	values, scores, logSums, delta, dots matrix
	// dst takes the weighted sums.
	dst, scoreGradient matrix
	// columnHeads has each column's place in a kernel.Quad.
	columnHeads []uint32
}

// LogSums implements backend.Attender.
func (d *Device) LogSums(op backend.Attention) { d.prepareAttention(op).run(logSumPass) }

// Attend implements backend.Attender.
func (d *Device) Attend(dst backend.Matrix, op backend.Attention) {
	a := d.prepareAttention(op)
	a.setValues(op.Values)
	a.dst = a.shaped(dst, a.logSums.rows, a.values.cols)
	a.run(attendPass)
}

// AttendGradient implements backend.Attender.
func (d *Device) AttendGradient(op backend.Attention, gradient backend.AttentionGradient) {
	a := d.prepareAttention(op)
	a.setValues(op.Values)
	targets, sources := a.logSums.rows, a.values.rows
	a.delta, a.dots = a.shaped(gradient.Delta, targets, a.values.cols), a.shaped(gradient.Dots, targets, a.heads)
	a.dst, a.scoreGradient = a.shaped(gradient.Values, sources, a.values.cols), a.shaped(gradient.Scores, sources, 2*a.heads)
	edges := a.edges
	d.reserveWeights(gradient.Transposed)
	a.edges, a.firstColumn = d.sparseRows(gradient.Transposed, 0, sources, 0, targets), 0
	a.run(sourcePass)
	a.edges, a.firstColumn = edges, op.FirstColumn
	a.run(targetPass)
}

func (d *Device) prepareAttention(op backend.Attention) *attentionJob {
	a := &d.attention
	*a = attentionJob{
		Device: d, logSums: d.view(op.LogSums), heads: op.LogSums.Cols, columnHeads: a.columnHeads,
		firstColumn: op.FirstColumn, firstTarget: op.FirstRow - op.FirstColumn,
	}
	a.scores = a.shaped(op.Scores, op.Scores.Rows, 2*a.heads)
	d.require(a.logSums.rows == 0 || a.firstTarget >= 0 && a.firstTarget+a.logSums.rows <= a.scores.rows, "a target of attention has no scores")
	a.edges = d.sparseRows(op.Edges, op.FirstRow, a.logSums.rows, op.FirstColumn, a.scores.rows)
	d.reserveWeights(op.Edges)
	return a
}

func (d *Device) reserveWeights(edges backend.Sparse) {
	count := attentionEdges + kernel.QuadSlack
	if s, ok := edges.(*sparse); ok {
		count = max(count, s.longestRow+kernel.QuadSlack)
	}
	for _, t := range d.threads {
		if op := &t.attention; len(op.Weights) < count {
			op.Weights, op.Sloped = make([]kernel.Quad, count), make([]kernel.Quad, count)
		}
	}
}

func (a *attentionJob) setValues(values backend.Matrix) {
	a.headWidth = max(1, values.Cols/max(a.heads, 1))
	if a.values = a.shaped(values, a.scores.rows, a.heads*a.headWidth); a.err != nil {
		return
	}
	a.columnHeads = zeroed(a.columnHeads, values.Cols+kernel.Band)
	for j := range values.Cols {
		a.columnHeads[j] = uint32(j / a.headWidth % len(kernel.Quad{}))
	}
}

func (a *attentionJob) run(pass attentionPass) {
	if a.err != nil || len(a.edges.Offsets) == 0 {
		return
	}
	rows := len(a.edges.Offsets) - 1
	a.reserveScratch(mainRoom, attentionRows*a.values.width)
	a.pass, a.tasks = pass, a.tasksFor(sparseCost(a.edges.Offsets, rows)*(a.heads+vectors(a.values.cols)))
	a.pool.Run(a, a.tasks)
}

func (a *attentionJob) Do(thread, task int) {
	t, offsets := a.threads[thread], a.edges.Offsets
	for row, end := shareRows(offsets, task, a.tasks); row < end; {
		rows := 1
		for rows < min(attentionRows, end-row) && offsets[row+rows+1]-offsets[row] <= attentionEdges {
			rows++
		}
		edges := kernel.Edges{Offsets: offsets[row:], Columns: a.edges.Columns, Rows: rows, FirstColumn: a.firstColumn}
		for head := 0; head < a.heads; head += len(kernel.Quad{}) {
			a.block(t, edges, row, head)
		}
		row += rows
	}
}

// block takes the heads of one Quad through the pass.
func (a *attentionJob) block(t *thread, edges kernel.Edges, row, head int) {
	op := &t.attention
	op.Edges, op.Heads, op.Totals = edges, min(len(kernel.Quad{}), a.heads-head), t.totals[:]
	op.ScoreStride, op.LogStride = a.scores.stride, a.logSums.stride
	if a.pass == sourcePass {
		a.sourceBlock(t, row, head)
		return
	}
	op.Near, op.Far, op.LogSums = a.scores.from(a.firstTarget+row, a.heads+head), a.scores.from(0, head), a.logSums.from(row, head)
	if a.pass == logSumPass {
		a.kernels.LogSums(op)
		for i := range edges.Rows {
			copy(op.LogSums[i*op.LogStride:], op.Totals[i][:op.Heads])
		}
		return
	}
	a.kernels.TargetWeights(op)
	if a.pass == attendPass {
		a.addUp(t, a.dst.from(row, 0), op.Weights, &a.values, head)
		return
	}
	sums := a.scoreGradient.from(a.firstTarget+row, a.heads+head)
	a.slopedDots(t, sums, a.delta.from(row, 0), &a.values, head)
	for i := range edges.Rows {
		for h, dot := range a.dots.from(row+i, head)[:op.Heads] {
			sums[i*a.scores.stride+h] -= dot * op.Totals[i][h]
		}
	}
}

// sourceBlock also zeroes the gradient of the rows' scores as targets.
func (a *attentionJob) sourceBlock(t *thread, row, head int) {
	op := &t.attention
	op.Near = a.scores.from(row, head)
	if a.logSums.rows > 0 {
		op.Far, op.LogSums, op.Dots = a.scores.from(a.firstTarget, a.heads+head), a.logSums.from(0, head), a.dots.from(0, head)
	}
	a.kernels.SourceWeights(op)
	a.addUp(t, a.dst.from(row, 0), op.Weights, &a.delta, head)
	sums := a.scoreGradient.from(row, head)
	a.slopedDots(t, sums, a.values.from(row, 0), &a.delta, head)
	for i := range op.Rows {
		for h, total := range op.Totals[i][:op.Heads] {
			sums[i*a.scores.stride+h] -= total
			sums[i*a.scores.stride+a.heads+h] = 0
		}
	}
}

// addUp sets the block's heads in the rows of dst to weighted sums of far's rows.
func (a *attentionJob) addUp(t *thread, dst []float32, weights []kernel.Quad, far *matrix, head int) {
	op := &t.weighted
	op.Edges, op.Weights, op.Stride, op.RightStride = t.attention.Edges, weights, far.stride, far.stride
	for column, end := head*a.headWidth, (head+t.attention.Heads)*a.headWidth; column < end; column += kernel.Band {
		op.Dst, op.Right = dst[column:], far.data[min(column, len(far.data)):]
		op.Cols, op.Heads = min(kernel.Band, end-column), a.columnHeads[column:]
		a.kernels.Weighted(op)
	}
}

// slopedDots multiplies each near row with the sum of its far rows, by sloped weights.
func (a *attentionJob) slopedDots(t *thread, dst, near []float32, far *matrix, head int) {
	sums := t.scratch(mainRoom)
	a.addUp(t, sums, t.attention.Sloped, far, head)
	t.headDots = kernel.HeadDots{
		Dst: dst, Left: near[head*a.headWidth:], Right: sums[head*a.headWidth:], Stride: a.scores.stride, InputStride: far.stride,
		Rows: t.attention.Rows, Heads: t.attention.Heads, HeadWidth: a.headWidth,
	}
	a.kernels.HeadDots(&t.headDots)
}

type headDotsJob struct {
	*Device
	dst, left, right matrix
	tasks            int
}

// HeadDots implements backend.Attender.
func (d *Device) HeadDots(dst, a, b backend.Matrix) {
	j := &d.headDots
	*j = headDotsJob{d, d.view(dst), d.view(a), d.view(b), d.tasksFor(a.Rows * (8*dst.Cols + 4*vectors(a.Cols)))}
	if d.require(j.left.sameShape(j.right) && dst.Rows == a.Rows && a.Cols%max(dst.Cols, 1) == 0 && a.Cols >= dst.Cols, "the shapes of HeadDots do not match") && !j.dst.empty() {
		d.pool.Run(j, j.tasks)
	}
}

func (j *headDotsJob) Do(thread, task int) {
	if from, to := share(j.dst.rows, 2, task, j.tasks); from < to {
		op := &j.threads[thread].headDots
		*op = kernel.HeadDots{
			Dst: j.dst.from(from, 0), Left: j.left.from(from, 0), Right: j.right.from(from, 0), Stride: j.dst.stride, InputStride: j.left.stride,
			Rows: to - from, Heads: j.dst.cols, HeadWidth: j.left.cols / j.dst.cols,
		}
		j.kernels.HeadDots(op)
	}
}
