package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/kernels/cuda"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/tune"
)

// try runs a trial. It writes nothing, and never scores the test set.
func (t *tuner) try(ctx context.Context, course *tune.Course) (trial runlog.Trial, err error) {
	start := time.Now()
	j, err := t.unwritten(course.Setting, course.Epochs)
	if err != nil {
		return trial, err
	}
	// The job's verdict would reach rank 0 alone, and every process must end its search.
	var verdict error
	if lack := t.lackOfMemory(j); lack != "" {
		trial = course.Record(0, lack)
	} else {
		err = t.runJob(ctx, j, func(w *worker) []step {
			return []step{func(ctx context.Context) error {
				own, err := t.runTrial(ctx, w, *course)
				if w.rank == w.first {
					trial, verdict = own, err
				}
				return err
			}}
		})
	}
	if err != nil && ctx.Err() != nil {
		return trial, t.stopped()
	}
	trial.Flags, trial.Seconds = t.flags(trial), time.Since(start).Seconds()
	return trial, cmp.Or(err, verdict)
}

// unwritten returns a job that leaves the run's folder alone.
func (t *tuner) unwritten(setting tune.Setting, epochs int) (*job, error) {
	j, err := t.jobOf(setting, epochs)
	if err == nil {
		j.Tmp = j.scratchParent()
		j.Output, j.Resume, j.Log = "", false, io.Discard
	}
	return j, err
}

// runTrial is one worker's share of a trial. Each has a course of its own, and they all decide alike.
func (t *tuner) runTrial(ctx context.Context, w *worker, course tune.Course) (runlog.Trial, error) {
	if err := takeSteps(ctx, w.prepare, w.load, w.begin); err != nil {
		return runlog.Trial{}, err
	}
	tally, shown, skipped := newTally(w.Layers, w.network.Size()), time.Now(), ""
	for more := true; more && skipped == "" && !w.done(); {
		err := w.advance(tally)
		switch score := tally.ValidScore; {
		case errors.As(err, new(unanimous)):
			skipped, _, _ = strings.Cut(err.Error(), ": ") // the rest is advice on flags
		case err != nil:
			return runlog.Trial{}, err
		case score != nil:
			more = course.Observe(w.state.Epoch, *score)
		case w.due(w.EvalEvery) || w.done():
			skipped = fmt.Sprintf("the validation %s is not defined after epoch %d", w.Metric, w.state.Epoch)
		}
		if w.rank == 0 && time.Since(shown) > quietTime {
			shown = time.Now()
			t.showEpoch(&tally.Epoch, w.state.BestEpoch, w.state.BestScore)
		}
		if stop, err := tally.anyOf(w.network, ctx.Err() != nil); err != nil || stop {
			return runlog.Trial{}, cmp.Or[error](err, unanimous{t.stopped()})
		}
	}
	return course.Record(w.state.Epoch, skipped), nil
}

// lackOfMemory says why a job does not fit, if it does not. It may stream only if the default setting must.
func (t *tuner) lackOfMemory(j *job) string {
	ways := j.fittings(t.budget, t.cluster.Distributed())
	if !t.plan.Streams() {
		ways = slices.DeleteFunc(ways, func(way fitting) bool { return way.plan.Streams() })
	}
	if way, fits := choose(ways, t.budget); !fits {
		return fmt.Sprintf("it needs %s of memory, and the budget is %s", scratch.Size(way.memory), scratch.Size(t.budget))
	}
	for _, part := range j.parts.Parts {
		if need := j.plan.Memory(j.plan.Graph.Guess(part)).Device; need > t.gpuBytes {
			return fmt.Sprintf("it needs %s of a GPU's memory, and the budget is %s", scratch.Size(need), scratch.Size(t.gpuBytes))
		}
	}
	return ""
}

// measureGPUs sets gpuBytes, with a margin for what a trial's libraries take.
func (t *tuner) measureGPUs(ctx context.Context) error {
	if t.gpuBytes = math.MaxInt64; t.Device != "cuda" {
		return nil
	}
	j, err := t.unwritten(t.defaults(), t.Epochs)
	if err != nil {
		return err
	}
	return t.runJob(ctx, j, func(w *worker) []step {
		return []step{func(context.Context) error {
			if err := w.openDevice(); err != nil {
				return err
			}
			free, err := cuda.FreeMemory(w.device)
			all := make([]int64, w.network.Size())
			if err == nil {
				err = collective.AllGather(w.network, all, []int64{free - free/20})
			}
			if w.rank == w.first {
				t.gpuBytes = slices.Min(all)
			}
			return err
		}}
	})
}

func (t *tuner) stopped() error {
	if t.Output == "" {
		return fmt.Errorf("stopped by a signal in trial %d; with no -o, nothing was saved", len(t.search.Done)+1)
	}
	return fmt.Errorf("stopped by a signal in trial %d; those before it are in %s: continue with --resume", len(t.search.Done)+1, t.Output)
}
