// Package train runs a training job: it starts a worker for each of this
// process's parts, takes them through set-up, the epochs and the results, and
// writes the run. Workers go in lock step and reach every decision from the
// same gathered figures; rank 0 alone touches the run's folder.
package train

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"sync"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/runtime/internal/card"
	"cdfgnn/runtime/internal/launch"
	"cdfgnn/runtime/internal/objective"
	"cdfgnn/runtime/internal/source"
	"cdfgnn/runtime/internal/weights"
)

// job is what the workers of a process share.
type job struct {
	Options
	parts *source.Input
	plan  *plan.Plan
	goal  objective.Goal
	// card describes the model, and match how the data feeds it.
	card  *card.Card
	match *card.Match
	// root says that this process has rank 0. Only then does it have Init's weights, and the warnings so far.
	root     bool
	initial  weights.Set
	warnings []string
	// budget is the memory of this process, and merged says that it reads all parts as one.
	budget int64
	merged bool
	// thrifty says that the budget is the job's own choice, below what it may use.
	thrifty bool
	// first is the lowest rank in this process.
	first int
	// verdict is a unanimous error. Only rank 0 sets it.
	verdict error
	// outcome is set if the job trains the winner of a search.
	outcome *outcome
}

// Run trains as options say. When ctx ends, the run is checkpointed at the end
// of the epoch and Run returns an error. Under MPI, call it once a process;
// rank 0 reports the job's errors, and may print one and end the process itself.
func Run(ctx context.Context, options Options) (err error) {
	if err := options.Validate(); err != nil {
		return err
	}
	j := &job{Options: options}
	for _, out := range []*io.Writer{&j.Results, &j.Log} {
		if *out == nil {
			*out = io.Discard
		}
	}
	cluster, err := launch.Join(launch.Options{Transport: j.Transport, Threads: j.Threads, Timeout: j.Timeout, Warn: j.warn})
	if err != nil {
		return err
	}
	if err = j.run(ctx, cluster); err != nil {
		cluster.Abort(err)
	} else if j.verdict != nil {
		cluster.GiveUp(j.verdict)
	}
	closeErr := cluster.Close()
	return cmp.Or(err, j.verdict, closeErr)
}

func (j *job) run(ctx context.Context, cluster *launch.Job) (err error) {
	j.root = cluster.IsRoot()
	release, err := j.openInput(ctx, cluster)
	defer func() { err = cmp.Or(err, release()) }()
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, j.parts.Close()) }()
	if err := j.inherit(cluster); err != nil {
		return err
	}
	asked := j.Options
	if err := j.configure(); err != nil {
		return err
	}
	if j.Tune > 0 {
		return j.tune(ctx, cluster, asked)
	}
	if j.DryRun {
		if !cluster.IsRoot() {
			return nil
		}
		return j.dryRun(ctx)
	}
	seats, err := j.seat(cluster)
	if err != nil {
		return err
	}
	j.first = seats[0].Transport.Rank()
	if err := j.checkDevices(seats); err != nil {
		return err
	}
	return runWorkers(seats, cluster.Abort, func(seat launch.Worker) error {
		w := &worker{job: j, seat: seat, rank: seat.Transport.Rank()}
		return w.run(ctx, w.steps()...)
	})
}

// runWorkers returns the first failure, having used it to release the others.
func runWorkers(seats []launch.Worker, abort func(error), work func(launch.Worker) error) (first error) {
	var running sync.WaitGroup
	var once sync.Once
	for _, seat := range seats {
		running.Go(func() {
			if err := work(seat); err != nil {
				once.Do(func() {
					first = err
					abort(err)
				})
			}
		})
	}
	running.Wait()
	return first
}

func (j *job) warn(message string) { fmt.Fprintln(j.Log, "warning:", message) }
