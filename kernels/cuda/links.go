//go:build cuda

package cuda

import (
	"slices"

	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/gpu"
)

const moveBytes = 8

func (d *device) UnitRows(dst, src backend.Matrix, scale float32) { d.unitRows(dst, 0, src, scale) }

func (d *device) UnitRowsGradient(dst, delta, src backend.Matrix, scale float32) {
	d.unitRows(dst, d.locateShaped(delta, src.Rows, src.Cols), src, scale)
}

func (d *device) unitRows(dst backend.Matrix, delta gpu.Address, src backend.Matrix, scale float32) {
	d.launch(d.kernels.unitRows, reducingTeam(src.Cols), src.Rows, uint64(src.Cols),
		d.locateShaped(dst, src.Rows, src.Cols), delta, d.locate(src), floatWord(scale), floatWord(backend.UnitEpsilon))
}

func (d *device) MoveRows(dst, src backend.Matrix, moves []backend.Move, add bool) {
	outside := func(move backend.Move) bool { return int(move.From) >= src.Rows || int(move.To) >= dst.Rows }
	if !d.require(dst.Cols == src.Cols && !slices.ContainsFunc(moves, outside), "moved rows do not fit their matrices") {
		return
	}
	for piece := range slices.Chunk(moves, d.pieceRows(moveBytes)) {
		list := d.scratch(moveBytes * len(piece))
		gpu.Write(d.gpu, list, piece)
		d.launch(d.kernels.moveRows, quadTeam(src.Cols), len(piece), uint64(src.Cols),
			d.locateView(dst), pitch(dst), d.locateView(src), pitch(src), list, boolWord(add))
	}
}

// eachScoredPiece multiplies the rows by the pool, as many at a time as temporary memory holds.
func (d *device) eachScoredPiece(op backend.Crowd, visit func(from, to int, products backend.Matrix)) {
	d.locateShaped(op.Terms, op.Rows.Rows, 2)
	if !d.require(op.Pool.Rows > 0 && !op.Rows.BF16 && !op.Pool.BF16, "a crowd needs a pool, and rows of float32") {
		return
	}
	step := d.gemmRows(op.Pool.Rows, op.Rows.Cols, true)
	for from := 0; from < op.Rows.Rows; from += step {
		to := min(from+step, op.Rows.Rows)
		products := backend.Matrix{Buffer: &d.work, Rows: to - from, Cols: op.Pool.Rows}
		d.scratch(products.Bytes())
		d.gemm(products, factor{Matrix: op.Rows.Slice(from, to)}, factor{op.Pool, true}, &zero)
		visit(from, to, products)
	}
}

// launchCrowd runs a kernel on the products of the rows from one on.
func (d *device) launchCrowd(kernel gpu.Kernel, op backend.Crowd, from int, products backend.Matrix, last gpu.Address) {
	d.launch(kernel, reducingTeam(products.Cols), products.Rows, uint64(products.Cols), d.locate(products),
		d.locateShaped(op.Bias, 1, products.Cols), d.locate(op.Terms.Slice(from, from+products.Rows)), last)
}

func (d *device) Crowd(op backend.Crowd) {
	priors := d.locateShaped(op.Priors, 1, op.Priors.Cols)
	d.require(op.FirstRow >= 0 && op.FirstRow+op.Rows.Rows <= op.Priors.Cols, "a row of a crowd has no prior")
	d.eachScoredPiece(op, func(from, _ int, products backend.Matrix) {
		d.launchCrowd(d.kernels.crowdTerms, op, from, products, priors+gpu.Address(4*(op.FirstRow+from)))
	})
}

func (d *device) CrowdGradient(op backend.Crowd, gradient backend.CrowdGradient) {
	d.locateShaped(gradient.Delta, op.Rows.Rows, 2)
	d.locateShaped(gradient.Rows, op.Rows.Rows, op.Rows.Cols)
	beta := &zero
	if gradient.Add.Buffer != nil {
		d.Map(gradient.Rows, gradient.Add, 1, backend.Epilogue{})
		beta = &one
	}
	d.eachScoredPiece(op, func(from, to int, weights backend.Matrix) {
		d.launchCrowd(d.kernels.crowdWeights, op, from, weights, d.locate(gradient.Delta.Slice(from, to)))
		d.gemm(gradient.Rows.Slice(from, to), factor{Matrix: weights}, factor{Matrix: op.Pool}, beta)
		d.gemm(gradient.Pool, factor{weights, true}, factor{Matrix: op.Rows.Slice(from, to)}, &one)
	})
}

func (d *device) EdgeLoss(op backend.EdgeLoss) float64 {
	rows, cols := op.RowGradients.Rows, op.Rows.Cols
	gradients := view{d.locateShaped(op.RowGradients, rows, cols), pitch(op.RowGradients)}
	termGradients := view{d.locateShaped(op.TermGradients, rows, 2), pitch(op.TermGradients)}
	d.require(op.FirstRow+rows <= op.Rows.Rows, "a row of the edges has no values")
	// A segment's results are one row: its gradient, and then its sums for the terms.
	resultCols := backend.Stride(cols) + 2
	d.eachRuns(op.Edges, op.FirstRow, rows, backend.MatrixBytes(1, resultCols), func(r runs) {
		sums, termSums := d.results(r, gradients, resultCols), termGradients
		if !r.light() {
			termSums = view{sums.address + gpu.Address(backend.MatrixBytes(1, cols)), sums.pitch}
		}
		d.launch(d.kernels.edgeLossRuns, quadTeam(cols), r.count, r.arguments(uint64(cols), sums.address, sums.pitch, termSums.address, termSums.pitch,
			d.locate(op.Rows), d.locateShaped(op.Terms, op.Rows.Rows, 2), floatWord(op.Scale))...)
		d.launchCells(d.kernels.joinSums, cols, r.heavyCount, r.joining(gradients, sums)...)
		d.launchCells(d.kernels.joinSums, 2, r.heavyCount, r.joining(termGradients, termSums)...)
	})
	return d.score(d.kernels.takeEdgeLosses, op.TermGradients).loss
}
