package config

import (
	"cmp"
	"fmt"
	"math"

	"cdfgnn/format"
	"cdfgnn/runtime/internal/objective"
)

// Defaults of gtrain's flags.
const (
	DefaultLearningRate = 0.01
	DefaultNegatives    = 512
	DefaultTemperature  = 0.2
)

// Links reports whether the job's task is to predict edges.
func (j *Job) Links() bool { return j.Input.Dataset.Task == format.TaskLink }

func checkMetric(metric string) error {
	_, _, ofLinks := objective.ParseLinkMetric(metric)
	switch metric {
	case "", objective.Accuracy, objective.MicroF1, objective.MacroF1, objective.R2:
		return nil
	}
	return require(ofLinks, fmt.Sprintf("--metric must be one of accuracy, auc, micro-f1, macro-f1, r2, or for links auc, mrr, hits@K, recall@K or ndcg@K "+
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
