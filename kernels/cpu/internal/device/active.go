package device

import (
	"cdfgnn/kernels/cpu/internal/kernel"
)

// After ReLU and dropout, most of a masked product would be computed only to be zeroed.
// Here only its active values, those whose ReLU is on, are computed, each as a dot product.
const (
	// activeDepth is the most that a dot product takes at once. The right factor's piece then
	// about fills the first-level cache, and smaller ones lose more in adding up lanes.
	activeDepth = 128
	// dotCost is to such a piece what visitCost is to a panel.
	dotCost = 7.0
	// activeRows is how many columns of the right factor a band packs, as rows. The last is spare.
	activeRows = kernel.Band + 1
)

// activeCost is the time of computing only the active values, relative to that of a dense product.
func (p *productJob) activeCost() float64 {
	if p.steps&anyMask == 0 || p.left.cols%p.kernels.Lanes != 0 || !p.canSkip(&p.dst, &p.left) {
		return 1
	}
	active, _ := p.takeCensus(&p.mask)
	vectors := float64(p.left.cols / p.kernels.Lanes)
	return p.relativeCost(active, p.dst.cols, &p.left) + float64(active)/float64(sampledRows*p.dst.cols)*(dotCost-visitCost)*float64(p.activePieces())/vectors
}

func (p *productJob) activePieces() int { return ceilDiv(p.left.cols, activeDepth) }

// activePiece returns some of the depth, and its part of a band of the right factor.
func (p *productJob) activePiece(column, piece int) (from, to int, right []float32) {
	from, to = share(p.left.cols, p.kernels.Lanes, piece, p.activePieces())
	return from, to, p.packed[activeRows*(column/kernel.Band*p.left.cols+from):][:activeRows*(to-from)]
}

func (p *productJob) packActive() {
	for column := 0; column < p.dst.cols; column += kernel.Band {
		for piece := range p.activePieces() {
			from, to, right := p.activePiece(column, piece)
			for j := range min(kernel.Band, p.dst.cols-column) {
				copy(right[j*(to-from):], p.right.row(column + j)[from:to])
			}
		}
	}
}

// sumActive returns a band of some rows, with junk where the ReLU is off.
func (p *productJob) sumActive(t *thread, row, rows, column int) patch {
	op, pieces := &t.dots, p.activePieces()
	op.Sums, op.Masks, op.LeftStride = t.scratch(sumRoom), p.activeMasks(t, row, rows, column), t.left.stride
	for piece := range pieces {
		from, to, right := p.activePiece(column, piece)
		op.Left, op.Right, op.Depth, op.Adds = t.left.data[from:], right, to-from, piece > 0
		op.Ahead = p.ahead(lookahead{row + rows, rows, column/kernel.Band*pieces + piece, p.dst.bands() * pieces, rows})
		p.kernels.Dots(op)
	}
	p.kernels.PlaceDots(op)
	return patch{op.Sums, kernel.Band}
}

// activeMasks has a bit for each ReLU that is on. A negative value of the mask gets one too,
// which is harmless, since the epilogue applies the mask again.
func (p *productJob) activeMasks(t *thread, row, rows, column int) []uint64 {
	masks := t.activeMasks[:rows]
	if p.mask.bitMask {
		words, columns := p.mask.maskWords(row, column)
		for i, word := range words[:rows] {
			masks[i] = word & columns
		}
		return masks
	}
	mask := patch{p.mask.from(row, column), p.mask.stride}
	if p.mask.bf16 {
		mask = p.stage(t, patch{t.scratch(sumRoom), kernel.Band}, &p.mask, row, rows, column, p.dst.bandWidth(column))
	}
	t.rowMarks = kernel.RowMarks{Values: mask.data, Masks: masks, Cols: min(kernel.Band, p.dst.cols-column), Stride: mask.stride}
	p.kernels.MarkRows(&t.rowMarks)
	return masks
}
