package advice

import (
	"strings"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/config"
)

// LinkResult warns of a link task's poor result.
func LinkResult(j *config.Job, s *runlog.Summary, losses Losses) {
	losses.judge(j)
	model, where := s.ComparableScore(), "test"
	var unbeaten []string
	for _, name := range s.BaselineNames() {
		if score := s.BaselineScores[name]; score >= *model {
			unbeaten = append(unbeaten, name+" ("+runlog.FormatScore(j.Metric, &score)+")")
		}
	}
	if len(unbeaten) == 0 {
		return
	}
	if s.Sample != nil {
		where = s.Sample.Describe()
	}
	j.Warn("the model scores %s on %s, which is no better than %s, with no training at all: %s",
		runlog.NamedScore(j.Metric, model), where, strings.Join(unbeaten, " or "), linkRemedies(j, s))
}

func linkRemedies(j *config.Job, s *runlog.Summary) string {
	if j.Epochs == 0 {
		return untrainedRemedy
	}
	var flags suggestions
	flags.add(j.Epochs < fewEpochs || j.Validated() > 0 && s.BestEpoch == j.Epochs, "more --epochs")
	flags.add(j.Popularity == 0, "--popularity 0.5")
	flags.add(j.Embed == 0, "--embed 64")
	flags.add(j.Model != "lightgcn", "--model lightgcn")
	flags.add(j.Tune == 0, "--tune 30")
	flags.add(len(flags) == 0, "the baseline in its place")
	return "try " + autoOr(j) + strings.Join(flags, ", or ")
}
