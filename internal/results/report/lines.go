package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

type point struct{ epoch, value float64 }

// curve is a series over epochs, in their order.
type curve struct {
	key
	points []point
	// Of the values that it has seen, it keeps one in 2^halvings.
	seen, halvings int
}

// mostPoints bounds a curve, so that no number of epochs fills the memory.
const mostPoints = 1 << 15

// CurveBytes is the memory that the curves of a run's page take, with room to grow in.
func CurveBytes(epochs, layers int) int64 { return 32 * int64(min(epochs, mostPoints)*(6+2*layers)) }

func (c *curve) add(epoch int, value float64) {
	if c.seen++; (c.seen-1)%(1<<c.halvings) != 0 {
		return
	}
	if c.points = append(c.points, point{float64(epoch), value}); len(c.points) == mostPoints {
		for i := range mostPoints / 2 {
			c.points[i] = c.points[2*i]
		}
		c.points, c.halvings = c.points[:mostPoints/2], c.halvings+1
	}
}

// averaged returns the means of runs of so many points.
func (c *curve) averaged(window int) curve {
	means := curve{key: c.key}
	for run := range slices.Chunk(c.points, window) {
		var sum point
		for _, p := range run {
			sum = point{sum.epoch + p.epoch, sum.value + p.value}
		}
		means.points = append(means.points, point{sum.epoch / float64(len(run)), sum.value / float64(len(run))})
	}
	return means
}

// lineChart draws the curves that have points, over epochs 0 to last.
func lineChart(title string, last int, a axis, curves ...curve) *figure {
	curves = slices.DeleteFunc(slices.Clone(curves), func(c curve) bool { return len(c.points) == 0 })
	for _, c := range curves {
		a.max = max(a.max, slices.MaxFunc(c.points, byValue).value)
	}
	f, y := newChart(title, "epoch", a)
	span := float64(max(last, 1))
	x := func(epoch float64) float64 { return left + (right-left)*epoch/span }
	for epoch, step := 0.0, math.Ceil(roundStep(span, 6)); epoch <= span; epoch += step {
		f.label(x(epoch), bottom+12, "middle", compact(epoch))
	}
	for _, c := range curves {
		path, width := fmt.Appendf(nil, "M%.1f %.1f", x(c.points[0].epoch), y(c.points[0].value)), 1.6
		for _, p := range thin(c.points, int(right-left)) {
			path = fmt.Appendf(path, "L%.1f %.1f", x(p.epoch), y(p.value))
		}
		if len(c.points) == 1 {
			width = 6 // a dot
		}
		f.Strokes = append(f.Strokes, stroke{Path: string(path), Color: c.Color, Width: width})
		if c.Name != "" {
			f.Legend = append(f.Legend, c.key)
		}
	}
	return f
}

func byValue(a, b point) int { return cmp.Compare(a.value, b.value) }

// thin keeps the lowest and highest point of each of so many columns, so that a
// long run stays a small page and still shows every spike.
func thin(points []point, columns int) []point {
	if len(points) <= 2*columns {
		return points
	}
	var kept []point
	for column := range slices.Chunk(points, (len(points)+columns-1)/columns) {
		first, second := slices.MinFunc(column, byValue), slices.MaxFunc(column, byValue)
		if first.epoch > second.epoch {
			first, second = second, first
		}
		kept = append(kept, first, second)
	}
	return append(kept, points[len(points)-1])
}
