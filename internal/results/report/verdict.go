package report

import (
	"fmt"
	"math"

	"cdfgnn/internal/results/runlog"
)

// verdictSection opens a run's page with what decides whether to use the model, unless there is nothing to judge by.
func verdictSection(s *runlog.Summary, detail runlog.Detail) []section {
	part := section{Heading: "Can I use this model?"}
	if s.TestScore != nil && s.BaselineScore != nil {
		rival := "a constant answer"
		if len(s.BaselineScores) > 0 {
			rival = "the best rule that needs no training"
		}
		part.Note = fmt.Sprintf("On the test set its %s is %s, against %s for %s.", metricName(s.Metric),
			runlog.FormatScore(s.Metric, s.TestScore), runlog.FormatScore(s.Metric, s.BaselineScore), rival)
	}
	if s.TestScoreMean != nil {
		part.Note += fmt.Sprintf(" Over %d seeds the test score is %s ± %s; this is the one that validated best.", len(s.SeedScores),
			runlog.FormatScore(s.Metric, s.TestScoreMean), runlog.FormatScore(s.Metric, s.TestScoreStd))
	}
	part.Note += thresholdNote(s, detail.Curve)
	if detail.Curve != nil {
		part.Figures = append(part.Figures, precisionChart(s.PositiveClass, detail.Curve))
	}
	if len(detail.Importances) > 0 {
		part.Figures = append(part.Figures, importanceChart(s.Metric, detail.Importances))
	}
	if part.Note == "" && part.Figures == nil {
		return nil
	}
	return []section{part}
}

func thresholdNote(s *runlog.Summary, curve *runlog.Curve) string {
	if s.Threshold == nil {
		return ""
	}
	note := fmt.Sprintf(" Taking a probability of %s or more for “%s” gave the best F1 on validation.", compact(*s.Threshold), s.PositiveClass)
	if curve != nil && curve.AtThreshold != nil {
		note += fmt.Sprintf(" On the test set that finds %s of them, and %s of those it flags are right.", percent(curve.AtThreshold.Recall), percent(curve.AtThreshold.Precision))
	}
	if s.FollowsThreshold {
		return note + " The predictions follow this threshold."
	}
	return note + " The predictions and the tables below take the likelier class instead; with --auto they follow the threshold."
}

// precisionChart draws steps, so that the area under them is the average precision.
func precisionChart(class string, curve *runlog.Curve) *figure {
	f, y := newChart(fmt.Sprintf("Precision against recall for “%s”, on the test set", class), "recall", axis{max: 1, format: percent})
	x := func(recall float64) float64 { return left + (right-left)*recall }
	for tick := range 6 {
		f.label(x(float64(tick)/5)-float64(tick), bottom+12, "middle", percent(float64(tick)/5))
	}
	path := fmt.Appendf(nil, "M%g %.1f", left, y(curve.Points[0].Precision))
	for _, p := range curve.Points {
		path = fmt.Appendf(path, "V%.1fH%.1f", y(p.Precision), x(p.Recall))
	}
	f.Strokes = []stroke{
		{Path: fmt.Sprintf("M%g %.1fH%g", left, y(*curve.Chance), right), Color: ink, Width: 1, Dashed: true},
		{Path: string(path), Color: blue, Width: 1.8},
	}
	f.Legend = []key{{fmt.Sprintf("average precision %.3f", *curve.Average), blue}, {"chance", ink}}
	if at := curve.AtThreshold; at != nil {
		f.Strokes = append(f.Strokes, stroke{Path: fmt.Sprintf("M%.1f %.1fh0", x(at.Recall), y(at.Precision)), Color: orange, Width: 9})
		f.Legend = append(f.Legend, key{"threshold", orange})
	}
	return f
}

// importanceChart has a bar for each of the first columns.
func importanceChart(metric string, all []runlog.Importance) *figure {
	const mostBars, nameLetters, namesEnd, barsEnd = 12, 20, 140.0, 340.0
	shown := all[:min(len(all), mostBars)]
	f := &figure{Title: "Validation score lost without each column", Width: chartWidth, Height: chartHeight}
	low, high := min(shown[len(shown)-1].Drop, 0), max(shown[0].Drop, 1e-9)
	x := func(drop float64) float64 { return namesEnd + 6 + (barsEnd-namesEnd-6)*(drop-low)/(high-low) }
	pitch := min((bottom+12-top)/float64(len(shown)), 28)
	for i, column := range shown {
		y, drop := top+pitch*float64(i), runlog.FormatScore(metric, &column.Drop)
		f.Boxes = append(f.Boxes, box{
			Path:  rectangle(x(min(column.Drop, 0)), y+0.15*pitch, math.Abs(x(column.Drop)-x(0)), 0.7*pitch),
			Color: map[bool]color{true: blue, false: orange}[column.Drop >= 0], Tip: column.Column + ": " + drop,
		})
		f.label(namesEnd, y+pitch/2, "end", clipped(column.Column, nameLetters))
		f.label(x(max(column.Drop, 0))+4, y+pitch/2, "start", drop)
	}
	f.Grid = []string{fmt.Sprintf("M%.1f %gv%.1f", x(0), top, pitch*float64(len(shown)))}
	if len(all) > len(shown) {
		f.label(chartWidth/2, chartHeight-8, "middle", fmt.Sprintf("the first %d of %s in importance.csv", len(shown), count(int64(len(all)))))
	}
	return f
}
