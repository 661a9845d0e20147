package train

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/importance"
	"cdfgnn/runtime/internal/results"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/worker"
)

// Train runs a job from its start or its checkpoint to its results.
func (p *process) Train(ctx context.Context, job *config.Job, dir *rundir.Dir, search *runlog.Search) error {
	if job.Seeds > 0 {
		return p.trainSeeds(ctx, job, dir, search)
	}
	outcome, err := p.trainOnce(ctx, job, dir, search)
	if err != nil {
		return err
	}
	return p.conclude(ctx, outcome)
}

// conclude measures any importances, once the workers have given back their memory, and completes the run. It is collective.
func (p *process) conclude(ctx context.Context, outcome *results.Outcome) error {
	if outcome.Importance && outcome.Summary.ValidScore == nil {
		outcome.Warn("--importance measures nothing, since the validation set has no %s", outcome.Metric)
	} else if outcome.Importance {
		if err := p.measureImportance(ctx, outcome); err != nil && ctx.Err() != nil {
			return fmt.Errorf("stopped by a signal while measuring importance; the model is in %s: continue with --resume", outcome.Output)
		} else if err != nil {
			return err
		}
	}
	return p.onRoot(outcome.Conclude)
}

func (p *process) onRoot(work func() error) error {
	return p.host.Patiently(func() error {
		if p.host.Rank() != 0 {
			return nil
		}
		return work()
	})
}

func (p *process) measureImportance(ctx context.Context, outcome *results.Outcome) (err error) {
	model, log := rundir.ModelFile, io.Discard // only rank 0 reads the one, and writes to the other
	if outcome.Dir != nil {
		model, log = outcome.Dir.File(rundir.ModelFile), p.log
	}
	job, err := outcome.Rescoring(p.host, model)
	defer func() { err = cmp.Or(err, job.Close()) }()
	if err != nil {
		return err
	}
	load := func(job *config.Job, work func(*worker.Worker) error) error { return p.load(ctx, job, false, work) }
	outcome.Detail.Importances, err = importance.Measure(ctx, job, load, log)
	return err
}

// trainSeeds gives each seed a run in a folder of its own, so that each can resume, and moves the best into dir.
func (p *process) trainSeeds(ctx context.Context, job *config.Job, dir *rundir.Dir, search *runlog.Search) (err error) {
	var best *results.Outcome
	var scores []runlog.SeedScore
	defer func() {
		if best != nil {
			err = cmp.Or(err, best.Dir.Close())
		}
	}()
	for i := range int64(job.Seeds) {
		stage, err := dir.OpenSeed(search, job.Seed+i)
		if err != nil {
			return err
		}
		outcome, err := p.trainOnce(ctx, job.WithSeed(job.Seed+i), stage, search)
		if err != nil {
			return cmp.Or(err, stage.Close())
		}
		// Rank 0's figures decide, so that no rounding can part the ranks.
		score, err := collective.Decide(p.host, func() (runlog.SeedScore, error) {
			s := runlog.SeedScore{Seed: outcome.Seed, ValidScore: outcome.Summary.ValidScore, TestScore: outcome.Summary.TestScore}
			fmt.Fprintf(p.log, "seed %d (%d of %d): valid %s\n", s.Seed, i+1, job.Seeds, runlog.NamedScore(job.Metric, s.ValidScore))
			return s, nil
		})
		if scores = append(scores, score); best == nil || score.Beats(scores[best.Seed-job.Seed]) {
			best, outcome = outcome, best
		}
		if outcome != nil {
			err = cmp.Or(err, outcome.Dir.Close())
		}
		if err != nil {
			return err
		}
	}
	best.Summary.Repeats = runlog.NewRepeats(scores)
	if err := p.conclude(ctx, best); err != nil || job.Output == "" {
		return err
	}
	return p.onRoot(func() error { return dir.PromoteSeed(best.Dir, search) })
}
