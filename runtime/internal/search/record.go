package search

import (
	"cmp"
	"fmt"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/tune"
)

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

func (s *searcher) question() question {
	q := question{fmt.Sprint(s.Input.Dataset.Fingerprint), s.Space, s.Settings, s.FixedEpochs, s.written}
	q.Settings.CheckpointEvery, q.Settings.Probabilities, q.Settings.Device, q.Settings.Top = 0, false, "", 0
	q.Settings.Reporting = runlog.Reporting{}
	return q
}

// difference names how q differs from other, if it does.
func (q question) difference(other question) string {
	switch {
	case q.Dataset != other.Dataset:
		return "other data"
	case q.Settings != other.Settings:
		return "other flags (" + runlog.Differences(q.Settings, other.Settings) + ")"
	case q.FixedEpochs != other.FixedEpochs || !q.Space.Equal(other.Space):
		return "other flags fixed"
	}
	return ""
}

// restore claims the folder, and gives every rank the trials that it has.
func (s *searcher) restore() error {
	type start struct {
		Question question
		Trials   int
		Done     []runlog.Trial
	}
	root, err := collective.Decide(s.host, func() (root start, err error) {
		if s.Output != "" {
			root.Done, err = s.openDir()
		}
		root.Question, root.Trials = s.question(), s.Tune
		return root, err
	})
	if err == nil {
		s.follow(root.Question)
	}
	if s.Done = root.Done; err == nil && (root.Trials != s.Tune || root.Question.difference(s.question()) != "") {
		err = fmt.Errorf("rank %d has another search than rank 0: start all ranks with the same flags", s.host.Rank())
	}
	return err
}

// follow keeps to the knobs of an earlier release, if a question is of one.
func (s *searcher) follow(q question) {
	if !q.Space.PreparesData() {
		s.earlier = true
		s.Problem = s.problem()
	}
}

func (s *searcher) openDir() (done []runlog.Trial, err error) {
	if s.dir, err = rundir.Open(s.Output, s.Force || s.Resume); err != nil || !s.Resume {
		return nil, err
	}
	var then question
	if done, err = s.dir.ReadSearch(&then); len(done) > 0 {
		s.follow(then)
	}
	switch difference := s.question().difference(then); {
	case err != nil || len(done) == 0:
		return nil, err
	case difference != "":
		return nil, fmt.Errorf("%s holds a search with %s: resume with the same, or replace it with --force", s.Output, difference)
	case len(done) > s.Tune:
		return nil, fmt.Errorf("%s is past --tune %d: resume with at least --tune %d", s.Output, s.Tune, len(done))
	}
	for i, trial := range done {
		if !s.Space.Has(trial.Setting) {
			return nil, fmt.Errorf("%s: line %d: the setting is not one of this search: start again with --force", s.dir.File(rundir.TrialsFile), i+1)
		}
	}
	// Searches of format version 2 do not say so, but keep no run other than the winner's.
	if winner := runlog.Winner(done); winner != nil && s.dir.HasModel() {
		then.Written = cmp.Or(then.Written, winner.Number)
	}
	s.written = then.Written
	fmt.Fprintf(s.Log, "resuming the search in %s, after trial %d\n", s.Output, len(done))
	return done, nil
}

// record saves the trials. The first one replaces whatever the folder held.
func (s *searcher) record() error {
	if s.dir == nil {
		return nil
	}
	if len(s.Done) == 1 && s.written == 0 {
		if err := cmp.Or(s.dir.RemoveResults(), s.dir.RemoveSearch()); err != nil {
			return err
		}
	}
	return s.dir.WriteSearch(s.question(), s.Done)
}

// replaceRun has train write a trial's run. If the folder has another's model, that stays until the new run is complete.
func (s *searcher) replaceRun(trial int, train func(*rundir.Dir) error) error {
	claim := func() error {
		s.written = trial
		return s.dir.WriteSearch(s.question(), s.Done)
	}
	switch {
	case s.dir == nil || s.written == trial:
		return train(s.dir)
	case !s.dir.HasModel():
		if err := cmp.Or(s.dir.RemoveResults(), claim()); err != nil {
			return err
		}
		return train(s.dir)
	}
	stage, err := rundir.Open(s.dir.Stage(trial), true)
	if err != nil {
		return err
	}
	if err = cmp.Or(train(stage), stage.Close()); err != nil {
		return err
	}
	return s.dir.Promote(trial, claim)
}
