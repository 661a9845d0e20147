package config

import (
	"cmp"
	"fmt"
	"math"

	"cdfgnn/format"
	"cdfgnn/runtime/internal/objective"
)

// Links reports whether the job's task is to predict edges.
func (j *Job) Links() bool { return j.Input.Dataset.Task == format.TaskLink }

// Validated counts the vertices or the edges that a validation scores.
func (j *Job) Validated() int64 {
	if j.Links() {
		return j.Input.Dataset.HeldOut[format.ValidEdges]
	}
	return j.Input.Dataset.Valid
}

// setLinkGoal settles the metric. Without negatives, an edge can only be ranked among all vertices.
func (j *Job) setLinkGoal() error {
	held := j.Input.Dataset.HeldOut
	lacksNegatives := held[format.ValidEdges] > 0 && held[format.ValidNegatives] == 0 || held[format.TestEdges] > 0 && held[format.TestNegatives] == 0
	if j.Metric = cmp.Or(j.Metric, objective.AUC); lacksNegatives && !j.chosen["metric"] && objective.NeedsNegatives(j.Metric) {
		j.Metric = objective.Recall + "@20"
	}
	j.Goal = objective.Goal{Task: format.TaskLink, Outputs: j.Hidden, Metric: j.Metric}
	if !j.PostLinear {
		j.Goal.Outputs = j.layerWidth()
	}
	switch _, _, ok := objective.ParseLinkMetric(j.Metric); {
	case !ok:
		return fmt.Errorf("--metric %s does not suit a link task: use auc, mrr, hits@K, recall@K or ndcg@K", j.Metric)
	case lacksNegatives && objective.NeedsNegatives(j.Metric):
		return fmt.Errorf("--metric %s ranks edges against negatives, and %s has held-out edges without any: use recall@K or ndcg@K", j.Metric, j.Parts)
	case j.ClassWeight == "balanced":
		return fmt.Errorf("--class-weight balanced needs one class a vertex, and %s has a link task", j.Parts)
	}
	return nil
}

func checkMetric(metric string) error {
	_, _, ofLinks := objective.ParseLinkMetric(metric)
	switch metric {
	case "", objective.Accuracy, objective.AP, objective.MicroF1, objective.MacroF1, objective.R2:
		return nil
	}
	return require(ofLinks, fmt.Sprintf("--metric must be one of accuracy, auc, ap, micro-f1, macro-f1, r2, or for links auc, mrr, hits@K, recall@K or ndcg@K "+
		"with K from 1 to %d, not %q", objective.MaxCutoff, metric))
}

// checkLinks has the rules for a link task's options that need no data.
func (r *Request) checkLinks() error {
	return cmp.Or(
		within("negatives", r.Negatives, 0, math.MaxInt32),
		require(r.Temperature == 0 || r.Temperature >= 0.001 && r.Temperature <= 1000, "--temperature must be from 0.001 to 1000"),
		require(math.Abs(r.Popularity) <= 100, "--popularity must be from -100 to 100"),
		within("top", r.Top, 0, objective.MaxCutoff),
		require(r.Sources == "" || r.Top > 0, "--sources says whom to recommend to: add --top K"),
		require(r.Output != "" || r.DryRun || r.Top == 0 && r.Pairs == "", "--top and --pairs need a folder: add -o RUN"),
	)
}
