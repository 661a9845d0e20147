package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"cdfgnn/internal/results/runlog"
)

// trialsShown is how many trials the table has before the fold.
const trialsShown = 10

// trialSections compares the trials of a search, if there was one.
func trialSections(s *runlog.Summary, trials []runlog.Trial) []section {
	winner := runlog.Winner(trials)
	if winner == nil {
		return nil
	}
	ranked := slices.SortedStableFunc(slices.Values(trials), func(a, b runlog.Trial) int { return cmp.Compare(trialScore(b), trialScore(a)) })
	knobs := slices.DeleteFunc(slices.Sorted(maps.Keys(winner.Setting)), func(knob string) bool {
		return !slices.ContainsFunc(trials, func(t runlog.Trial) bool { return t.Setting[knob] != winner.Setting[knob] })
	})
	search := section{
		Heading: "Trials",
		Note: fmt.Sprintf("Trial %d of %d had the best validation score, and the rest of this page is about it. To repeat it: %s",
			winner.Number, len(trials), s.Command),
		Figures: trialCharts(s.Metric, trials),
		Tables:  []table{trialTable("The best", s.Metric, knobs, ranked[:min(len(ranked), trialsShown)])},
	}
	if len(ranked) > trialsShown {
		search.Folded = []table{trialTable("The others", s.Metric, knobs, ranked[trialsShown:])}
	}
	return []section{search}
}

func trialScore(trial runlog.Trial) float64 {
	if trial.ValidScore == nil {
		return math.Inf(-1)
	}
	return *trial.ValidScore
}

func trialCharts(metric string, trials []runlog.Trial) []*figure {
	best := trialScore(*runlog.Winner(trials))
	var gaps, epochs []float64
	for _, trial := range trials {
		gap := 0.0
		if trial.ValidScore != nil {
			gap = best - *trial.ValidScore
		}
		gaps, epochs = append(gaps, min(gap, 1)), append(epochs, float64(trial.Epochs))
	}
	chart := func(title, name string, c color, values []float64) *figure {
		return (&bars{title: title, thing: "trial", first: 1, axis: axis{format: compact}, series: []series{{key{name, c}, values}}}).draw()
	}
	return []*figure{
		chart("How far behind the winner, up to 1", "validation "+metric, orange, gaps),
		chart("Epochs spent", "epochs", blue, epochs),
	}
}

// trialTable has a column for each of the knobs.
func trialTable(title, metric string, knobs []string, trials []runlog.Trial) table {
	t := table{Title: title, Header: slices.Concat([]string{"trial", "validation " + metric}, knobs, []string{"epochs", "time", "ended by"})}
	t.Labels = len(t.Header)
	for _, trial := range trials {
		cells := []string{strconv.Itoa(trial.Number), runlog.FormatScore(metric, trial.ValidScore)}
		for _, knob := range knobs {
			cells = append(cells, cmp.Or(map[string]string{"true": "yes", "false": "no"}[trial.Setting[knob]], trial.Setting[knob]))
		}
		t.add(append(cells, count(int64(trial.Epochs)), duration(trial.Seconds), cmp.Or(trial.Ended, "skipped: "+trial.Skipped))...)
	}
	return t
}
