package runlog

import (
	"errors"
	"fmt"
)

// Trial is a line of trials.jsonl.
type Trial struct {
	Number int `json:"trial"`
	// Flags repeat it, and Setting has the values that the search gave its knobs.
	Flags   []string          `json:"flags"`
	Setting map[string]string `json:"setting"`
	Epochs  int               `json:"epochs"`
	// ValidScore is the best of ValidScores, and null if the trial was skipped.
	ValidScore *float64 `json:"valid_score"`
	BestEpoch  int      `json:"best_epoch,omitempty"`
	Seconds    float64  `json:"seconds"`
	// Ended or Skipped says why it went no further.
	Ended   string `json:"ended,omitempty"`
	Skipped string `json:"skipped,omitempty"`
	// Starter is its place in the starting list, from 1, if it came from there.
	Starter int `json:"starter,omitempty"`
	// Work is the estimated multiply-adds of an epoch.
	Work        float64   `json:"epoch_work"`
	ValidScores []float64 `json:"valid_scores,omitempty"`
}

// Check fails for a trial that a search cannot have written as the given one.
func (t Trial) Check(number int) error {
	switch {
	case t.Number != number:
		return fmt.Errorf("trial %d is in the place of trial %d", t.Number, number)
	case (t.ValidScore == nil) != (len(t.ValidScores) == 0):
		return errors.New("valid_score and valid_scores do not go together")
	}
	return nil
}

// Winner returns the first trial with the best score, or nil if all were skipped.
func Winner(trials []Trial) (winner *Trial) {
	for i, trial := range trials {
		if trial.ValidScore != nil && (winner == nil || *trial.ValidScore > *winner.ValidScore) {
			winner = &trials[i]
		}
	}
	return winner
}

// Tuning is what summary.json has of a search. A run with --auto alone has the first two.
type Tuning struct {
	Flags   []string `json:"flags,omitempty"`
	Command string   `json:"command,omitempty"`
	Trials  int      `json:"trials,omitempty"`
	Winner  int      `json:"winning_trial,omitempty"`
}

// Search is a finished search, as its winner's run records it.
type Search struct {
	Tuning
	Done []Trial
}
