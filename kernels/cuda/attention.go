//go:build cuda

package cuda

import (
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/gpu"
)

// end is one end of the edges: its half of the scores, and its rows.
type end struct{ scores, rows gpu.Address }

// pass is the arguments of a kernel that takes PASS_PARAMETERS. It leaves out
// sums or scoreSums if their address is 0.
type pass struct {
	kernel          gpu.Kernel
	edges           backend.Sparse
	firstRow, rows  int
	own, far        end
	sums, scoreSums view
	dots            gpu.Address
}

// targetScores locates the targets' half of their rows, in scores or their gradient.
func (d *device) targetScores(scores backend.Matrix, op backend.Attention) gpu.Address {
	first, heads := op.FirstRow-op.FirstColumn, op.LogSums.Cols
	d.require(first >= 0 && first+op.LogSums.Rows <= scores.Rows, "attention has targets without scores")
	return d.locateShaped(scores.Slice(first, first+op.LogSums.Rows), op.LogSums.Rows, 2*heads) + gpu.Address(4*heads)
}

func (d *device) LogSums(op backend.Attention) {
	heads, out := op.LogSums.Cols, view{d.locate(op.LogSums), pitch(op.LogSums)}
	own, far := d.targetScores(op.Scores, op), d.fromColumnZero(op.Scores, op.FirstColumn)
	d.eachRuns(op.Edges, op.FirstRow, op.LogSums.Rows, backend.MatrixBytes(1, heads), func(r runs) {
		sums := d.results(r, out, heads)
		d.launchCells(d.kernels.logSumRuns, heads, r.count, r.arguments(sums.address, sums.pitch, own, far, floatWord(backend.AttentionSlope))...)
		d.launchCells(d.kernels.joinLogSums, heads, r.heavyCount, r.joining(out, sums)...)
	})
}

// fromTargets is a pass along the edges into each target.
func (d *device) fromTargets(kernel gpu.Kernel, op backend.Attention) pass {
	d.locateShaped(op.Values, op.Scores.Rows, op.Values.Cols)
	return pass{
		kernel: kernel, edges: op.Edges, firstRow: op.FirstRow, rows: op.LogSums.Rows,
		own: end{scores: d.targetScores(op.Scores, op)},
		far: end{d.fromColumnZero(op.Scores, op.FirstColumn), d.fromColumnZero(op.Values, op.FirstColumn)},
	}
}

func (d *device) Attend(dst backend.Matrix, op backend.Attention) {
	p := d.fromTargets(d.kernels.attendRuns, op)
	p.sums = view{d.locateShaped(dst, p.rows, op.Values.Cols), pitch(dst)}
	d.runPass(p, op)
}

func (d *device) AttendGradient(op backend.Attention, gradient backend.AttentionGradient) {
	vertices, cols, heads := op.Values.Rows, op.Values.Cols, op.LogSums.Cols
	scores := view{d.locateShaped(gradient.Scores, vertices, 2*heads), pitch(gradient.Scores)}
	// A vertex that is no target keeps zeros in that half.
	d.gpu.Zero(scores.address, backend.MatrixBytes(vertices, 2*heads))

	p := d.fromTargets(d.kernels.targetGradients, op)
	p.own.rows, p.dots = d.locateShaped(gradient.Delta, p.rows, cols), d.locateShaped(gradient.Dots, p.rows, heads)
	p.scoreSums = view{d.targetScores(gradient.Scores, op), scores.pitch}
	d.runPass(p, op)

	d.runPass(pass{
		kernel: d.kernels.sourceGradients, edges: gradient.Transposed, rows: vertices,
		own: end{d.locate(op.Scores), d.locate(op.Values)}, far: p.own, dots: p.dots,
		sums: view{d.locateShaped(gradient.Values, vertices, cols), pitch(gradient.Values)}, scoreSums: scores,
	}, op)
}

func (d *device) runPass(p pass, op backend.Attention) {
	cols, heads := op.Values.Cols, op.LogSums.Cols
	width := d.headWidth(cols, heads)
	// A segment's results are one row: its sums, and then its sums of scores.
	resultCols := backend.Stride(cols) + heads
	d.eachRuns(p.edges, p.firstRow, p.rows, backend.MatrixBytes(1, resultCols), func(r runs) {
		sums, scoreSums := d.results(r, p.sums, resultCols), p.scoreSums
		if !r.light() {
			scoreSums = view{sums.address + gpu.Address(backend.MatrixBytes(1, cols)), sums.pitch}
		}
		d.launch(p.kernel, quadTeam(width), r.count*heads, r.arguments(uint64(heads), uint64(width), floatWord(backend.AttentionSlope),
			sums.address, sums.pitch, scoreSums.address, scoreSums.pitch,
			p.own.scores, p.far.scores, p.own.rows, p.far.rows, d.locate(op.LogSums), p.dots)...)
		if p.sums.address != 0 {
			d.launchCells(d.kernels.joinSums, cols, r.heavyCount, r.joining(p.sums, sums)...)
		}
		if p.scoreSums.address != 0 {
			d.launchCells(d.kernels.joinSums, heads, r.heavyCount, r.joining(p.scoreSums, scoreSums)...)
		}
	})
}

func (d *device) HeadDots(dst, a, b backend.Matrix) {
	heads := dst.Cols
	width := d.headWidth(a.Cols, heads)
	d.launch(d.kernels.headDots, reducingTeam(width), dst.Rows*heads, uint64(heads), uint64(width),
		d.locateShaped(dst, a.Rows, heads), d.locate(a), d.locateShaped(b, a.Rows, a.Cols))
}

func (d *device) headWidth(cols, heads int) int {
	width := cols / max(1, heads)
	d.require(width*heads == cols, "heads do not share their columns evenly")
	return width
}
