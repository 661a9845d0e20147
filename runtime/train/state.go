package train

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/checkpoint"
	"cdfgnn/runtime/internal/exchange"
	"cdfgnn/runtime/internal/execute"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/weights"
)

// What rank 0 tells the others to start from; the message's first byte.
const (
	fromSeed byte = iota
	fromWeights
	fromCheckpoint
)

// restore sets the starting state. Only rank 0 reads files for it.
func (w *worker) restore() error {
	var message, metrics []byte
	err := w.network.Patiently(func() (err error) {
		if w.rank == 0 {
			message, metrics, err = w.chooseStart()
		}
		return err
	})
	if err == nil {
		message, err = fromRoot(w.network, message)
	}
	if err != nil {
		return err
	}
	w.state = &checkpoint.State{Dataset: w.parts.Dataset.Fingerprint, Controller: exchange.NewController()}
	switch message[0] {
	case fromSeed:
		w.state.Weights = weights.Start(w.plan.Parameters, w.Seed)
	case fromWeights:
		w.state.Weights, err = weights.Decode(message[1:])
	case fromCheckpoint:
		w.state, err = checkpoint.Decode(message[1:])
	}
	if err != nil {
		return err
	}
	w.state.Settings, w.state.Metrics, w.state.Match = w.settings(), metrics, w.match.Fingerprint()
	if w.Normalize == "standard" {
		w.featureScaling = cmp.Or(w.state.FeatureScaling, w.card.FeatureScaling)
	}
	return nil
}

// chooseStart claims the run's folder, and returns the message for all ranks
// and the metrics of the epochs already done.
func (w *worker) chooseStart() (message, metrics []byte, err error) {
	if w.Output != "" {
		if w.dir, err = rundir.Open(w.Output, w.Force || w.Resume); err != nil {
			return nil, nil, err
		}
	}
	var state *checkpoint.State
	if w.Resume {
		if state, err = w.loadCheckpoint(); err != nil {
			return nil, nil, err
		}
	}
	message = []byte{fromSeed}
	// Checked even when a checkpoint overrides it, so that a wrong path never passes.
	if w.Init != "" {
		if err := w.initial.Fit(w.plan.Parameters); err != nil {
			return nil, nil, fmt.Errorf("--init %s: %w", w.Init, err)
		}
		message = append([]byte{fromWeights}, w.initial.Encode()...)
	}
	if state == nil {
		return message, nil, nil
	}
	if w.Init != "" {
		fmt.Fprintf(w.Log, "the checkpoint's weights take the place of --init %s\n", w.Init)
	}
	metrics, state.Metrics = state.Metrics, nil
	if state.LastValidated != state.Epoch && state.Epoch < w.Epochs {
		metrics = runlog.WithoutLastValidation(metrics)
	}
	file, err := state.Encode()
	return append([]byte{fromCheckpoint}, file...), metrics, err
}

// loadCheckpoint returns the state to resume from, or nil to start afresh.
func (w *worker) loadCheckpoint() (*checkpoint.State, error) {
	state, err := checkpoint.Load(w.dir, w.warn)
	switch {
	case err != nil:
		return nil, err
	case w.outcome == nil && w.dir.Searching() && state == nil:
		return nil, fmt.Errorf("%s holds an unfinished search: resume it with --tune, or replace it with --force", w.Output)
	case state == nil && w.dir.Complete() && w.Epochs > 0:
		return nil, fmt.Errorf("%s holds a finished run but no checkpoint: replace it with --force, or choose another -o", w.Output)
	case state == nil:
		if w.outcome == nil {
			fmt.Fprintf(w.Log, "%s has no checkpoint yet: starting from the first epoch\n", w.Output)
		}
		return nil, nil
	}
	path, now, then := w.dir.File(checkpoint.Name(state.Epoch)), w.settings(), state.Settings
	switch {
	case state.Dataset != w.parts.Dataset.Fingerprint:
		return nil, fmt.Errorf("%s was trained on other data than %s: a run resumes on any partition, but of the same dataset", path, w.Parts)
	case now.Architecture != then.Architecture:
		return nil, fmt.Errorf("%s was trained with %s: resume with the same", path, strings.Join(then.Flags(), " "))
	case state.Match != w.match.Fingerprint():
		return nil, fmt.Errorf("%s matched the data's columns and classes with those of another model than now: resume with the --init that the run began with, if any", path)
	case !state.FeatureScaling.Fits(w.card.Features) || !state.TargetScaling.Fits(w.goal.Outputs):
		return nil, fmt.Errorf("%s has the scaling of another number of columns", path)
	case now.Metric != then.Metric:
		return nil, fmt.Errorf("%s chose its best epoch by --metric %s: resume with the same", path, then.Metric)
	case state.Epoch > w.Epochs:
		return nil, fmt.Errorf("%s is past --epochs %d: resume with at least --epochs %d", path, w.Epochs, state.Epoch)
	}
	if err := state.Weights.Fit(w.plan.Parameters); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	// These change how long and where the run goes on, not what it learns.
	then.Epochs, then.CheckpointEvery, then.Embeddings, then.Device = now.Epochs, now.CheckpointEvery, now.Embeddings, now.Device
	if then.CacheEverywhere, then.Probabilities = now.CacheEverywhere, now.Probabilities; now != then {
		w.warn("resuming with other settings than the checkpoint's: " + differences(now, then))
	}
	fmt.Fprintf(w.Log, "resuming from %s, after epoch %d\n", path, state.Epoch)
	return state, nil
}

// begin puts the state on the device. Only now, with every part loaded, is an
// earlier run in the folder given up.
func (w *worker) begin(ctx context.Context) error {
	w.model.Load(execute.Values, w.state.Weights)
	w.model.Load(execute.Mean, w.state.Mean)
	w.model.Load(execute.Variance, w.state.Variance)
	if w.state.Average == nil {
		w.state.Average = w.state.Weights
	}
	if w.plan.Averaging {
		w.model.Load(execute.Average, w.state.Average)
	}
	w.state.Weights, w.state.Mean, w.state.Variance, w.state.Average = nil, nil, nil, nil
	return w.slowly(ctx, func() error {
		if w.dir == nil {
			return nil
		}
		if w.outcome == nil && w.state.Epoch == 0 {
			if err := w.dir.RemoveSearch(); err != nil {
				return err
			}
		}
		if err := checkpoint.Prune(w.dir, w.state.Epoch); err != nil {
			return err
		}
		if err := w.dir.Begin(w.state.Metrics); err != nil {
			return err
		}
		// A run that was killed while it saved may have left one too many.
		return checkpoint.Trim(w.dir)
	})
}

// save writes a checkpoint, unless the weights have diverged. It is collective.
func (w *worker) save() error {
	if w.Output == "" {
		return nil
	}
	traffic, err := w.totalTraffic()
	if err != nil {
		return err
	}
	return w.network.Patiently(func() error {
		if w.dir == nil {
			return nil
		}
		state := *w.state
		state.Traffic, state.Metrics = traffic, w.dir.History()
		state.FeatureScaling, state.TargetScaling = w.featureScaling, w.objective.Scaling
		state.Weights, state.Mean, state.Variance = w.model.Read(execute.Values), w.model.Read(execute.Mean), w.model.Read(execute.Variance)
		if w.plan.Averaging {
			state.Average = w.model.Read(execute.Average)
		}
		if err := w.device.Sync(); err != nil {
			return err
		}
		if !state.Weights.Finite() || !state.Mean.Finite() || !state.Variance.Finite() || !state.Average.Finite() || !state.Best.Finite() {
			return w.diverged("the weights or the optimizer's state are not finite after epoch %d", state.Epoch)
		}
		return checkpoint.Save(w.dir, &state)
	})
}

// diverged gives up the checkpoints of a run whose numbers have blown up, back
// to the last good one, and returns the error that ends it.
func (w *worker) diverged(what string, epoch int) error {
	advice := "try a lower --lr, or --normalize standard or row if the features are large"
	if w.plan.Caching != plan.CacheNothing && !w.exchange.Alone() {
		advice += ", or --exact to rule out the cache"
	}
	if w.dir != nil {
		if kept, err := checkpoint.RollBack(w.dir); err != nil {
			advice += "; " + err.Error()
		} else if kept > 0 {
			advice += fmt.Sprintf("; the last good checkpoint is kept for --resume, from epoch %d", kept)
		} else if w.CheckpointEvery > 0 || w.Resume {
			advice += "; no checkpoint is good, so --resume starts again"
		}
	}
	return fmt.Errorf(what+": %s", epoch, advice)
}
