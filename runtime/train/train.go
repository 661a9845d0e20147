// Package train runs a training job: it chooses how this process holds its parts, starts
// a worker for each, and takes them through the epochs to the results. Workers go in lock
// step and reach every decision from the same gathered figures; rank 0 alone touches the run's folder.
package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"runtime"
	"runtime/debug"
	"slices"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/runtime/internal/budget"
	"cdfgnn/runtime/internal/checkpoint"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/dryrun"
	"cdfgnn/runtime/internal/launch"
	"cdfgnn/runtime/internal/results"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/search"
	"cdfgnn/runtime/internal/source"
	"cdfgnn/runtime/internal/transport"
	"cdfgnn/runtime/internal/transport/local"
	"cdfgnn/runtime/internal/worker"
)

// Run trains as options say. When ctx ends, the run is checkpointed at the end
// of the epoch and Run returns an error. Under MPI, call it once a process;
// rank 0 reports the job's errors, and may print one and end the process itself.
func Run(ctx context.Context, options Options) error {
	job := &config.Job{Request: options.request()}
	if err := job.Validate(); err != nil {
		return err
	}
	cluster, err := launch.Join(launch.Options{Transport: job.Transport, Threads: job.Threads, Timeout: job.Timeout, Warn: warnTo(job.Log)})
	if err != nil {
		return err
	}
	p := &process{cluster: cluster, host: cmp.Or[transport.Host](cluster.Host(), local.New(1)[0]), log: job.Log, gpuBytes: math.MaxInt64}
	err = p.run(ctx, job)
	switch closeErr := job.Close(); {
	case !collective.IsUnanimous(err):
		if err = cmp.Or(err, closeErr); err != nil {
			cluster.Abort(err)
		}
	case job.Root:
		cluster.GiveUp(err)
	default:
		err = nil
	}
	closeErr := cluster.Close()
	return cmp.Or(err, closeErr)
}

func warnTo(log io.Writer) func(string) {
	return func(message string) { fmt.Fprintln(log, "warning:", message) }
}

// process is this process's share of a job, and a search's Trainer.
type process struct {
	cluster *launch.Job
	// host joins the job's processes.
	host   transport.Host
	log    io.Writer
	limits budget.Limits
	// gpuBytes is what a trial may take of each GPU.
	gpuBytes int64
}

func (p *process) run(ctx context.Context, job *config.Job) (err error) {
	if err := job.Open(ctx, p.host); err != nil {
		return err
	}
	if job.DryRun {
		if !job.Root {
			return nil
		}
		return dryrun.Run(ctx, job)
	}
	if err := p.agree(job); err != nil {
		return err
	}
	if job.Tune > 0 {
		return search.Run(ctx, job, p.host, p)
	}
	var dir *rundir.Dir
	if job.Root && job.Output != "" {
		if dir, err = rundir.Open(job.Output, job.Force || job.Resume); err != nil {
			return err
		}
	}
	defer func() { err = cmp.Or(err, dir.Close()) }()
	return p.Train(ctx, job, dir, nil)
}

// agree checks that the ranks suit the job and each other, and sets limits that suit them all, since all follow one plan.
func (p *process) agree(job *config.Job) error {
	ranks, err := p.cluster.Workers(job.Input.Hosts, job.Input.Devices)
	if err == nil {
		err = worker.CheckDevices(job, ranks)
	}
	if err == nil {
		err = job.Agree(p.host)
	}
	if err != nil {
		return err
	}
	p.limits = budget.Limits{
		Memory: cmp.Or(job.Memory, scratch.AvailableMemory()/int64(p.cluster.HostRanks())), Threads: cmp.Or(job.Threads, runtime.GOMAXPROCS(0)),
		Distributed: p.cluster.Distributed(), Halve: job.Memory == 0 && job.Tune == 0,
	}
	if p.limits.Distributed {
		p.limits.Threads = ranks[0].Threads
	}
	all, err := collective.Gathered(p.host, []budget.Limits{p.limits})
	for _, theirs := range all {
		p.limits.Memory, p.limits.Threads = min(p.limits.Memory, theirs.Memory), max(p.limits.Threads, theirs.Threads)
	}
	return err
}

// trainOnce takes one seed from its start or its checkpoint as far as its workers are needed.
func (p *process) trainOnce(ctx context.Context, job *config.Job, dir *rundir.Dir, outcome *runlog.Search) (finished *results.Outcome, err error) {
	r := &run{dir: dir, outcome: outcome}
	defer func() { err = cmp.Or(err, r.resumed.Close()) }()
	if r.state, err = collective.Decide(p.host, func() (checkpoint.State, error) { return r.chooseStart(job) }); err != nil {
		return nil, err
	}
	err = p.load(ctx, job, outcome == nil, func(w *worker.Worker) error {
		t, err := p.begin(ctx, w, r)
		if err == nil {
			err = t.train(ctx)
		}
		if err != nil {
			return err
		}
		mine, err := t.finish(ctx)
		if w.First {
			finished = mine
		}
		return err
	})
	return finished, err
}

// Probe implements search.Trainer.
func (p *process) Probe(ctx context.Context, job *config.Job) error {
	var streams bool
	var free []int64
	err := p.load(ctx, job, true, func(w *worker.Worker) error {
		all, err := collective.Gathered(w.Network, []int64{w.FreeGPUBytes})
		if w.First {
			streams, free = w.Plan.Streams(), all
		}
		if err != nil {
			return err
		}
		return w.CheckRequests() // which no trial reads
	})
	if err == nil && !streams {
		p.keepDecoded(job)
	}
	if p.limits.Resident = !streams; err == nil && job.Device == "cuda" {
		p.gpuBytes = slices.Min(free) / 20 * 19 // with a margin for what a trial's libraries take
	}
	return err
}

// keepDecoded has the trials share one decoding of the parts, out of their budget, if that has ample room.
func (p *process) keepDecoded(job *config.Job) {
	var bytes int64
	for _, part := range job.Input.Parts {
		if own := source.KeptBytes(job.Input.Dataset, part); p.limits.Distributed {
			bytes = max(bytes, own)
		} else {
			bytes += own
		}
	}
	if bytes+budget.New(job, p.limits).InMemory().Ledger.Peak() <= p.limits.Memory/4 {
		p.limits.Memory -= bytes
		job.Input.KeepDecoded()
	}
}

// Try implements search.Trainer.
func (p *process) Try(ctx context.Context, job *config.Job, label string, observe func(*runlog.Epoch) bool) (epochs int, skipped string, err error) {
	r := &run{state: checkpoint.New(job.Input.Dataset.Fingerprint), label: label, observe: observe}
	err = p.load(ctx, job, false, func(w *worker.Worker) error {
		t, err := p.begin(ctx, w, r)
		if err != nil {
			return err
		}
		if err = t.train(ctx); w.First {
			epochs = t.state.Epoch
		}
		return err
	})
	if shortage, is := errors.AsType[budget.Shortage](err); is {
		return 0, fmt.Sprintf("it needs %s of memory, and the budget is %s", scratch.Size(shortage.Need), scratch.Size(p.limits.Memory)), nil
	}
	if failure, is := errors.AsType[unfit](err); is {
		return epochs, failure.cause, nil
	}
	return epochs, "", err
}

// unfit is a failure that other settings may not meet, so a search goes on.
type unfit struct{ cause, advice string }

func (u unfit) Error() string { return u.cause + ": " + u.advice }

// errReload ends workers whose graph was loaded for a layout that its true counts rule out.
var errReload = collective.Unanimous(errors.New("another layout is needed"))

// load has workers load the graph under a layout that keeps to the budget, and then do some work.
func (p *process) load(ctx context.Context, job *config.Job, explain bool, work func(*worker.Worker) error) error {
	chooser := budget.New(job, p.limits)
	choice, refusal := p.choose(job, chooser)
	for refusal == nil {
		need := scratch.Need{Path: job.ScratchParent(), Bytes: choice.Scratch * int64(p.cluster.HostRanks()), For: "scratch files"}
		if choice.Plan.Streams() {
			if err := scratch.CheckDisk(need); err != nil {
				return err
			}
		}
		ranks, err := p.cluster.Workers(choice.Plan.Graph.Hosts, choice.Plan.Graph.Devices)
		if err != nil {
			return err
		}
		err = worker.RunAll(job, choice.Layout, ranks, p.cluster.Abort, func(w *worker.Worker) error {
			err := w.Open()
			if err = cmp.Or(err, w.CheckGPU(choice.Parts[w.Rank].GPU)); err != nil {
				return err
			}
			counted, err := budget.Count(ctx, w)
			if err == nil {
				err = w.Network.Patiently(func() error {
					if w.First {
						chooser.Learn(counted)
						choice, refusal = p.choose(job, chooser)
					}
					return nil
				})
			}
			if err != nil {
				return err
			} else if refusal != nil || !choice.Follows(w.Layout) {
				return errReload
			}
			if w.Layout = choice.Layout; explain && w.Rank == 0 {
				chooser.Explain(job.Log, choice)
			}
			if err := w.CheckGPU(choice.Parts[w.Rank].GPU); err != nil {
				return err
			}
			return work(w)
		})
		if debug.FreeOSMemory(); !errors.Is(err, errReload) {
			return err
		}
	}
	return refusal
}

// choose also refuses a layout that a trial's share of a GPU has no room for.
func (p *process) choose(job *config.Job, chooser *budget.Chooser) (budget.Choice, error) {
	choice, err := chooser.Choose()
	if err != nil {
		return choice, collective.Unanimous(err)
	}
	for _, part := range choice.Parts {
		if part.GPU > p.gpuBytes {
			return choice, unfit{fmt.Sprintf("it needs %s of a GPU's memory, and the budget is %s", scratch.Size(part.GPU), scratch.Size(p.gpuBytes)), "use a smaller " + job.WidthFlags()}
		}
	}
	return choice, nil
}
