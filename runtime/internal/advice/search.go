package advice

import (
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/objective"
)

// Search says what a search is about to leave out, if it scales the columns, and warns of a metric that would mislead it.
func Search(j *config.Job, scales bool) {
	if scales && j.Survey.Uneven() && !j.Gave("normalize") && !j.Auto {
		j.Note("the columns differ by orders of magnitude, so every trial scales them: --normalize none insists otherwise")
	}
	if j.Metric != objective.Accuracy || !j.Survey.Lopsided() {
		return
	}
	metric := objective.MacroF1
	if j.Goal.Outputs == 2 {
		metric = objective.AUC
	}
	j.Warn("--tune maximizes accuracy, and %.0f%% of the training vertices have one class, so a model that never predicts a rare class may win: try %s--metric %s",
		100*j.Survey.Commonest(), autoOr(j), metric)
}
