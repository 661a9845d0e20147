package train

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"cdfgnn/internal/cli/progress"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/runtime/internal/advice"
	"cdfgnn/runtime/internal/checkpoint"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/execute"
	"cdfgnn/runtime/internal/objective"
	"cdfgnn/runtime/internal/results"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/worker"
)

// trainer takes one worker through a run.
type trainer struct {
	*worker.Worker
	*run
	// state is the same on all workers. Its Traffic is that of earlier runs.
	state  checkpoint.State
	tally  *worker.Tally
	losses advice.Losses
	// lastScore is the latest validation's, which may have been made only because the run ends.
	lastScore *float64
	// dir and meter are nil but on rank 0.
	dir   *rundir.Dir
	meter *progress.Meter
}

// train runs the epochs that are left.
func (t *trainer) train(ctx context.Context) error {
	start, resumed := time.Now(), t.state.Epoch
	defer t.meter.Show("")
	for !t.done() {
		// The caches are empty, and a trained model would feel their rounding.
		t.Exchange.Refill = resumed > 0 && t.state.Epoch == resumed
		t.state.Epoch++
		t.LimitGarbage()
		if err := t.epoch(); err != nil {
			return err
		}
		if ended, err := t.record(); ended || err != nil {
			return err
		}
		// Printing comes second, since a signal may have ended whoever reads it.
		stop, err := t.checkpoint(ctx)
		if err != nil {
			return err
		}
		if t.show(start, t.state.Epoch-resumed); stop {
			if t.dir != nil {
				// A launcher that is itself stopping may kill us before the error is printed.
				t.meter.Printf("checkpoint written after epoch %d", t.state.Epoch)
			}
			return collective.Unanimous(t.stopped())
		}
	}
	return nil
}

func (t *trainer) done() bool {
	return t.state.Epoch >= t.Epochs || t.Patience > 0 && t.state.LastValidated-t.state.BestEpoch >= t.Patience
}

func (t *trainer) due(every int) bool { return every > 0 && t.state.Epoch%every == 0 }

// epoch takes one step, validates if that is due, and leaves all workers' figures in the tally.
func (t *trainer) epoch() error {
	epsilon, _ := t.FixedEpsilon() // Validate has seen it
	if t.Cache == "adaptive" || t.Cache == "fit" {
		epsilon = t.state.Controller.Epsilon
	}
	if t.Exchange.Epsilon = float32(epsilon); t.Cache == "off" {
		t.Exchange.Epsilon = -1
	}
	t.Charge(&t.Traffic.ParamBytes)
	start, waited, tally := time.Now(), t.Exchange.Waited, t.tally

	t.Executor.Differentiate(t.state.Epoch)
	sent := t.Charge(&t.Traffic.VertexBytes)
	if err := t.Executor.Update(t.state.Epoch); err != nil {
		return err
	}
	waited = t.Exchange.Waited - waited
	if err := tally.Gather(sent, time.Since(start)-waited, waited); err != nil {
		return err
	}

	tally.Epoch.Epoch, tally.Epsilon, tally.Seconds = t.state.Epoch, epsilon, time.Since(start).Seconds()
	if tally.ValidAccuracy, tally.ValidScore = nil, nil; math.IsNaN(tally.Loss) || math.IsInf(tally.Loss, 0) {
		return collective.Unanimous(t.diverged("the loss is not finite in epoch %d", t.state.Epoch))
	}
	switch t.Cache {
	case "adaptive":
		t.state.Controller.FollowTrend(tally.TrainFit)
	case "fit":
		t.state.Controller.FollowFit(tally.TrainFit)
	}
	t.losses.Add(tally.Loss)
	t.state.Rows.Add(tally.RowCounts)
	t.state.Seconds += tally.Seconds
	if t.due(t.EvalEvery) {
		return t.validate(true)
	} else if t.state.Epoch == t.Epochs {
		return t.validate(false) // it competes only after the checkpoint, since the run may be extended
	}
	return nil
}

// validate scores the updated weights, if there is a validation set, and lets them compete if asked.
func (t *trainer) validate(compete bool) error {
	if t.Validated() == 0 {
		return nil
	}
	defer t.Charge(&t.Traffic.EvalBytes)
	outputs := t.Executor.Validate()
	if err := t.Exchange.Err(); err != nil {
		return err
	}
	accuracy, score, err := t.Task.Validate(outputs)
	t.tally.ValidAccuracy, t.tally.ValidScore, t.lastScore = accuracy, score, score
	if err != nil || !compete {
		return err
	}
	return t.keepIfBest()
}

// keepIfBest ignores a score that the validation set does not define, so the last epoch wins.
func (t *trainer) keepIfBest() error {
	score := t.tally.ValidScore
	if score == nil {
		return nil
	}
	if t.state.LastValidated = t.state.Epoch; t.state.BestEpoch > 0 && *score <= t.state.BestScore {
		return nil
	}
	if t.state.BestEpoch, t.state.BestScore = t.state.Epoch, *score; t.observe != nil {
		return nil // a trial keeps no weights
	}
	return t.Copy(worker.Best, t.Executor.Scored())
}

// record adds the epoch to the metrics, or else shows it to a search, which may end the trial.
func (t *trainer) record() (ended bool, err error) {
	if t.observe != nil {
		return t.tally.Any(t.First && !t.observe(&t.tally.Epoch))
	} else if t.dir != nil {
		err = t.dir.Record(&t.tally.Epoch)
	}
	return false, err
}

// checkpoint ends an epoch: it saves if that is due, or if any worker has had a
// signal by now, and then says to stop. It is collective.
func (t *trainer) checkpoint(ctx context.Context) (stop bool, err error) {
	due := t.done() || t.due(t.CheckpointEvery)
	if due {
		if err := t.save(); err != nil || t.done() {
			return false, err
		}
	}
	if stop, err = t.tally.Any(ctx.Err() != nil); stop && !due {
		err = t.save()
	}
	return stop, err
}

// show prints progress now and then, after so many epochs since start. A trial has a line of its own when it ends.
func (t *trainer) show(start time.Time, epochs int) {
	whole := t.observe == nil
	if wanted := t.meter.Due() || whole && (epochs == 1 || t.done()); t.meter == nil || !wanted {
		return
	}
	line := fmt.Sprintf("%sepoch %d/%d  loss %.4f", t.label, t.state.Epoch, t.Epochs, t.tally.Loss)
	if t.tally.TrainAccuracy != nil {
		line += "  train " + runlog.NamedScore(objective.Accuracy, t.tally.TrainAccuracy)
	}
	line += fmt.Sprintf("  valid %s  sent %s", runlog.NamedScore(t.Metric, t.lastScore), scratch.Size(t.tally.VertexBytes))
	left := time.Since(start) / time.Duration(epochs) * time.Duration(t.Epochs-t.state.Epoch)
	switch {
	case !whole:
		t.meter.Show(line)
	case t.done():
		t.meter.Printf("%s  0s left", line)
	default:
		t.meter.Show(fmt.Sprintf("%s  %s left", line, left.Round(time.Second)))
	}
}

func (t *trainer) stopped() error {
	switch {
	case t.observe != nil:
		return context.Canceled // the search words it
	case t.Output == "":
		return fmt.Errorf("stopped by a signal after epoch %d; with no -o, nothing was saved", t.state.Epoch)
	}
	return fmt.Errorf("stopped by a signal after epoch %d; the checkpoint is in %s: continue with --resume", t.state.Epoch, t.Output)
}

// finish lets the last epoch compete, and writes the results of the best weights.
func (t *trainer) finish(ctx context.Context) (outcome *results.Outcome, err error) {
	if t.tally.ValidScore != nil {
		err = t.keepIfBest()
	} else if t.state.LastValidated != t.state.Epoch {
		err = t.validate(true)
	}
	if err == nil && t.state.BestEpoch == 0 {
		t.state.BestEpoch, err = t.state.Epoch, t.Copy(worker.Best, t.Executor.Scored())
	}
	if err == nil {
		err = t.Copy(execute.Values, worker.Best)
	}
	if err != nil {
		return nil, err
	}
	// A streamed prediction or a ranking takes minutes, and the last epoch has its checkpoint.
	stopped := func() error {
		if ctx.Err() != nil {
			return t.stopped()
		}
		return nil
	}
	t.Store.Watch(stopped)
	outcome, err = results.Write(results.Run{Worker: t.Worker, State: &t.state, Losses: t.losses, Dir: t.dir, Search: t.outcome, Stopped: stopped})
	if errors.Is(err, results.ErrNotFinite) {
		return nil, collective.Unanimous(t.diverged("the predictions are not finite after epoch %d", t.state.BestEpoch))
	}
	return outcome, err
}
