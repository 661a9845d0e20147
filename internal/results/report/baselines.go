package report

import (
	"maps"
	"slices"

	"cdfgnn/internal/results/runlog"
)

// baselineSection sets a link task's model against the rules that need no training, unless there is no test set.
func baselineSection(s *runlog.Summary) []section {
	model := s.ComparableScore()
	if len(s.BaselineScores) == 0 || model == nil {
		return nil
	}
	rules := map[string]string{
		"popularity":        "the product of its ends' degrees",
		"common-neighbours": "how many neighbours its ends share",
		"adamic-adar":       "their shared neighbours, the rare ones counting more",
		"three-hops":        "its paths of three edges, those through hubs counting less",
	}
	rivals := table{Title: "Against rules that need no training", Header: []string{"method", "scores a pair by", metricName(s.Metric)}, Labels: 2}
	rivals.add(s.Model, "the trained model", runlog.FormatScore(s.Metric, model))
	for _, name := range s.BaselineNames() {
		rivals.add(name, rules[name], runlog.FormatScore(s.Metric, new(s.BaselineScores[name])))
	}
	own := table{Title: "The model on all test edges", Header: []string{"metric", "score"}, Labels: 1}
	for _, metric := range slices.Sorted(maps.Keys(s.TestScores)) {
		own.add(metricName(metric), runlog.FormatScore(metric, new(s.TestScores[metric])))
	}
	part := section{Heading: "On the test set", Note: "Test edges were held out: neither the model nor the rules have seen them.", Tables: []table{rivals, own}}
	if s.Sample != nil {
		part.Note += " They are compared on " + s.Sample.Describe() + "."
	}
	return []section{part}
}
