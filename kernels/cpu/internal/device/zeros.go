package device

import (
	"math"
	"math/bits"
	"slices"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
)

// method is how a gradient is summed. ReLU and dropout leave much of a factor
// zero, and skipping that beats a dense product at the peak rate.
type method int

const (
	everyElement method = iota
	// everyPair is everyElement for bf16 values that the processor multiplies as they are.
	everyPair
	skipInputZeros
	skipDeltaZeros
	// liveInput and liveDelta take only the columns that are not all zero in a block.
	liveInput
	liveDelta
	// followMask is for a delta that is yet to be computed and masked. It visits only the values
	// whose ReLU is on. A column where most are on may be inverted: it visits those that are off
	// instead, and subtracts their sum from the gradient as it would be if all were on.
	followMask
)

// transposes reports whether partial sums have a row for each column of delta.
func (m method) transposes() bool { return m == skipDeltaZeros || m == liveDelta || m == followMask }

func (m method) blockRows() int {
	switch m {
	case everyElement:
		return denseRows
	case everyPair:
		return 2 * denseRows
	case liveInput, liveDelta:
		return liveRows
	}
	return gradientRows
}

const (
	// sampledRows is how many rows decide the method; it takes sampleFrom to
	// pay for looking at them.
	sampledRows, sampleFrom = 47, 1000
	// Costs are counted in vectors of a dense product. A visited element costs
	// visitCost in each panel, and rowCost for each vector of it. Any element costs
	// markCost, and for its share of a mask's loop maskCost and maskRowCost.
	visitCost, rowCost              = 3.2, 1.15
	markCost, maskCost, maskRowCost = 0.3, 0.36, 0.075
	// thinRowCost is what a product pays in each row for keeping its sums in memory.
	thinRowCost = 200
)

// maskCensus describes a sample of a ReLU mask's rows. For each column it counts the
// ReLUs that are on, and has a bit for whether the column is inverted.
type maskCensus struct {
	active   []int
	inverted []uint64
}

func (c *maskCensus) inverts(column int) bool {
	return c.inverted[column/kernel.Band]>>(column%kernel.Band)&1 == 1
}

func (c *maskCensus) invertsAny() bool { return slices.Max(c.inverted) != 0 }

// chooseMethod, like chooseMasked, looks at the operands alone, so results are
// repeatable.
func (g *gradientJob) chooseMethod() method {
	if g.takesPairs() {
		return everyPair
	}
	costs := [followMask]float64{everyElement: 1, everyPair: 1}
	costs[skipInputZeros], costs[liveInput] = g.skippingCosts(&g.input, &g.delta)
	costs[skipDeltaZeros], costs[liveDelta] = g.skippingCosts(&g.delta, &g.input)
	return method(slices.Index(costs[:], slices.Min(costs[:])))
}

// takesPairs is as fast as skipping three zeros in four, whatever the values.
func (g *gradientJob) takesPairs() bool {
	inBF16 := g.input.bf16 && (g.delta.bf16 || g.delta.bitMask || g.source == nil)
	return g.kernels.DensePairs != nil && inBF16 && g.input.width >= kernel.Line
}

func (d *Device) canSkip(m, other *matrix) bool {
	if d.kernels.Outer == nil || m.rows < sampleFrom || m.width < kernel.Line || outerWidth(other) < kernel.MinOuterWidth {
		return false
	}
	d.reserveScratch(mainRoom, sampledRows*kernel.Band)
	return d.err == nil
}

// sample copies a band of some rows from all over a matrix.
func (d *Device) sample(m *matrix, column func(i int) int) patch {
	t := d.threads[0]
	sample := patch{t.scratch(mainRoom), kernel.Band}
	for i := range sampledRows {
		d.stage(t, patch{sample.data[i*sample.stride:], sample.stride}, m, i*m.rows/sampledRows, 1, column(i), m.bandWidth(column(i)))
	}
	return sample
}

// skippingCosts are the relative costs of skipping the zeros of m and its dead columns,
// where the other matrix has the width that each of its values is multiplied over.
func (d *Device) skippingCosts(m, other *matrix) (zeros, live float64) {
	if !d.canSkip(m, other) {
		return 1, 1
	}
	// The sampled columns slide across a wide matrix.
	t, cols, found := d.threads[0], min(m.cols, kernel.Band), 0
	sample := d.sample(m, func(i int) int { return i * (m.cols - cols) / (sampledRows - 1) &^ (kernel.Line - 1) })
	t.masks = zeroed(t.masks, sampledRows)
	t.rowMarks = kernel.RowMarks{Values: sample.data, Masks: t.masks, Cols: cols, Stride: sample.stride}
	d.kernels.MarkRows(&t.rowMarks)
	for _, mask := range t.masks {
		found += bits.OnesCount64(mask)
	}
	if zeros = d.relativeCost(found, cols, other); found > sampledRows*cols*7/8 {
		return zeros, 1
	}
	return zeros, d.liveCost(m, other)
}

// chooseMasked reports whether following the ReLU mask pays, and decides which
// columns to invert.
func (g *gradientJob) chooseMasked(aggregated backend.Matrix) bool {
	if !g.canSkip(&g.delta, &g.input) {
		return false
	}
	cols := g.delta.cols
	active, fewer := g.takeCensus(&g.source.mask)
	direct, inverting := g.relativeCost(active, cols, &g.input), math.Inf(1)
	if aggregated.Buffer != nil {
		inverting = g.relativeCost(fewer, cols, &g.input) + float64(aggregated.Rows)/float64(g.delta.rows)
	}
	if direct <= inverting {
		clear(g.census.inverted)
	}
	return min(direct, inverting) < 1
}

// takeCensus inverts the columns in which most ReLUs are on. It returns how many sampled
// ReLUs are on, and how many values are left to visit after inverting.
func (d *Device) takeCensus(mask *matrix) (active, fewer int) {
	c := &d.census
	c.active, c.inverted = zeroed(c.active, mask.cols), zeroed(c.inverted, mask.bands())
	for column := 0; column < mask.cols; column += kernel.Band {
		d.countActive(c.active[column:min(column+kernel.Band, mask.cols)], mask, column)
	}
	for j, count := range c.active {
		active, fewer = active+count, fewer+min(count, sampledRows-count)
		if 2*count > sampledRows {
			c.inverted[j/kernel.Band] |= 1 << (j % kernel.Band)
		}
	}
	return active, fewer
}

// countActive counts, for each column of a band, the sampled rows in which its ReLU is on.
func (d *Device) countActive(active []int, mask *matrix, column int) {
	var floats patch
	if !mask.bitMask {
		floats = d.sample(mask, func(int) int { return column })
	}
	for i := range sampledRows {
		var word uint64
		if mask.bitMask {
			words, _ := mask.maskWords(i*mask.rows/sampledRows, column)
			word = words[0]
		} else {
			word = kernel.BitMaskOf(floats.data[i*floats.stride:][:len(active)])
		}
		for j := range active {
			active[j] += int(word >> j & 1)
		}
	}
}

// relativeCost estimates the time of visiting the elements found in a sample of
// so many columns, relative to that of a dense product.
func (d *Device) relativeCost(found, cols int, other *matrix) float64 {
	density, panels := float64(found)/float64(sampledRows*cols), float64(d.panels(other))
	vectors := float64(other.cols) / float64(d.kernels.Lanes)
	return (density*(visitCost*panels+rowCost*vectors) + markCost + maskCost*panels + maskRowCost*vectors) / vectors
}

func outerWidth(m *matrix) int { return ceilDiv(m.cols, 8) * 8 }

// panels is how many calls of kernel.Outer cover a row.
func (d *Device) panels(m *matrix) int { return ceilDiv(m.width, d.kernels.OuterWidth) }

// mark notes which rows to visit in each column of a band, and adds those that
// count to the column sums.
func (g *gradientJob) mark(t *thread, masks []uint64, sums []float32, band patch, row, rows, column int) {
	op := &t.marks
	op.Values, op.Stride, op.Sums, op.Rows, op.Cols = band.data, band.stride, sums, rows, len(masks)
	if g.method != followMask {
		g.kernels.MarkNonZero(op)
	} else {
		g.markActive(t, &g.source.mask, row, column)
	}
	inverted, all := uint64(0), uint64(1)<<rows-1
	if g.method == followMask {
		inverted = g.census.inverted[column/kernel.Band]
	}
	for j := range masks {
		masks[j], inverted = op.InColumn(j)^all&-(inverted&1), inverted>>1
	}
}

func (d *Device) markActive(t *thread, m *matrix, row, column int) {
	op, mask := &t.marks, patch{m.from(row, column), m.stride}
	if m.bf16 {
		mask = d.stage(t, patch{t.scratch(maskRoom), kernel.Band}, m, row, op.Rows, column, m.bandWidth(column))
	}
	if op.Mask, op.MaskStride = mask.data, mask.stride; m.bitMask {
		d.kernels.MarkBits(op)
	} else {
		d.kernels.MarkActive(op)
	}
}

// addMarked adds a block's thinᵀ·other to sums, and thin's columns to columnSums if there are any.
func (g *gradientJob) addMarked(t *thread, sums, columnSums []float32, thin, other *matrix, row, rows int) {
	left := patch{t.scratch(inputRoom), spread(thin.width)}
	t.masks = zeroed(t.masks, thin.cols)
	for column := 0; column < thin.cols; column += kernel.Band {
		band, bandSums := g.floatBand(t, patch{left.data[column:], left.stride}, thin, row, rows, column), t.unwantedSums[:]
		if columnSums != nil {
			bandSums = columnSums[column:]
		}
		g.mark(t, t.masks[column:min(column+kernel.Band, thin.cols)], bandSums, band, row, rows, column)
	}
	if g.keepsCorrections {
		g.corrections.keep(g.source, left, row, rows)
	}
	op, panels := &t.outer, g.panels(other)
	op.Left, op.MaskStep, op.BitStep, op.Masks, op.Stride = left.data, 1, left.stride, t.masks, other.width
	for panel := range panels {
		from, to := share(other.width, kernel.Line, panel, panels)
		right := patch{other.from(row, from), other.stride}
		if other.staged() || panels > 1 && other.stride%kernel.Band == 0 {
			right = g.stage(t, patch{t.scratch(mainRoom), to - from}, other, row, rows, from, to-from)
		}
		op.Dst, op.Width, op.Right, op.RightStride = sums[from:], min(to, outerWidth(other))-from, right.data, right.stride
		op.Ahead = g.ahead(lookahead{row + rows, rows, panel, panels, thin.cols})
		g.kernels.Outer(op)
	}
}

// storeTransposed ends the methods that transpose. In inverted columns, the
// weight already holds the gradient as it would be if all ReLUs were on.
func (g *gradientJob) storeTransposed(total []float32) {
	for i := range g.weight.rows {
		row := g.weight.row(i)
		for j, allActive := range row {
			row[j] = total[j*g.input.width+i]
			if g.method == followMask {
				if g.census.inverts(j) {
					row[j] = allActive - row[j]
				}
				row[j] *= g.source.scale
			}
		}
	}
	if g.method == followMask {
		for j := range g.bias.cols {
			g.bias.data[j] *= g.source.scale
		}
	}
}
