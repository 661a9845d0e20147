// Package search runs --tune: it takes the settings that package tune picks through a
// Trainer, records them, and has the winner trained again to write the run. It may assume
// that every process of the job runs it, on the same request.
package search

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/advice"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/transport"
	"cdfgnn/runtime/internal/tune"
)

// Trainer runs jobs. All its methods are collective.
type Trainer interface {
	// Probe loads a job's graph, to find what trials may use: they may stream only if it must.
	Probe(context.Context, *config.Job) error
	// Try trains a job, and writes nothing. It labels its progress, and ends early once observe
	// returns false. It says why it skipped a job that diverged or did not fit.
	Try(ctx context.Context, job *config.Job, label string, observe func(*runlog.Epoch) bool) (epochs int, skipped string, err error)
	// Train writes the winner's run to a folder, which is nil but on rank 0, or goes on with what is there.
	Train(context.Context, *config.Job, *rundir.Dir, *runlog.Search) error
}

// searcher is a process's share of a search. Its job has the default setting.
type searcher struct {
	*config.Job
	tune.Search
	trainer Trainer
	// host joins the processes of the job.
	host transport.Host
	// dir is nil but on rank 0 of a job with an output, and written is the trial whose run is in it, or 0.
	dir     *rundir.Dir
	written int
	// earlier says that the search was begun by a release with fewer knobs, and keeps to those.
	earlier bool
}

// Run searches, and then trains the winner.
func Run(ctx context.Context, job *config.Job, host transport.Host, trainer Trainer) (err error) {
	s := &searcher{Job: job, trainer: trainer, host: host}
	defer func() { err = cmp.Or(err, s.dir.Close()) }()
	s.Problem = s.problem()
	if err := s.restore(); err != nil {
		return err
	}
	advice.Search(job, !s.earlier)
	if err = trainer.Probe(ctx, job); err == nil {
		err = s.runTrials(ctx)
	}
	if errors.Is(err, context.Canceled) && collective.IsUnanimous(err) {
		return collective.Unanimous(s.stopped())
	} else if err != nil && ctx.Err() != nil && !collective.IsUnanimous(err) {
		return s.stopped()
	} else if err != nil {
		return err
	}
	return s.trainWinner(ctx)
}

func (s *searcher) runTrials(ctx context.Context) error {
	for {
		var course *tune.Course
		if err := s.host.Patiently(func() error { course = s.Next(); return nil }); err != nil || course == nil {
			return err
		}
		trial, err := s.try(ctx, course)
		if err != nil {
			return err
		}
		s.Done = append(s.Done, trial)
		if err := s.host.Patiently(s.record); err != nil {
			return err
		}
		s.show(trial)
	}
}

// try runs a trial. It never scores the test set.
func (s *searcher) try(ctx context.Context, course *tune.Course) (trial runlog.Trial, err error) {
	start, undefined := time.Now(), ""
	job, err := s.With(course.Setting, course.Epochs)
	if err != nil {
		return trial, err
	}
	job.Tmp, job.Output, job.Resume, job.Log = job.ScratchParent(), "", false, io.Discard
	epochs, skipped, err := s.trainer.Try(ctx, job, fmt.Sprintf("trial %d/%d  ", len(s.Done)+1, s.Trials), func(epoch *runlog.Epoch) bool {
		if epoch.ValidScore != nil {
			return course.Observe(epoch.Epoch, *epoch.ValidScore)
		}
		if job.EvalEvery > 0 && epoch.Epoch%job.EvalEvery == 0 || epoch.Epoch == job.Epochs {
			undefined = fmt.Sprintf("the validation %s is not defined after epoch %d", job.Metric, epoch.Epoch)
		}
		return undefined == ""
	})
	if err != nil {
		return trial, err
	}
	trial = course.Record(epochs, cmp.Or(skipped, undefined))
	trial.Flags, trial.Seconds = s.flags(trial), time.Since(start).Seconds()
	return trial, nil
}

// trainWinner writes the run. An earlier winner's results stay until it has finished.
func (s *searcher) trainWinner(ctx context.Context) error {
	winner := runlog.Winner(s.Done)
	if winner == nil {
		return collective.Unanimous(fmt.Errorf("all %d trials were skipped, the first because %s", len(s.Done), s.Done[0].Skipped))
	}
	job, err := s.With(winner.Setting, s.repeatEpochs(*winner))
	if err != nil {
		return err
	}
	if len(s.Done) < s.Trials {
		s.say("no other setting is left to try after trial %d", len(s.Done))
	}
	s.say("trial %d wins with valid %s: training it again for the results", winner.Number, runlog.NamedScore(s.Metric, winner.ValidScore))
	outcome := &runlog.Search{Done: s.Done, Tuning: runlog.Tuning{Flags: winner.Flags, Command: s.CommandLine(winner.Flags), Trials: len(s.Done), Winner: winner.Number}}
	err = s.replaceRun(winner.Number, func(dir *rundir.Dir) error { return s.trainer.Train(ctx, job, dir, outcome) })
	if err != nil || !s.Root {
		return err
	}
	out := s.Results
	if s.JSON {
		out = s.Log
	}
	_, err = fmt.Fprintln(out, outcome.Command)
	return err
}

func (s *searcher) say(layout string, args ...any) {
	if s.Root {
		fmt.Fprintf(s.Log, layout+"\n", args...)
	}
}

func (s *searcher) show(trial runlog.Trial) {
	result := "skipped: " + trial.Skipped
	if trial.Skipped == "" {
		result = fmt.Sprintf("valid %s  best %s  %d epochs  %.1fs", runlog.NamedScore(s.Metric, trial.ValidScore),
			runlog.FormatScore(s.Metric, runlog.Winner(s.Done).ValidScore), trial.Epochs, trial.Seconds)
	}
	s.say("trial %d/%d  %s  %s", trial.Number, s.Trials, result, cmp.Or(strings.Join(s.Space.Changes(trial.Setting), " "), "the default"))
}

func (s *searcher) stopped() error {
	if s.Output == "" {
		return fmt.Errorf("stopped by a signal in trial %d; with no -o, nothing was saved", len(s.Done)+1)
	}
	return fmt.Errorf("stopped by a signal in trial %d; those before it are in %s: continue with --resume", len(s.Done)+1, s.Output)
}
