package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/launch"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/source"
	"cdfgnn/runtime/internal/transport"
	"cdfgnn/runtime/internal/transport/local"
	"cdfgnn/runtime/internal/tune"
)

// tuner is a process's share of a search. Every trial is a job of its own, and
// so is the winner, which is trained again to write the run.
type tuner struct {
	// job has the default setting, and asked is the options before it was configured.
	*job
	asked   Options
	cluster *launch.Job
	// host joins the processes of the job.
	host   transport.Transport
	search tune.Search
	// dir is nil but on rank 0 of a job with an output.
	dir *rundir.Dir
	// written is the trial whose run is in dir, or 0.
	written int
	// gpuBytes is the least free memory of any GPU.
	gpuBytes int64
	// open has the parts, which are mapped and verified once, by their partKey.
	open sync.Map
}

type partKey struct {
	rank   int
	merged bool
}

// outcome is what the winner's job knows of the search.
type outcome struct {
	runlog.Tuning
	trials []runlog.Trial
}

// tune searches, and then trains the winner.
func (j *job) tune(ctx context.Context, cluster *launch.Job, asked Options) (err error) {
	if data := j.parts.Dataset; data.Valid == 0 {
		return fmt.Errorf("%s has no validation vertex, which --tune needs: partition again with a --split that has some", j.Parts)
	}
	seats, err := j.seat(cluster)
	if err != nil {
		return err
	}
	t := &tuner{job: j, asked: asked, cluster: cluster, host: local.New(1)[0]}
	if cluster.Distributed() {
		t.host = seats[0].Transport
	}
	defer func() { err = cmp.Or(err, t.close()) }()
	t.search.Problem = t.problem()
	if err := t.checkDevices(seats); err != nil {
		return err
	}
	if err := t.restore(); err != nil {
		return err
	}
	if err := t.measureGPUs(ctx); err != nil {
		return err
	}
	if err = t.runTrials(ctx); err == nil {
		err = t.trainWinner(ctx)
	}
	if errors.As(err, new(unanimous)) {
		if cluster.IsRoot() {
			j.verdict = err
		}
		return nil
	}
	return err
}

func (t *tuner) runTrials(ctx context.Context) error {
	for {
		var course *tune.Course
		if err := t.host.Patiently(func() error { course = t.search.Next(); return nil }); err != nil || course == nil {
			return err
		}
		trial, err := t.try(ctx, course)
		if err != nil {
			return err
		}
		t.search.Done = append(t.search.Done, trial)
		if err := t.host.Patiently(t.record); err != nil {
			return err
		}
		t.showTrial(trial)
	}
}

// trainWinner writes the run. An earlier winner's results stay until it has finished.
func (t *tuner) trainWinner(ctx context.Context) error {
	trials := t.search.Done
	winner := runlog.Winner(trials)
	if winner == nil {
		return unanimous{fmt.Errorf("all %d trials were skipped, the first because %s", len(trials), trials[0].Skipped)}
	}
	j, err := t.jobOf(winner.Setting, t.repeatEpochs(*winner))
	if err != nil {
		return err
	}
	j.Force, j.root = false, t.root
	j.outcome = &outcome{trials: trials, Tuning: runlog.Tuning{
		Flags: winner.Flags, Command: t.command(winner.Flags), Trials: len(trials), Winner: winner.Number,
	}}
	t.showWinner(winner)
	claim := func() error { t.written = winner.Number; return t.dir.WriteSearch(t.question(), trials) }
	staged := t.dir != nil && t.written != winner.Number && t.dir.HasModel()
	if staged {
		j.Output = t.dir.Stage(winner.Number)
	} else if t.dir != nil {
		if t.written != winner.Number {
			err = cmp.Or(t.dir.RemoveResults(), claim())
		}
		if err := cmp.Or(err, t.releaseDir()); err != nil {
			return err
		}
	}
	j.Resume = j.Output != ""
	err = t.runJob(ctx, j, func(w *worker) []step { return w.steps() })
	if t.verdict = j.verdict; err != nil || j.verdict != nil || !t.cluster.IsRoot() {
		return err
	}
	if staged {
		if err := t.dir.Promote(winner.Number, claim); err != nil {
			return err
		}
	}
	out := t.Results
	if t.JSON {
		out = t.Log
	}
	_, err = fmt.Fprintln(out, j.outcome.Command)
	return err
}

// jobOf plans a setting.
func (t *tuner) jobOf(setting tune.Setting, epochs int) (*job, error) {
	j := &job{Options: t.asked, parts: t.parts}
	j.Epochs, j.Memory = epochs, t.budget
	if err := j.apply(setting); err != nil {
		return nil, err
	}
	if err := j.Validate(); err != nil {
		return nil, err
	}
	return j, j.configure()
}

// runJob takes a job's workers through the given steps, on the parts that are already open.
func (t *tuner) runJob(ctx context.Context, j *job, steps func(*worker) []step) error {
	log := j.Log
	j.Log = io.Discard // how the budget is kept has been said
	seats, err := j.seat(t.cluster)
	if j.Log = log; err != nil {
		return err
	}
	j.first = seats[0].Transport.Rank()
	return runWorkers(seats, t.cluster.Abort, func(seat launch.Worker) error {
		seat.Transport = lend(seat.Transport)
		w := &worker{job: j, seat: seat, rank: seat.Transport.Rank()}
		return w.run(ctx, func(ctx context.Context) error {
			kept, _ := t.open.LoadOrStore(partKey{w.rank, j.merged}, w.part)
			w.part = kept.(*source.Part)
			// The worker closes the part that it ends with.
			defer func() { w.part = j.parts.Open(w.rank) }()
			return takeSteps(ctx, steps(w)...)
		})
	})
}

func takeSteps(ctx context.Context, steps ...step) error {
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (t *tuner) close() error {
	err := t.releaseDir()
	for _, part := range t.open.Range {
		err = errors.Join(err, part.(*source.Part).Close())
	}
	return err
}

// lentTransport outlives the job that uses it, and counts only that job's bytes.
type lentTransport struct {
	transport.Transport
	before, since []int64
}

func lend(network transport.Transport) *lentTransport {
	return &lentTransport{network, slices.Clone(network.Sent()), make([]int64, network.Size())}
}

func (l *lentTransport) Sent() []int64 {
	for peer, bytes := range l.Transport.Sent() {
		l.since[peer] = bytes - l.before[peer]
	}
	return l.since
}

func (*lentTransport) Close() error { return nil }
