package train

import (
	"context"
	"fmt"
	"math"
	"time"

	"cdfgnn/format"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/objective"
)

// train runs the epochs that are left.
func (w *worker) train(ctx context.Context) error {
	tally := newTally(w.Layers, w.network.Size())
	var progress *progressLine
	if w.rank == 0 {
		progress = newProgressLine(w.Log, w.Metric, w.state.Epoch, w.Epochs)
		defer progress.end()
	}
	resumed := w.state.Epoch
	for !w.done() {
		// The caches are empty, and a trained model would feel their rounding.
		w.exchange.Refill = resumed > 0 && w.state.Epoch == resumed
		if err := w.advance(tally); err != nil {
			return err
		}
		if w.dir != nil {
			if err := w.dir.Record(&tally.Epoch); err != nil {
				return err
			}
		}
		// Printing comes second, since a signal may have ended whoever reads it.
		stop, err := w.checkpoint(ctx, tally)
		if err != nil {
			return err
		}
		progress.show(&tally.Epoch)
		if stop {
			if w.dir != nil {
				// A launcher that is itself stopping may kill us before the error is printed.
				progress.end()
				fmt.Fprintf(w.Log, "checkpoint written after epoch %d\n", w.state.Epoch)
			}
			return unanimous{w.stopped()}
		}
	}
	return nil
}

// advance runs the next epoch, and its validation if that is due.
func (w *worker) advance(tally *tally) error {
	w.state.Epoch++
	if err := w.epoch(tally); err != nil {
		return err
	}
	return w.validate(&tally.Epoch)
}

// checkpoint ends an epoch: it saves if that is due, or if any worker has had a
// signal by now, and then says to stop. It is collective.
func (w *worker) checkpoint(ctx context.Context, tally *tally) (stop bool, err error) {
	due := w.done() || w.due(w.CheckpointEvery)
	if due {
		if err := w.save(); err != nil || w.done() {
			return false, err
		}
	}
	stop, err = tally.anyOf(w.network, ctx.Err() != nil)
	w.charge(&w.meter.ParamBytes)
	if stop && !due {
		err = w.save()
	}
	return stop, err
}

func (w *worker) done() bool {
	return w.state.Epoch >= w.Epochs || w.Patience > 0 && w.state.LastValidated-w.state.BestEpoch >= w.Patience
}

func (w *worker) due(every int) bool { return every > 0 && w.state.Epoch%every == 0 }

func (w *worker) stopped() error {
	if w.Output == "" {
		return fmt.Errorf("stopped by a signal after epoch %d; with no -o, nothing was saved", w.state.Epoch)
	}
	return fmt.Errorf("stopped by a signal after epoch %d; the checkpoint is in %s: continue with --resume", w.state.Epoch, w.Output)
}

// epoch takes one step, and leaves all workers' figures in tally.
func (w *worker) epoch(tally *tally) error {
	epsilon, _ := w.fixedEpsilon() // Validate has seen it
	if w.Cache == "adaptive" || w.Cache == "fit" {
		epsilon = w.state.Controller.Epsilon
	}
	if w.exchange.Epsilon = float32(epsilon); w.Cache == "off" {
		w.exchange.Epsilon = -1
	}
	w.charge(&w.meter.ParamBytes)
	start, waited := time.Now(), w.exchange.Waited

	w.model.Differentiate(w.state.Epoch)
	mine := workerFigures{loss: w.objective.Loss, correct: w.objective.Correct}
	mine.vertexBytes = w.charge(&w.meter.VertexBytes)
	if err := w.model.Update(w.state.Epoch); err != nil {
		return err
	}
	mine.communication = w.exchange.Waited - waited
	mine.compute = time.Since(start) - mine.communication
	if err := tally.gather(w.network, mine, w.model, w.parts.Dataset.Train); err != nil {
		return err
	}
	w.charge(&w.meter.ParamBytes)

	tally.Epoch.Epoch, tally.Epsilon, tally.Seconds = w.state.Epoch, epsilon, time.Since(start).Seconds()
	if math.IsNaN(tally.Loss) || math.IsInf(tally.Loss, 0) {
		return unanimous{w.diverged("the loss is not finite in epoch %d", w.state.Epoch)}
	}
	if tally.TrainFit = w.objective.Fit(tally.Loss, tally.accuracy); w.goal.Task == format.TaskClass {
		tally.TrainAccuracy = &tally.accuracy
	}
	switch w.Cache {
	case "adaptive":
		w.state.Controller.FollowTrend(tally.TrainFit)
	case "fit":
		w.state.Controller.FollowFit(tally.TrainFit)
	}
	w.losses.add(tally.Loss)
	w.state.Rows.Add(tally.RowCounts)
	w.state.Seconds += tally.Seconds
	return nil
}

// validate scores the updated weights when that is due, and after the last epoch.
func (w *worker) validate(record *runlog.Epoch) error {
	record.ValidAccuracy, record.ValidScore = nil, nil
	if w.parts.Dataset.Valid == 0 || !w.due(w.EvalEvery) && w.state.Epoch < w.Epochs {
		return nil
	}
	scores, err := w.validScores()
	if err != nil {
		return err
	}
	if record.ValidAccuracy, record.ValidScore = scores.Accuracy, scores.Score; w.due(w.EvalEvery) {
		w.keepIfBest(scores.Score)
	} else {
		w.lastScore = scores.Score
	}
	return nil
}

// validateLast lets the last epoch compete, once it can no longer reach a checkpoint.
func (w *worker) validateLast() error {
	if w.parts.Dataset.Valid == 0 || w.state.LastValidated == w.state.Epoch {
		return nil
	}
	if w.lastScore == nil {
		scores, err := w.validScores()
		if err != nil {
			return err
		}
		w.lastScore = scores.Score
	}
	w.keepIfBest(w.lastScore)
	return nil
}

func (w *worker) validScores() (objective.Scores, error) {
	defer w.charge(&w.meter.EvalBytes)
	outputs := w.model.Validate()
	if err := w.exchange.Err(); err != nil {
		return objective.Scores{}, err
	}
	return w.objective.Score(outputs, format.SplitValid)
}

// keepIfBest ignores a score that the validation set does not define, so the last epoch wins.
func (w *worker) keepIfBest(score *float64) {
	if score == nil {
		return
	}
	w.state.LastValidated = w.state.Epoch
	if w.state.BestEpoch == 0 || *score > w.state.BestScore {
		w.state.BestEpoch, w.state.BestScore = w.state.Epoch, *score
		w.state.Best = w.model.Read(w.model.Scored())
	}
}
