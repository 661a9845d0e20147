package runlog

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/dustin/go-humanize"
)

// Baselines is what rules that need no training score on a link task's test set, by the run's metric.
type Baselines struct {
	BaselineScores map[string]float64 `json:"baselines,omitempty"`
	// Sample is nil if they were scored on all of it.
	Sample *BaselineSample `json:"baseline_sample,omitempty"`
}

// BaselineSample is Size Of the test set's edges, or of its sources if the metric ranks every vertex.
type BaselineSample struct {
	Size int64 `json:"size"`
	Of   int64 `json:"of"`
	// Unit is edges or sources.
	Unit string `json:"unit"`
	// ModelScore is the model's on that sample.
	ModelScore float64 `json:"model_score"`
}

// BaselineNames lists the baselines, the best first.
func (b Baselines) BaselineNames() []string {
	return slices.SortedFunc(maps.Keys(b.BaselineScores), func(x, y string) int {
		return cmp.Or(cmp.Compare(b.BaselineScores[y], b.BaselineScores[x]), cmp.Compare(x, y))
	})
}

// ComparableScore returns the model's score on whatever the baselines were scored on.
func (s *Summary) ComparableScore() *float64 {
	if s.Sample != nil {
		return &s.Sample.ModelScore
	}
	return s.TestScore
}

// Describe names the sample in a sentence.
func (b *BaselineSample) Describe() string {
	return fmt.Sprintf("a fixed sample of %s of the %s test %s", humanize.Comma(b.Size), humanize.Comma(b.Of), b.Unit)
}
