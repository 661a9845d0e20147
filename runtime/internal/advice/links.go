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
		return "check that --init was trained on data like this"
	}
	var flags []string
	suggest := func(when bool, flag string) {
		if when {
			flags = append(flags, flag)
		}
	}
	suggest(j.Epochs < fewEpochs || j.Validated() > 0 && s.BestEpoch == j.Epochs, "more --epochs")
	suggest(j.Popularity == 0, "--popularity 0.5")
	suggest(j.Embed == 0, "--embed 64")
	suggest(j.Model != "lightgcn", "--model lightgcn")
	suggest(j.Tune == 0, "--tune 30")
	suggest(len(flags) == 0, "the baseline in its place")
	return "try " + autoOr(j) + strings.Join(flags, ", or ")
}
