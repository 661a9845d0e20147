package device

import (
	"cdfgnn/kernels/cpu/internal/kernel"
)

// After ReLU and dropout, most of a gated product would be computed only to be zeroed.
// Its open values are dot products.
const (
	// openDepth is the most that a dot product takes at once. The right factor's piece then
	// about fills the first-level cache, and smaller ones lose more in adding up lanes.
	openDepth = 128
	// dotCost is to such a piece what visitCost is to a panel.
	dotCost = 7.0
	// openRows is how many columns of the right factor a band packs, as rows. The last is spare.
	openRows = kernel.Band + 1
)

// openCost is the time of computing only the open values, relative to that of a dense product.
func (p *productJob) openCost() float64 {
	if p.steps&anyGate == 0 || p.left.cols%p.kernels.Lanes != 0 || !p.canSkip(&p.dst, &p.left) {
		return 1
	}
	open, _ := p.takeCensus(&p.gates)
	vectors := float64(p.left.cols / p.kernels.Lanes)
	return p.relativeCost(open, p.dst.cols, &p.left) + float64(open)/float64(sampledRows*p.dst.cols)*(dotCost-visitCost)*float64(p.openPieces())/vectors
}

func (p *productJob) openPieces() int { return ceilDiv(p.left.cols, openDepth) }

// openPiece returns some of the depth, and its part of a band of the right factor.
func (p *productJob) openPiece(column, piece int) (from, to int, right []float32) {
	from, to = share(p.left.cols, p.kernels.Lanes, piece, p.openPieces())
	return from, to, p.packed[openRows*(column/kernel.Band*p.left.cols+from):][:openRows*(to-from)]
}

func (p *productJob) packOpen() {
	for column := 0; column < p.dst.cols; column += kernel.Band {
		for piece := range p.openPieces() {
			from, to, right := p.openPiece(column, piece)
			for j := range min(kernel.Band, p.dst.cols-column) {
				copy(right[j*(to-from):], p.right.row(column + j)[from:to])
			}
		}
	}
}

// sumOpen returns a band of some rows, with junk where the gates are closed.
func (p *productJob) sumOpen(t *thread, row, rows, column int) patch {
	op, pieces := &t.dots, p.openPieces()
	op.Sums, op.Masks, op.LeftStride = t.scratch(sumRoom), p.openMasks(t, row, rows, column), t.left.stride
	for piece := range pieces {
		from, to, right := p.openPiece(column, piece)
		op.Left, op.Right, op.Depth, op.Adds = t.left.data[from:], right, to-from, piece > 0
		op.Ahead = p.ahead(lookahead{row + rows, rows, column/kernel.Band*pieces + piece, p.dst.bands() * pieces, rows})
		p.kernels.Dots(op)
	}
	p.kernels.PlaceDots(op)
	return patch{op.Sums, kernel.Band}
}

// openMasks has a bit for each open gate, and for any that is negative.
func (p *productJob) openMasks(t *thread, row, rows, column int) []uint64 {
	masks := t.openMasks[:rows]
	if p.gates.signs {
		words, columns := p.gates.signWords(row, column)
		for i, word := range words[:rows] {
			masks[i] = word & columns
		}
		return masks
	}
	gates := patch{p.gates.from(row, column), p.gates.stride}
	if p.gates.half {
		gates = p.stage(t, patch{t.scratch(sumRoom), kernel.Band}, &p.gates, row, rows, column, p.dst.bandWidth(column))
	}
	t.rowMarks = kernel.RowMarks{Values: gates.data, Masks: masks, Cols: min(kernel.Band, p.dst.cols-column), Stride: gates.stride}
	p.kernels.MarkRows(&t.rowMarks)
	return masks
}
