package train

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/tune"
)

// quietTime is how long a trial runs between lines of progress.
const quietTime = 10 * time.Second

// question is search.json: what must be the same for trials to be compared.
type question struct {
	Dataset  string          `json:"dataset"`
	Space    tune.Space      `json:"space"`
	Settings runlog.Settings `json:"settings"`
	// FixedEpochs says that --epochs was given.
	FixedEpochs bool `json:"fixed_epochs"`
	// Written is the trial whose run is in the folder, if any.
	Written int `json:"written_trial,omitempty"`
}

func (t *tuner) question() question {
	q := question{fmt.Sprint(t.parts.Dataset.Fingerprint), t.search.Space, t.settings(), t.search.FixedEpochs, t.written}
	q.Settings.CheckpointEvery, q.Settings.Probabilities, q.Settings.Device = 0, false, ""
	return q
}

// difference names how q differs from other, if it does.
func (q question) difference(other question) string {
	switch {
	case q.Dataset != other.Dataset:
		return "other data"
	case q.Settings != other.Settings:
		return "other flags (" + differences(q.Settings, other.Settings) + ")"
	case q.FixedEpochs != other.FixedEpochs || !q.Space.Equal(other.Space):
		return "other flags fixed"
	}
	return ""
}

// restore claims the folder, and gives every rank the trials that it has.
func (t *tuner) restore() error {
	if t.cluster.Distributed() {
		if err := (&worker{job: t.job, network: t.host, rank: t.host.Rank()}).agree(); err != nil {
			return err
		}
	}
	var root struct {
		Question question
		Trials   int
		Done     []runlog.Trial
	}
	var message []byte
	err := t.host.Patiently(func() (err error) {
		if t.cluster.IsRoot() && t.Output != "" {
			root.Done, err = t.openDir()
		}
		if root.Question, root.Trials = t.question(), t.Tune; err == nil {
			message, err = json.Marshal(root)
		}
		return err
	})
	if err == nil {
		message, err = fromRoot(t.host, message)
	}
	if root.Question = (question{}); err == nil {
		err = json.Unmarshal(message, &root)
	}
	if err == nil && (root.Trials != t.Tune || root.Question.difference(t.question()) != "") {
		err = fmt.Errorf("rank %d has another search than rank 0: start all ranks with the same flags", t.host.Rank())
	}
	t.search.Done = root.Done
	return err
}

func (t *tuner) openDir() (done []runlog.Trial, err error) {
	if t.dir, err = rundir.Open(t.Output, t.Force || t.Resume); err != nil || !t.Resume {
		return nil, err
	}
	var then question
	done, err = t.dir.ReadSearch(&then)
	switch difference := t.question().difference(then); {
	case err != nil || len(done) == 0:
		return nil, err
	case difference != "":
		return nil, fmt.Errorf("%s holds a search with %s: resume with the same, or replace it with --force", t.Output, difference)
	case len(done) > t.Tune:
		return nil, fmt.Errorf("%s is past --tune %d: resume with at least --tune %d", t.Output, t.Tune, len(done))
	}
	for i, trial := range done {
		if !t.search.Space.Has(trial.Setting) {
			return nil, fmt.Errorf("%s: line %d: the setting is not one of this search: start again with --force", t.dir.File(rundir.TrialsFile), i+1)
		}
	}
	// Searches of format version 2 do not say so, but keep no run other than the winner's.
	if winner := runlog.Winner(done); winner != nil && t.dir.HasModel() {
		then.Written = cmp.Or(then.Written, winner.Number)
	}
	t.written = then.Written
	fmt.Fprintf(t.Log, "resuming the search in %s, after trial %d\n", t.Output, len(done))
	return done, nil
}

// record saves the trials. The first one replaces whatever the folder held.
func (t *tuner) record() error {
	if t.dir == nil {
		return nil
	}
	if len(t.search.Done) == 1 && t.written == 0 {
		if err := cmp.Or(t.dir.RemoveResults(), t.dir.RemoveSearch()); err != nil {
			return err
		}
	}
	return t.dir.WriteSearch(t.question(), t.search.Done)
}

func (t *tuner) releaseDir() error {
	dir := t.dir
	if t.dir = nil; dir == nil {
		return nil
	}
	return dir.Close()
}

func (t *tuner) showEpoch(epoch *runlog.Epoch, bestEpoch int, best float64) {
	score := &best
	if bestEpoch == 0 {
		score = nil
	}
	fmt.Fprintf(t.Log, "trial %d/%d  epoch %d  loss %.4f  valid %s so far\n",
		len(t.search.Done)+1, t.Tune, epoch.Epoch, epoch.Loss, formatScore(t.Metric, score))
}

func (t *tuner) showTrial(trial runlog.Trial) {
	if !t.cluster.IsRoot() {
		return
	}
	result := "skipped: " + trial.Skipped
	if trial.Skipped == "" {
		result = fmt.Sprintf("valid %s  best %s  %d epochs  %.1fs", formatScore(t.Metric, trial.ValidScore),
			runlog.FormatScore(t.Metric, runlog.Winner(t.search.Done).ValidScore), trial.Epochs, trial.Seconds)
	}
	changes := cmp.Or(strings.Join(t.search.Space.Changes(trial.Setting), " "), "the default")
	fmt.Fprintf(t.Log, "trial %d/%d  %s  %s\n", trial.Number, t.Tune, result, changes)
}

func (t *tuner) showWinner(winner *runlog.Trial) {
	if !t.cluster.IsRoot() {
		return
	}
	if done := len(t.search.Done); done < t.Tune {
		fmt.Fprintf(t.Log, "no other setting is left to try after trial %d\n", done)
	}
	fmt.Fprintf(t.Log, "trial %d wins with valid %s: training it again for the results\n", winner.Number, formatScore(t.Metric, winner.ValidScore))
}
