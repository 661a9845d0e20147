package report

import (
	"fmt"
	"math"
	"strconv"
)

// maxBars is the most that a chart draws. Beyond it, a bar shows the tallest of its neighbours.
const maxBars = 128

type series struct {
	key
	values []float64
}

// bars is a bar chart over numbered things, such as parts. Its series have equal lengths.
type bars struct {
	title, thing string
	first        int // the number of the first thing
	axis         axis
	stacked      bool
	mean         float64 // drawn as a dashed line, unless 0
	series       []series
}

func (b *bars) height(i int) (height float64) {
	for _, s := range b.series {
		if b.stacked {
			height += s.values[i]
		} else {
			height = max(height, s.values[i])
		}
	}
	return height
}

func (b *bars) tallest() (height float64) {
	for i := range b.series[0].values {
		height = max(height, b.height(i))
	}
	return height
}

func (b *bars) draw() *figure {
	n := len(b.series[0].values)
	group, xTitle := max(1, (n+maxBars-1)/maxBars), b.thing
	if group > 1 {
		xTitle = fmt.Sprintf("%s (the largest of every %d)", b.thing, group)
	}
	b.axis.max = max(b.axis.max, b.tallest())
	f, y := newChart(b.title, xTitle, b.axis)
	slot := (right - left) / float64(max(1, (n+group-1)/group))
	for start := 0; start < n; start += group {
		shown := start
		for i := start; i < min(n, start+group); i++ {
			if b.height(i) > b.height(shown) {
				shown = i
			}
		}
		b.drawOne(f, y, shown, left+slot*(float64(start/group)+0.12), slot*0.76)
	}
	for i, step := 0, int(math.Ceil(roundStep(float64(max(n, 1)), 10))); i < n; i += step {
		f.label(left+slot*(float64(i/group)+0.5), bottom+12, "middle", strconv.Itoa(b.first+i))
	}
	if b.mean > 0 {
		f.Strokes = append(f.Strokes, stroke{Path: fmt.Sprintf("M%g %.1fH%g", left, y(b.mean), right), Color: ink, Width: 1, Dashed: true})
	}
	for _, s := range b.series {
		f.Legend = append(f.Legend, s.key)
	}
	return f
}

func (b *bars) drawOne(f *figure, y func(float64) float64, i int, x, width float64) {
	if !b.stacked {
		width /= float64(len(b.series))
	}
	base := 0.0
	for _, s := range b.series {
		value := s.values[i]
		f.Boxes = append(f.Boxes, box{
			Path: rectangle(x, y(base+value), width, y(base)-y(base+value)), Color: s.Color,
			Tip: fmt.Sprintf("%s %d, %s: %s", b.thing, b.first+i, s.Name, b.axis.format(value)),
		})
		if b.stacked {
			base += value
		} else {
			x += width
		}
	}
}
