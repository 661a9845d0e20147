package device

import (
	"cmp"
	"math"
	"slices"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
	"cdfgnn/kernels/cpu/internal/pages"
)

// prepareDense chooses how to multiply by a dense left factor, and packs the right one for that.
func (p *productJob) prepareDense(transpose bool) {
	depth, cols := p.right.rows, p.right.cols
	if transpose {
		depth, cols = cols, depth
	}
	if !p.require(p.left.rows == p.dst.rows && p.left.cols == depth && cols == p.dst.cols, "the shapes of a dense product do not match") {
		return
	}
	if p.left.bf16 && p.kernels.DensePairs != nil {
		p.form = pairsForm
	} else {
		p.form = p.chooseForm(transpose)
	}
	if !transpose && p.form != pairsForm && p.dst.width <= kernel.Band {
		p.packed = p.right.data
		return
	}
	width := p.dst.width
	if p.form == activeForm {
		width = p.dst.bands() * activeRows
	}
	if p.reserve(&p.Device.packed, 4*depth*width); p.err != nil {
		return
	}
	if p.packed = pages.Floats(p.Device.packed.Bytes); p.form == activeForm {
		p.packActive()
		return
	}
	if p.form == thinForm {
		for panel := range p.panels(&p.dst) {
			from, to := share(p.dst.width, kernel.Line, panel, p.panels(&p.dst))
			p.pack(transpose, from, to)
		}
		return
	}
	for column := 0; column < cols; column += kernel.Band {
		p.pack(transpose, column, column+p.dst.bandWidth(column))
	}
}

// chooseForm does not even sample a product that is too small to gain.
func (p *productJob) chooseForm(transpose bool) form {
	overhead := thinRowCost * float64(p.kernels.Lanes) / float64(max(p.left.cols*p.dst.cols, 1))
	if overhead >= 0.5 {
		return denseForm
	}
	zeros, live := p.skippingCosts(&p.left, &p.dst)
	costs := [...]float64{denseForm: 1, pairsForm: 1, thinForm: overhead + zeros, liveForm: live, activeForm: 1}
	if transpose {
		costs[activeForm] = overhead + p.activeCost()
	}
	return form(slices.Index(costs[:], slices.Min(costs[:])))
}

func (p *productJob) ahead(next lookahead) [2]kernel.Prefetch {
	return [2]kernel.Prefetch{next.of(&p.left), next.of(cmp.Or(p.companion(), &p.left))}
}

// depth is the floats in a row of the left factor.
func (p *productJob) depth() int {
	if p.form == pairsForm {
		return ceilDiv(p.left.cols, 2)
	}
	return p.left.cols
}

// pack makes some columns of the right factor contiguous. The factor is a weight
// matrix, and small beside the left one.
func (p *productJob) pack(transpose bool, from, to int) {
	depthStep, columnStep := p.right.stride, 1
	if transpose {
		depthStep, columnStep = 1, p.right.stride
	}
	for k := range p.depth() {
		row := p.packed[from*p.depth()+k*(to-from):][:min(to, p.dst.cols)-from]
		switch {
		case p.form == pairsForm:
			first, whole := p.right.data[2*k*depthStep+from*columnStep:], 2*k+1 < p.left.cols
			for j := range row {
				pair := uint32(backend.ToBF16(first[j*columnStep]))
				if whole {
					pair |= uint32(backend.ToBF16(first[j*columnStep+depthStep])) << 16
				}
				row[j] = math.Float32frombits(pair)
			}
		case transpose:
			for j := range row {
				row[j] = p.right.data[k+(from+j)*columnStep]
			}
		default:
			copy(row, p.right.from(k, from))
		}
	}
}

// pairs returns some whole rows of bf16 values. It zeroes the padding that an odd last column is paired
// with, which could be NaN, but only where it must, so that mapped pages stay clean.
func (p *productJob) pairs(t *thread, row, rows int) patch {
	left := patch{p.left.from(row, 0), p.left.stride}
	if p.left.bandStep > 0 {
		left = patch{t.scratch(leftRoom), spread(p.left.width / 2)}
		for column := 0; column < p.left.cols; column += kernel.Band {
			for i := range rows {
				t.move(i*left.stride+column/2, i*p.left.stride)
			}
			t.flush(p.kernels.Copy, left.data, p.left.from(row, column), kernel.Band/2)
		}
	}
	for i := 0; i < rows && p.left.cols%2 == 1; i++ {
		if padding := &kernel.AsBF16(left.data[i*left.stride:])[p.left.cols]; *padding != 0 {
			*padding = 0
		}
	}
	return left
}

// denseBand runs the dense kernel on an output that has been described.
func (p *productJob) denseBand(t *thread, row, rows, column int) {
	op := &t.dense
	op.Left, op.RowStep, op.DepthStep, op.Depth = t.left.data, t.left.stride, 1, p.depth()
	right := p.packed
	if p.form == liveForm {
		right, op.Depth = t.scratch(sumRoom), len(t.live.columns)
	}
	op.Right, op.RightStride = right[column*op.Depth:], op.Width
	distance := rows
	if p.dst.width <= kernel.Band && !p.left.staged() && p.form != liveForm {
		distance = 2 * kernel.TileRows
	}
	op.Ahead = p.ahead(lookahead{row + distance, rows, column / kernel.Band, p.dst.bands(), op.Depth * ceilDiv(rows, kernel.TileRows)})
	if p.form == pairsForm {
		p.kernels.DensePairs(op)
	} else {
		p.kernels.Dense(op)
	}
}

// sumThin takes a panel of the right factor and a mask's worth of depth at a time.
func (p *productJob) sumThin(t *thread, row, rows int) {
	op, sums, depth, panels := &t.outer, p.sums(t), p.left.cols, p.panels(&p.dst)
	pieces := ceilDiv(depth, kernel.OuterRows)
	clear(sums.data[:rows*sums.stride])
	t.masks = zeroed(t.masks, rows)
	op.Masks, op.MaskStep, op.BitStep, op.Stride = t.masks, t.left.stride, 1, sums.stride
	for piece := range pieces {
		k := piece * kernel.OuterRows
		op.Left = t.left.data[k:]
		t.rowMarks = kernel.RowMarks{Values: op.Left, Masks: op.Masks, Cols: min(kernel.OuterRows, depth-k), Stride: t.left.stride}
		p.kernels.MarkRows(&t.rowMarks)
		for panel := range panels {
			from, to := share(p.dst.width, kernel.Line, panel, panels)
			op.Dst, op.Width, op.Right, op.RightStride = sums.data[from:], to-from, p.packed[from*depth+k*(to-from):], to-from
			op.Ahead = p.ahead(lookahead{row + rows, rows, piece*panels + panel, pieces * panels, rows})
			p.kernels.Outer(op)
		}
	}
}
