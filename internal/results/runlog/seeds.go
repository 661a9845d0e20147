package runlog

import "math"

// Repeats is what summary.json has of a run with several seeds.
type Repeats struct {
	TestScoreMean *float64    `json:"test_score_mean,omitempty"`
	TestScoreStd  *float64    `json:"test_score_std,omitempty"`
	SeedScores    []SeedScore `json:"seed_scores,omitempty"`
}

// SeedScore is how one of them did.
type SeedScore struct {
	Seed       int64    `json:"seed"`
	ValidScore *float64 `json:"valid_score"`
	TestScore  *float64 `json:"test_score"`
}

// Beats reports whether a seed validated better than another.
func (s SeedScore) Beats(other SeedScore) bool {
	return s.ValidScore != nil && (other.ValidScore == nil || *s.ValidScore > *other.ValidScore)
}

// NewRepeats adds the mean and the sample standard deviation of the test scores, if all have one.
func NewRepeats(scores []SeedScore) Repeats {
	var mean, squares float64
	for _, s := range scores {
		if s.TestScore == nil {
			return Repeats{SeedScores: scores}
		}
		mean += *s.TestScore / float64(len(scores))
	}
	for _, s := range scores {
		squares += (*s.TestScore - mean) * (*s.TestScore - mean)
	}
	return Repeats{&mean, new(math.Sqrt(squares / float64(max(len(scores)-1, 1)))), scores}
}
