package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"cdfgnn/internal/cli/progress"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/checkpoint"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/execute"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/weights"
	"cdfgnn/runtime/internal/worker"
)

// run is what the workers of a process share of one training run.
type run struct {
	// state is the one to start from, without its tensors.
	state checkpoint.State
	// dir, and resumed if it has a checkpoint, are nil but on rank 0 of a job with an output.
	dir     *rundir.Dir
	resumed *checkpoint.State
	// outcome is set for the winner of a search, and label and observe for a trial.
	outcome *runlog.Search
	label   string
	observe func(*runlog.Epoch) bool
}

// chooseStart returns the state to start from. It runs on rank 0, which alone reads files for it.
func (r *run) chooseStart(job *config.Job) (state checkpoint.State, err error) {
	if r.dir != nil && (job.Resume || r.outcome != nil) {
		if r.resumed, err = checkpoint.Load(r.dir, warnTo(job.Log)); err != nil {
			return state, err
		}
	}
	switch {
	case r.resumed != nil:
		err = r.resumed.Admit(job, r.dir)
	case !job.Resume || r.outcome != nil:
	case r.dir.Searching():
		err = fmt.Errorf("%s holds an unfinished search: resume it with --tune, or replace it with --force", job.Output)
	case r.dir.Complete() && job.Epochs > 0:
		err = fmt.Errorf("%s holds a finished run but no checkpoint: replace it with --force, or choose another -o", job.Output)
	default:
		fmt.Fprintf(job.Log, "%s has no checkpoint yet: starting from the first epoch\n", job.Output)
	}
	// Checked even when a checkpoint overrides it, so that a wrong path never passes.
	if err == nil && job.Init != "" {
		if err = job.CheckInit(); err != nil {
			err = fmt.Errorf("--init %s: %w", job.Init, err)
		} else if r.resumed != nil {
			fmt.Fprintf(job.Log, "the checkpoint's weights take the place of --init %s\n", job.Init)
		}
	}
	if r.resumed != nil {
		return *r.resumed, err
	}
	return checkpoint.New(job.Input.Dataset.Fingerprint), err
}

// begin builds a worker's model, and puts the starting state on its device. It is collective.
func (p *process) begin(ctx context.Context, w *worker.Worker, r *run) (*trainer, error) {
	t := &trainer{Worker: w, run: r, state: r.state}
	if err := w.Build(ctx, r.state.FeatureScalings(), r.state.TargetScaling); err != nil {
		return nil, err
	}
	if t.tally = worker.NewTally(w); w.Rank == 0 {
		t.dir, t.meter = r.dir, progress.New(p.log)
	}
	if r.observe == nil {
		if err := w.MakeBest(); err != nil {
			return nil, err
		}
	}
	if err := t.loadTensors(); err != nil {
		return nil, err
	}
	t.state.Settings, t.state.Match = w.Settings, w.Match.Fingerprint()
	t.state.FeatureScaling, t.state.TypeScalings, t.state.TargetScaling = w.FeatureScalings[0], w.FeatureScalings[1:], w.TargetScaling
	return t, w.Slowly(ctx, t.beginFolder)
}

// loadTensors brings those of the checkpoint or of Init from rank 0, a block at a time. It is collective.
func (t *trainer) loadTensors() (err error) {
	defer t.Charge(&t.Traffic.ParamBytes)
	if err = t.Start(); err == nil && t.state.Epoch == 0 && t.Init != "" {
		err = t.LoadInit()
	}
	file := cmp.Or(t.resumed, &checkpoint.State{})
	load := func(when bool, q execute.Quantity, tensors weights.Views) {
		if when && t.state.Epoch > 0 && err == nil {
			err = t.Load(q, tensors)
		}
	}
	load(true, execute.Values, file.Weights)
	load(true, execute.Mean, file.Mean)
	load(true, execute.Variance, file.Variance)
	load(t.state.BestEpoch > 0, worker.Best, file.Best)
	if load(t.Average && t.state.Settings.Average, execute.Average, file.Average); err == nil && t.Average && !t.state.Settings.Average {
		err = t.Copy(execute.Average, execute.Values)
	}
	return err
}

// beginFolder gives up an earlier run in the folder: only now, with every part loaded.
func (t *trainer) beginFolder() (err error) {
	if t.dir == nil {
		return nil
	}
	if t.outcome == nil && t.state.Epoch == 0 {
		err = t.dir.RemoveSearch()
	}
	if err == nil {
		err = checkpoint.Prune(t.dir, t.state.Epoch)
	}
	var history *io.SectionReader
	var amend func([]byte) []byte
	if t.resumed != nil {
		history = t.resumed.Metrics
	}
	if t.state.LastValidated != t.state.Epoch && t.state.Epoch < t.Epochs {
		amend = runlog.WithoutValidation
	}
	if err == nil {
		err = t.dir.Begin(history, amend)
	}
	if err != nil {
		return err
	}
	// A run that was killed while it saved may have left one too many.
	return cmp.Or(t.resumed.Close(), checkpoint.Trim(t.dir))
}

// save writes a checkpoint, unless the weights have diverged. It is collective.
func (t *trainer) save() (err error) {
	if t.Output == "" {
		return nil
	}
	state := t.state
	if state.Traffic, err = t.TotalTraffic(state.Traffic); err != nil {
		return err
	}
	return t.OnRoot(func() error {
		state.Weights, state.Mean, state.Variance = t.Tensors(execute.Values), t.Tensors(execute.Mean), t.Tensors(execute.Variance)
		if state.Average, state.Metrics = t.Tensors(execute.Average), t.dir.History(); state.BestEpoch > 0 {
			state.Best = t.Tensors(worker.Best)
		}
		err := checkpoint.Save(t.dir, &state)
		if errors.Is(err, weights.ErrNotFinite) {
			return t.diverged("the weights or the optimizer's state are not finite after epoch %d", state.Epoch)
		}
		return err
	})
}

// diverged gives up the checkpoints of a run whose numbers have blown up, back
// to the last good one, and returns the error that ends it.
func (t *trainer) diverged(what string, epoch int) error {
	remedy := "try a lower --lr, or --normalize standard or row if the features are large"
	if t.Plan.Caching != plan.CacheNothing && !t.Exchange.Alone() {
		remedy += ", or --exact to rule out the cache"
	}
	if t.dir != nil {
		if kept, err := checkpoint.RollBack(t.dir); err != nil {
			remedy += "; " + err.Error()
		} else if kept > 0 {
			remedy += fmt.Sprintf("; the last good checkpoint is kept for --resume, from epoch %d", kept)
		} else if t.CheckpointEvery > 0 || t.Resume {
			remedy += "; no checkpoint is good, so --resume starts again"
		}
	}
	return unfit{fmt.Sprintf(what, epoch), remedy}
}
