package report

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"cdfgnn/internal/results/runlog"
)

// history is the metrics of a run as series.
type history struct {
	last                                        int
	loss, train, valid, epsilon, bytes, seconds curve
	// shares has the forward and the backward curve of each layer.
	shares []curve
	// compute and communication are sums by part over the last timed epochs.
	// Those before a resume on another layout had other parts.
	compute, communication []float64
	timed                  int
}

func readHistory(metrics io.Reader) (*history, error) {
	h := &history{
		loss: curve{key: key{"training", blue}}, train: curve{key: key{"training", blue}}, valid: curve{key: key{"validation", orange}},
		epsilon: curve{key: key{Color: green}}, bytes: curve{key: key{Color: blue}}, seconds: curve{key: key{Color: blue}},
	}
	for decoder, line := json.NewDecoder(metrics), 1; ; line++ {
		var e runlog.Epoch
		if err := decoder.Decode(&e); errors.Is(err, io.EOF) {
			return h, nil
		} else if err != nil {
			return nil, fmt.Errorf("metrics.jsonl: line %d: %w", line, err)
		}
		h.add(&e)
	}
}

func (h *history) add(e *runlog.Epoch) {
	h.last = max(h.last, e.Epoch)
	h.loss.add(e.Epoch, e.Loss)
	if e.TrainAccuracy != nil {
		h.train.add(e.Epoch, *e.TrainAccuracy)
	}
	h.epsilon.add(e.Epoch, e.Epsilon)
	h.bytes.add(e.Epoch, float64(e.VertexBytes))
	h.seconds.add(e.Epoch, e.Seconds)
	if score := cmp.Or(e.ValidScore, e.ValidAccuracy); score != nil {
		h.valid.add(e.Epoch, *score)
	}
	for l, layer := range e.Layers {
		for direction, rows := range []runlog.RowCounts{layer.Forward, layer.Backward} {
			i := 2*l + direction
			if i == len(h.shares) {
				name := fmt.Sprintf("layer %d %s", l+1, [...]string{"forward", "backward"}[direction])
				h.shares = append(h.shares, curve{key: key{name, palette[i%len(palette)]}})
			}
			if rows.RowsPossible > 0 {
				h.shares[i].add(e.Epoch, shareSent(rows))
			}
		}
	}
	parts := min(len(e.ComputeSeconds), len(e.CommunicationSeconds))
	if parts != len(h.compute) {
		h.compute, h.communication, h.timed = make([]float64, parts), make([]float64, parts), 0
	}
	h.timed++
	for i := range parts {
		h.compute[i] += e.ComputeSeconds[i]
		h.communication[i] += e.CommunicationSeconds[i]
	}
}

func shareSent(rows runlog.RowCounts) float64 {
	return float64(rows.RowsSent) / float64(rows.RowsPossible)
}

// WriteRun writes the page of a run, from its summary.json and metrics.jsonl.
func WriteRun(w io.Writer, summaryJSON []byte, metricsJSONL io.Reader, detail runlog.Detail, trials ...runlog.Trial) error {
	var s runlog.Summary
	var fields map[string]any
	decoder := json.NewDecoder(bytes.NewReader(summaryJSON))
	decoder.UseNumber()
	if err := errors.Join(json.Unmarshal(summaryJSON, &s), decoder.Decode(&fields)); err != nil {
		return fmt.Errorf("summary.json: %w", err)
	}
	h, err := readHistory(metricsJSONL)
	if err != nil {
		return err
	}
	learning, traffic := h.sections(s.Metric)
	p := page{
		Title: cmp.Or(detail.Title, s.Dataset), Warnings: s.Warnings, Tiles: runTiles(&s, h),
		Subtitle: fmt.Sprintf("Model: %s. Layers: %d. Epochs run: %s; the weights kept are those of epoch %s.", s.Model, s.Layers, count(int64(h.last)), count(int64(s.BestEpoch))),
	}
	totals := section{Heading: "Settings", Folded: []table{fieldTable(fields)}}
	if exchanges(&s) || s.MergedParts > 0 {
		p.Subtitle += fmt.Sprintf(" %s, %s schedule, cache %s, %d bits.", trainedParts(&s), s.Schedule, s.Cache, s.Bits)
	}
	if exchanges(&s) {
		learning, totals.Heading, totals.Tables = append(learning, traffic...), "Totals", []table{trafficTable(&s)}
	}
	p.Sections = slices.Concat(verdictSection(&s, detail), testSection(&s, detail), baselineSection(&s), trialSections(&s, trials), learning, []section{totals})
	return p.write(w)
}

// exchanges reports whether the run had several parts, and so any traffic.
func exchanges(s *runlog.Summary) bool { return s.Hosts*s.Devices > 1 }

func trainedParts(s *runlog.Summary) string {
	if s.MergedParts > 0 {
		return fmt.Sprintf("%d parts trained as one for lack of memory", s.MergedParts)
	}
	return fmt.Sprintf("%s parts by %s", layout(s.Hosts, s.Devices), s.Algorithm)
}

func runTiles(s *runlog.Summary, h *history) (tiles []tile) {
	figure := func(score *float64) string {
		if s.Metric == "accuracy" {
			return fmt.Sprintf("%.1f%%", 100**score)
		}
		return runlog.FormatScore(s.Metric, score)
	}
	for i, score := range []*float64{s.TestScore, s.ValidScore, s.TrainScore} {
		name := [...]string{"test", "validation", "training"}[i] + " " + metricName(s.Metric)
		if i == 0 && s.BaselineScore != nil {
			name += "; baseline " + figure(s.BaselineScore)
		}
		if score != nil {
			tiles = append(tiles, tile{figure(score), name})
		}
	}
	if s.Threshold != nil {
		tiles = append(tiles, tile{compact(*s.Threshold), "threshold for “" + clipped(s.PositiveClass, 20) + "”"})
	}
	if times := slices.SortedFunc(slices.Values(h.seconds.points), byValue); len(times) > 0 {
		tiles = append(tiles, tile{duration(times[len(times)/2].value), "median epoch"})
	}
	if !exchanges(s) {
		return tiles
	}
	if s.RowsPossible > 0 {
		tiles = append(tiles, tile{percent(1 - shareSent(s.RowCounts)), "of rows saved"})
	}
	all := s.VertexBytes + s.SetupBytes + s.EvalBytes + s.ParamBytes
	return append(tiles, tile{size(float64(s.VertexBytes)), "of vertex rows sent"}, tile{size(float64(all)), "sent in all"})
}

func (h *history) sections(metric string) (ofLearning, ofTraffic []section) {
	if len(h.loss.points) == 0 {
		return []section{{Heading: "Convergence", Note: "No epoch was run: the scores are those of the initial weights."}}, nil
	}
	learning := section{Heading: "Convergence", Figures: []*figure{
		lineChart("Loss", h.last, axis{format: compact}, h.loss),
	}}
	if metric == "accuracy" {
		learning.Figures = append(learning.Figures, lineChart("Accuracy", h.last, axis{max: 1, format: percent}, h.train, h.valid))
	} else if len(h.valid.points) > 0 {
		scale := axis{max: 1, format: short}
		if metric == "mrr" || strings.Contains(metric, "@") {
			scale.max = 0 // good scores may lie far below 1
		}
		learning.Figures = append(learning.Figures, lineChart("Validation "+metricName(metric), h.last, scale, h.valid))
	}
	if len(h.compute) > 1 {
		learning.Heading += " and time"
		learning.Figures = append(learning.Figures, h.timeBars().draw())
	}
	traffic := section{Heading: "Cache and traffic", Note: "No vertex rows were exchanged during training."}
	if slices.ContainsFunc(h.shares, func(c curve) bool { return len(c.points) > 0 }) {
		traffic.Note = "A row is sent when it has changed by more than ε. Shares are of what the schedule sends with the cache off; " +
			"a layer that exchanges nothing has no line."
		traffic.Figures = []*figure{
			lineChart("Cache threshold ε", h.last, axis{format: compact}, h.epsilon),
			h.shareChart(),
			lineChart("Vertex bytes sent", h.last, axis{format: size}, h.bytes),
		}
	}
	return []section{learning}, []section{traffic}
}

// shareChart averages over a few epochs in a long run: a cache sends in bursts,
// and the layers' lines would hide each other.
func (h *history) shareChart() *figure {
	const maxPoints = 64
	title, window := "Share of rows sent", (len(h.loss.points)+maxPoints-1)/maxPoints
	if window > 1 {
		title += fmt.Sprintf(", in means of %d epochs", window<<h.loss.halvings)
	}
	var curves []curve
	for _, c := range h.shares {
		curves = append(curves, c.averaged(window))
	}
	return lineChart(title, h.last, axis{max: 1, format: percent}, curves...)
}

func (h *history) timeBars() *bars {
	perEpoch := func(sums []float64) (means []float64) {
		for _, sum := range sums {
			means = append(means, sum/float64(h.timed))
		}
		return means
	}
	return &bars{title: "Mean time of an epoch by part", thing: "part", stacked: true, axis: axis{format: duration}, series: []series{
		{key{"compute", blue}, perEpoch(h.compute)},
		{key{"communication, with waiting", orange}, perEpoch(h.communication)},
	}}
}

func trafficTable(s *runlog.Summary) table {
	t := table{Header: []string{"vertex rows", "set-up", "evaluation", "weight gradients", "of all these, between hosts"}}
	t.add(size(float64(s.VertexBytes)), size(float64(s.SetupBytes)), size(float64(s.EvalBytes)), size(float64(s.ParamBytes)), size(float64(s.OuterBytes)))
	return t
}

func fieldTable(fields map[string]any) table {
	t := table{Title: "Settings and results, as in summary.json", Header: []string{"field", "value"}, Labels: 2}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		switch value := fields[name]; {
		case value == nil, name == "per_class", name == "per_target", name == "warnings", name == "baselines", name == "baseline_sample", name == "test_scores", name == "seed_scores": // shown above
		default:
			t.add(name, fmt.Sprint(value))
		}
	}
	return t
}
