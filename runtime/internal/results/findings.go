package results

import (
	"fmt"
	"strings"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/rundir"
)

func (r *Outcome) writeImportances() error {
	if r.Detail.Importances == nil {
		return nil
	}
	text := []byte(rundir.ImportanceHeader)
	for _, column := range r.Detail.Importances {
		text = rundir.AppendImportance(text, column.Column, column.Drop)
	}
	return r.Dir.Write(rundir.ImportanceFile, text)
}

// findings has a line, after a line end, for each of the threshold, the seeds and the importances that the run has.
func (r *Outcome) findings() (lines string) {
	const mostColumns = 5
	s := &r.Summary
	if s.FollowsThreshold {
		lines += fmt.Sprintf("\n%q is predicted from a probability of %.3g", s.PositiveClass, *s.Threshold)
	}
	if s.TestScoreMean != nil {
		lines += fmt.Sprintf("\nthat is seed %d; over all %d, test %s ± %s", s.Seed, len(s.SeedScores),
			runlog.NamedScore(s.Metric, s.TestScoreMean), runlog.FormatScore(s.Metric, s.TestScoreStd))
	}
	var columns []string
	for _, column := range r.Detail.Importances[:min(len(r.Detail.Importances), mostColumns)] {
		columns = append(columns, fmt.Sprintf("%q %s", column.Column, runlog.FormatScore(s.Metric, &column.Drop)))
	}
	if columns != nil {
		lines += "\nvalidation score lost without " + strings.Join(columns, ", ")
	}
	return lines
}
