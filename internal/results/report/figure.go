package report

import (
	"fmt"
	"math"
)

// color is red, green and blue, from 0 to 255.
type color [3]float64

// The first colours are Okabe and Ito's, which colour-blind readers tell apart.
var (
	blue    = color{0, 114, 178}
	orange  = color{230, 140, 0}
	green   = color{0, 158, 115}
	pink    = color{204, 121, 167}
	ink     = color{60, 70, 86}
	palette = []color{blue, orange, green, pink, {86, 180, 233}, {213, 94, 0}, ink}
)

func (c color) String() string { return fmt.Sprintf("#%02x%02x%02x", int(c[0]), int(c[1]), int(c[2])) }

// tint mixes the colour with white; strength 1 leaves it as it is.
func (c color) tint(strength float64) color {
	for i, channel := range c {
		c[i] = 255 - (255-channel)*strength
	}
	return c
}

// figure is a chart as shapes, in the order in which they are drawn.
type figure struct {
	Title         string
	Legend        []key
	Width, Height int
	Grid          []string
	Boxes         []box
	Strokes       []stroke
	Labels        []label
}

type key struct {
	Name  string
	Color color
}

type box struct {
	Path, Tip string
	Color     color
}

type stroke struct {
	Path   string
	Color  color
	Width  float64
	Dashed bool
}

type label struct {
	X, Y         float64
	Anchor, Text string
	Cell, Turned bool
}

func rectangle(x, y, width, height float64) string {
	return fmt.Sprintf("M%.2f %.2fh%.2fv%.2fh%.2fz", x, y, width, height, -width)
}

func (f *figure) label(x, y float64, anchor, text string) {
	f.Labels = append(f.Labels, label{X: x, Y: y, Anchor: anchor, Text: text})
}

// The plot area inside a chart.
const (
	chartWidth, chartHeight = 400, 240
	left, right             = 54.0, 386.0
	top, bottom             = 12.0, 202.0
)

// axis is a vertical scale from 0 that reaches at least max.
type axis struct {
	max    float64
	log    bool // for counts: 1 is just above the base line
	format func(float64) string
}

// roundStep returns 1, 2 or 5 times a power of ten that cuts span into at most so many steps.
func roundStep(span, steps float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(span/steps)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power*steps >= span*(1-1e-9) {
			return factor * power
		}
	}
	return 10 * power
}

// newChart draws the frame, and returns the function from a value to its height.
func newChart(title, xTitle string, a axis) (*figure, func(float64) float64) {
	const tiny, huge = 1e-30, 1e300
	if a.max = min(a.max, huge); !(a.max > tiny) {
		a.max = 1
	}
	step := roundStep(a.max, 6)
	steps := math.Ceil(a.max/step - 1e-9)
	tick := func(i float64) float64 { return i * step }
	share := func(value float64) float64 { return value / (steps * step) }
	if a.log {
		const foot = 0.3
		steps = max(1, math.Ceil(math.Log10(a.max)))
		tick = func(i float64) float64 { return math.Pow(10, i) }
		share = func(value float64) float64 { return (math.Log10(value) + foot) / (steps + foot) }
	}
	y := func(value float64) float64 { return bottom - (bottom-top)*min(max(share(value), 0), 1) }

	f := &figure{Title: title, Width: chartWidth, Height: chartHeight}
	for i := 0.0; i <= steps; i++ {
		f.Grid = append(f.Grid, fmt.Sprintf("M%g %.1fH%g", left, y(tick(i)), right))
		f.label(left-6, y(tick(i)), "end", a.format(tick(i)))
	}
	f.label((left+right)/2, chartHeight-8, "middle", xTitle)
	return f, y
}
