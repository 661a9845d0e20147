package report

import (
	"io"
	"slices"
	"strings"

	"cdfgnn/partition/stats"
)

const (
	comparisonNote = "Each mirror adds one message to its own part and one to its master's: inner if the two share a host, else outer. " +
		"Replication is the mean number of replicas of a vertex, and an imbalance the largest part over the mean. Lower is better throughout."
	estimateNote = "Calculated, not measured: float32 vertex rows of one training epoch, before caching and quantization. " +
		"An exchange lasts as long as its busiest device needs, without latency. The last three methods broadcast every row to all workers; " +
		"below 1×, a method sends less than the paper schedule."
	noEstimateNote = "The dataset has no features or no classes. Give the model's widths with --widths to get an estimate."
)

// WritePartitions writes the page of one partition, or of several side by side.
func WritePartitions(w io.Writer, partitions []*stats.Stats) error {
	var datasets []string
	details := section{Heading: "Parts"}
	for _, s := range partitions {
		if !slices.Contains(datasets, s.Dataset) {
			datasets = append(datasets, s.Dataset)
		}
		details.Folded = append(details.Folded, partsTable(s))
	}
	p := page{Title: "Partitions of " + strings.Join(datasets, ", "), Subtitle: "Recomputed from the part files by gpart stats."}
	p.Sections = []section{{Heading: "Comparison", Note: comparisonNote, Tables: []table{comparisonTable(partitions)}}}

	charts := []section{
		barSection("Balance by part", partitions, balanceBars),
		barSection("Messages by part", partitions, messageBars),
		barSection("Distribution of replicas", partitions, replicaBars),
	}
	if len(partitions) == 1 {
		charts = []section{sideBySide("Balance, messages and replicas", charts)}
	}
	estimates := section{Heading: "Estimate of communication", Note: estimateNote, Tables: estimateTables(partitions)}
	if len(estimates.Tables) == 0 {
		estimates.Note = noEstimateNote
	}
	p.Sections = slices.Concat(p.Sections, charts, []section{matrixSection(partitions), estimates, details})
	return p.write(w)
}

// sideBySide joins sections of one figure each.
func sideBySide(heading string, sections []section) section {
	joined := section{Heading: heading}
	for _, s := range sections {
		s.Figures[0].Title = s.Heading
		joined.Figures = append(joined.Figures, s.Figures[0])
	}
	return joined
}

// barSection draws a chart for each partition, all to one scale.
func barSection(heading string, partitions []*stats.Stats, chart func(*stats.Stats) bars) section {
	charts := make([]bars, len(partitions))
	tallest := 0.0
	for i, s := range partitions {
		charts[i] = chart(s)
		charts[i].title = s.Path
		tallest = max(tallest, charts[i].tallest())
	}
	result := section{Heading: heading}
	for _, b := range charts {
		b.axis.max = tallest
		result.Figures = append(result.Figures, b.draw())
	}
	return result
}

func byPart(s *stats.Stats, value func(stats.Part) int64) []float64 {
	values := make([]float64, len(s.Parts))
	for i, part := range s.Parts {
		values[i] = float64(value(part))
	}
	return values
}

func mean(values []float64) (sum float64) {
	for _, value := range values {
		sum += value
	}
	return sum / float64(max(len(values), 1))
}

func overMean(values []float64) []float64 {
	if m := mean(values); m > 0 {
		for i := range values {
			values[i] /= m
		}
	}
	return values
}

func balanceBars(s *stats.Stats) bars {
	return bars{thing: "part", mean: 1, axis: axis{format: func(x float64) string { return short(x) + "×" }}, series: []series{
		{key{"edges over the mean", green}, overMean(byPart(s, func(p stats.Part) int64 { return p.Edges }))},
		{key{"vertices over the mean", pink}, overMean(byPart(s, func(p stats.Part) int64 { return p.Vertices }))},
	}}
}

func messageBars(s *stats.Stats) bars {
	return bars{thing: "part", stacked: true, axis: axis{format: compact}, series: []series{
		{outerKey, byPart(s, func(p stats.Part) int64 { return p.Outer })},
		{innerKey, byPart(s, func(p stats.Part) int64 { return p.Inner })},
	}}
}

func replicaBars(s *stats.Stats) bars {
	counts := make([]float64, len(s.ReplicaCounts))
	for k, vertices := range s.ReplicaCounts {
		counts[k] = float64(vertices)
	}
	return bars{thing: "replicas", first: 1, axis: axis{log: true, format: compact}, series: []series{{key{"vertices, log scale", ink.tint(0.75)}, counts}}}
}

func matrixSection(partitions []*stats.Stats) section {
	matrices := make([]*matrix, len(partitions))
	busiest := 0.0
	for i, s := range partitions {
		matrices[i] = newMatrix(s)
		busiest = max(busiest, slices.Max(matrices[i].cells))
	}
	result := section{Heading: "Messages from part to part", Note: "Darker is busier. All matrices on the page share one scale."}
	for i, m := range matrices {
		result.Figures = append(result.Figures, m.draw(partitions[i].Path, busiest))
	}
	return result
}
