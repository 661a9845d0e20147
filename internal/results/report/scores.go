package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"cdfgnn/internal/results/runlog"
)

func metricName(metric string) string {
	if cutoff, is := strings.CutPrefix(metric, "ndcg@"); is {
		return "NDCG@" + cutoff
	}
	return cmp.Or(map[string]string{"auc": "AUC", "ap": "average precision", "mrr": "MRR", "micro-f1": "micro-F1", "macro-f1": "macro-F1", "r2": "R²"}[metric], metric)
}

// testSection sets predicted against true, unless there is no test set.
func testSection(s *runlog.Summary, detail runlog.Detail) []section {
	const openRows = 25
	part := section{Heading: "On the test set"}
	if detail.Confusion != nil {
		part.Note = "A cell's shade is its share of the true class."
		part.Figures = append(part.Figures, confusionMatrix(detail.Confusion))
	}
	for _, sample := range detail.Samples {
		if len(sample.Points) > 0 {
			part.Note = "A dot is a vertex, of a sample if there are many. Right predictions lie on the dashed line."
			part.Figures = append(part.Figures, scatter(sample))
		}
	}
	switch t := scoreTable(s); {
	case len(t.Rows) == 0:
		return nil
	case len(t.Rows) > openRows:
		part.Folded = []table{t}
	case len(part.Figures) > 0:
		part.Beside = []table{t}
	default:
		part.Tables = []table{t}
	}
	return []section{part}
}

func scoreTable(s *runlog.Summary) table {
	if len(s.PerTarget) > 0 {
		t := table{Title: "By target", Header: []string{"target", "R²", "RMSE", "MAE"}, Labels: 1}
		for _, target := range s.PerTarget {
			t.add(target.Name, runlog.FormatScore("r2", target.R2), compact(target.RMSE), compact(target.MAE))
		}
		return t
	}
	thing := "class"
	if s.Task == "multilabel" {
		thing = "label"
	}
	t := table{Title: "By " + thing, Header: []string{thing, "precision", "recall", "F1", "vertices"}, Labels: 1}
	for _, c := range s.PerClass {
		t.add(c.Name, percent(c.Precision), percent(c.Recall), fmt.Sprintf("%.3f", c.F1), count(c.Support))
	}
	return t
}

// clipped shortens a name to so many characters.
func clipped(name string, most int) string {
	if letters := []rune(name); len(letters) > most {
		return string(letters[:most-1]) + "…"
	}
	return name
}

func confusionMatrix(c *runlog.Confusion) *figure {
	const nameLetters, letterWidth, mostNumbered = 14, 7, 10
	side, longest := len(c.Names), 0
	for _, name := range c.Names {
		longest = max(longest, len([]rune(clipped(name, nameLetters))))
	}
	margin := float64(longest*letterWidth + 12)
	pitch := min((right-margin)/float64(side), 90)
	size, upright := pitch*float64(side), pitch > margin-8
	below := map[bool]float64{true: 24, false: margin}[upright]
	f := &figure{Title: "Confusion: a row for each true class", Width: chartWidth, Height: int(top + size + below + 18)}
	for row, name := range c.Names {
		counts, total := c.Counts[row*side:][:side], int64(0)
		for _, n := range counts {
			total += n
		}
		y, middle := top+pitch*float64(row), pitch*(float64(row)+0.5)
		f.label(margin-6, top+middle, "end", clipped(name, nameLetters))
		if upright {
			f.label(margin+middle, top+size+12, "middle", clipped(name, nameLetters))
		} else {
			f.Labels = append(f.Labels, label{X: margin + middle, Y: top + size + 6, Anchor: "end", Text: clipped(name, nameLetters), Turned: true})
		}
		for column, n := range counts {
			if n == 0 {
				continue
			}
			x, shade, share := margin+pitch*float64(column), map[bool]color{true: blue, false: orange}[row == column], float64(n)/float64(total)
			f.Boxes = append(f.Boxes, box{
				Path: rectangle(x, y, pitch, pitch), Color: shade.tint(0.06 + 0.54*math.Sqrt(share)),
				Tip: fmt.Sprintf("%s taken for %s: %s (%s)", name, c.Names[column], count(n), percent(share)),
			})
			if side <= mostNumbered {
				f.Labels = append(f.Labels, label{X: x + pitch/2, Y: y + pitch/2, Anchor: "middle", Text: compact(float64(n)), Cell: true})
			}
		}
	}
	f.Strokes = append(f.Strokes, stroke{Path: rectangle(margin, top, size, size), Color: ink, Width: 0.8})
	f.label(margin+size/2, float64(f.Height-8), "middle", "predicted")
	return f
}

// scatter has one scale on both axes.
func scatter(sample runlog.Sample) *figure {
	const size = right - left
	low, high := math.Inf(1), math.Inf(-1)
	for _, p := range sample.Points {
		low, high = min(low, p[0], p[1]), max(high, p[0], p[1])
	}
	step := roundStep(cmp.Or(high-low, math.Abs(high), 1), 5)
	first := math.Floor(low / step)
	steps := max(math.Ceil(high/step)-first, 1)
	along := func(value float64) float64 { return size * (value/step - first) / steps }
	f := &figure{Title: "Predicted against true: " + sample.Name, Width: chartWidth, Height: top + size + 40}
	// Ticks that differ only past three digits are shown as steps from the first.
	origin, axisTitle := 0.0, "true"
	if max(-low, high) > 100*step {
		origin = first * step
		axisTitle = fmt.Sprintf("true (both axes less %.10g)", origin)
	}
	for i := range int(steps) + 1 {
		value := (first + float64(i)) * step
		at, text := along(value), compact(value-origin)
		f.Grid = append(f.Grid, fmt.Sprintf("M%g %.1fH%gM%.1f %gv%g", left, top+size-at, right, left+at, top, size))
		f.label(left-6, top+size-at, "end", text)
		f.label(left+at, top+size+12, "middle", text)
	}
	var dots []string
	for _, p := range sample.Points {
		dots = append(dots, fmt.Sprintf("M%.1f %.1fh0", left+along(p[0]), top+size-along(p[1])))
	}
	slices.Sort(dots) // the page is the same on any partition
	f.Strokes = []stroke{
		{Path: strings.Join(dots, ""), Color: blue, Width: 2.5},
		{Path: fmt.Sprintf("M%g %gL%g %g", left, top+size, right, top), Color: ink, Width: 1, Dashed: true},
	}
	f.label(left+size/2, float64(f.Height-8), "middle", axisTitle)
	return f
}
