package device

import (
	"math/bits"

	"cdfgnn/kernels/cpu/internal/kernel"
)

// A unit whose ReLU has died is zero in every row, and many others are zero in
// whole communities. The columns that are live in a block make a narrower dense
// product, which runs at the peak rate as skipping single zeros does not.
const (
	// liveRows is the rows of such a block, and sampledBlocks is how many decide the method.
	liveRows, sampledBlocks = maxBlockRows / 2, 3
	// pickCost is finding and moving an element, in vectors of a dense product.
	// A new choice of columns costs a block changeCost.
	pickCost, changeCost = 1.0, 0.05
	// A choice stays until it has more than one needless column in spareShare.
	spareShare = 16
)

// liveColumns is a thread's choice of columns.
type liveColumns struct {
	// chosen and needed have a bit for each column.
	chosen, needed []uint64
	columns        []int
	pick           kernel.Pick
}

func (l *liveColumns) reset(cols int) {
	l.chosen, l.columns, l.pick.Vectors = zeroed(l.chosen, ceilDiv(cols, kernel.Band)), l.columns[:0], l.pick.Vectors[:0]
}

// findLive sets the columns that some rows need, and counts them.
func (d *Device) findLive(t *thread, block patch, rows, cols int) (count int) {
	t.live.needed, t.masks = zeroed(t.live.needed, ceilDiv(cols, kernel.Band)), zeroed(t.masks, rows)
	for i := range t.live.needed {
		t.rowMarks = kernel.RowMarks{Values: block.data[i*kernel.Band:], Masks: t.masks, Cols: min(kernel.Band, cols-i*kernel.Band), Stride: block.stride}
		d.kernels.MarkRows(&t.rowMarks)
		live := uint64(0)
		for _, mask := range t.masks {
			live |= mask
		}
		t.live.needed[i], count = live, count+bits.OnesCount64(live)
	}
	return count
}

// liveCost is the second of skippingCosts.
func (d *Device) liveCost(m, other *matrix) float64 {
	overhead := changeCost + pickCost*float64(d.kernels.Lanes)/float64(other.cols)
	if m.cols < kernel.Band || m.rows < 8*sampledBlocks*liveRows {
		return 1
	}
	if d.reserveScratch(leftRoom, liveRows*pickedStride(m)); d.err != nil {
		return 1
	}
	t, live := d.threads[0], 0
	for i := range sampledBlocks {
		live += d.findLive(t, d.widened(t, leftRoom, m, (2*i+1)*m.rows/(2*sampledBlocks), liveRows), liveRows, m.cols)
	}
	return overhead + float64(live)/float64(sampledBlocks*m.cols)
}

// pickedStride leaves room for the junk after a row's columns.
func pickedStride(m *matrix) int { return spread(m.width + kernel.Line) }

// pickLive returns the live columns of some rows, and perhaps a few more. If they are
// not those of the block before, it calls leaving first.
func (d *Device) pickLive(t *thread, m *matrix, row, rows int, leaving func()) (picked patch, changed bool) {
	l, block := &t.live, patch{m.from(row, 0), m.stride}
	if picked = (patch{t.scratch(leftRoom), pickedStride(m)}); m.staged() {
		block = d.stage(t, picked, m, row, rows, 0, m.width)
	}
	needed, both := d.findLive(t, block, rows, m.cols), 0
	for i, mask := range l.needed {
		both += bits.OnesCount64(mask | l.chosen[i])
	}
	wasteful := both > needed+m.cols/spareShare
	if changed = wasteful || both > len(l.columns); changed {
		if leaving(); wasteful {
			clear(l.chosen)
		}
		l.addNeeded(d.kernels.Lanes)
	}
	op := &l.pick
	op.Dst, op.Stride, op.Src, op.SrcStride, op.Rows = picked.data, picked.stride, block.data, block.stride, rows
	d.kernels.Pick(op)
	return picked, changed
}

func (l *liveColumns) addNeeded(lanes int) {
	l.columns, l.pick.Vectors = l.columns[:0], l.pick.Vectors[:0]
	for i := range l.chosen {
		l.chosen[i] |= l.needed[i]
		for lane := 0; lane < kernel.Band; lane += lanes {
			v := kernel.Picked{From: i*kernel.Band + lane, To: len(l.columns)}
			for mask := l.chosen[i] >> lane & (1<<lanes - 1); mask != 0; mask &= mask - 1 {
				v.Lanes[len(l.columns)-v.To] = uint32(bits.TrailingZeros64(mask))
				l.columns = append(l.columns, v.From+bits.TrailingZeros64(mask))
			}
			if len(l.columns) > v.To {
				l.pick.Vectors = append(l.pick.Vectors, v)
			}
		}
	}
}

// startLive gives a block of a product its factors. The right one is packed as the whole one is.
func (p *productJob) startLive(t *thread, row, rows int) {
	var changed bool
	if t.left, changed = p.pickLive(t, &p.left, row, rows, func() {}); !changed {
		return
	}
	for column := 0; column < p.dst.cols; column += kernel.Band {
		width := p.dst.bandWidth(column)
		for i, k := range t.live.columns {
			t.move(column*len(t.live.columns)+i*width, column*p.left.cols+k*width)
		}
		t.flush(p.kernels.Copy, t.scratch(sumRoom), p.packed, width)
	}
}

// addLive adds a block's thinᵀ·other to the sums of the live columns, which flushLive adds to the real ones.
func (g *gradientJob) addLive(t *thread, sums []float32, thin, other *matrix, row, rows int) {
	left, changed := g.pickLive(t, thin, row, rows, func() { g.flushLive(t, sums, other) })
	op, live := &t.dense, len(t.live.columns)
	if op.Steps = kernel.Accumulate; changed {
		op.Steps = 0
	}
	for column := 0; column < other.cols && live > 0; column += kernel.Band {
		width := other.bandWidth(column)
		right := g.stage(t, patch{t.scratch(mainRoom), width}, other, row, rows, column, width)
		op.Dst, op.Rows, op.Width, op.Stride = t.scratch(sumRoom)[column*live:], live, width, width
		op.InBF16, op.Addend, op.AddendStride = 0, op.Dst, op.Stride
		op.Left, op.RowStep, op.DepthStep, op.Depth = left.data, 1, left.stride, rows
		op.Right, op.RightStride = right.data, right.stride
		op.Ahead = g.ahead(lookahead{row + rows, rows, column / kernel.Band, other.bands(), rows * ceilDiv(live, kernel.TileRows)})
		g.kernels.Dense(op)
	}
}

func (g *gradientJob) flushLive(t *thread, sums []float32, other *matrix) {
	for column := 0; column < other.cols; column += kernel.Band {
		width := other.bandWidth(column)
		for i, k := range t.live.columns {
			t.move(k*other.width+column, column*len(t.live.columns)+i*width)
		}
		t.flush(g.kernels.Add, sums, t.scratch(sumRoom), width)
	}
}
