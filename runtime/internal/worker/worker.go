// Package worker owns what one part needs in order to train: its device, graph, features,
// weights, executor and task, and the count of what it sends. It takes no decision for the job.
// It may assume that all workers make the same calls in the same order.
package worker

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"

	"cdfgnn/format"
	"cdfgnn/internal/cli/progress"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/degrees"
	"cdfgnn/runtime/internal/exchange"
	"cdfgnn/runtime/internal/execute"
	"cdfgnn/runtime/internal/launch"
	"cdfgnn/runtime/internal/learned"
	"cdfgnn/runtime/internal/links"
	"cdfgnn/runtime/internal/objective"
	"cdfgnn/runtime/internal/paging"
	"cdfgnn/runtime/internal/scaling"
	"cdfgnn/runtime/internal/shard"
	"cdfgnn/runtime/internal/source"
	"cdfgnn/runtime/internal/transport"
)

// Layout is how the parts are held.
type Layout struct {
	Plan *plan.Plan
	// Merged says that the process reads all parts as one.
	Merged bool
	// Budget is the resident set that a plan that streams keeps to.
	Budget int64
}

// Worker trains one part. Open, LoadGraph and Build set it up, in that order.
type Worker struct {
	*config.Job
	Layout
	Rank int
	// First says that it has the lowest rank in its process.
	First bool

	Backend      backend.Backend
	FreeGPUBytes int64
	Network      transport.Transport
	Exchange     *exchange.Exchanger
	Part         *source.Part
	Graph        *shard.Shard
	Executor     *execute.Executor
	Task         Task
	// Objective is that of a vertex task, and Scorer that of a link task. The other is nil.
	Objective *objective.Objective
	Scorer    *links.Scorer
	// Store is nil unless the plan streams.
	Store *paging.Store
	// FeatureScalings has an entry for each of Metadata.Tables, which is nil unless the settings need its figures.
	FeatureScalings []*scaling.Columns
	// TargetScaling is nil unless the task is a regression.
	TargetScaling *scaling.Columns
	// Traffic is what it has sent, as far as that has been charged.
	Traffic runlog.Traffic

	launched launch.Worker
	scratch  *scratch.Dir
	topology *format.Topology
	// degrees is nil unless the model has degree features.
	degrees *degrees.Table
	// featureSamples is like FeatureScalings, and measures the raw values on rank 0.
	featureSamples []*scaling.Columns
	// rows is nil unless the model learns a row for each vertex.
	rows *learned.Rows
	best best
	// charged and chargedOuter are the network's counts at the latest Charge.
	charged, chargedOuter int64
	garbage               garbageMeter
}

// RunAll has a worker for each of this process's ranks do some work. It returns the first
// failure, having used it to release the others, or else the first rank's unanimous error.
func RunAll(job *config.Job, layout Layout, ranks []launch.Worker, abort func(error), work func(*Worker) error) error {
	var running sync.WaitGroup
	var once sync.Once
	var failure, verdict error
	for i, rank := range ranks {
		w := &Worker{Job: job, Layout: layout, Rank: rank.Transport.Rank(), First: i == 0, Network: rank.Transport, launched: rank}
		running.Go(func() {
			if w.Device == "cuda" {
				// A GPU's context is current on one thread.
				runtime.LockOSThread()
				defer runtime.UnlockOSThread()
			}
			w.Charge(new(int64))
			w.Traffic = runlog.Traffic{} // what earlier workers sent is not ours
			err := work(w)
			if collective.IsUnanimous(err) {
				if w.First {
					verdict = err
				}
				err = nil
			}
			if err = w.close(err); err != nil {
				once.Do(func() {
					failure = err
					abort(err)
				})
			}
		})
	}
	running.Wait()
	return cmp.Or(failure, verdict)
}

// close releases what the worker holds, and returns the first error.
func (w *Worker) close(err error) error {
	// Peers may be reading our buffers until they have been told to stop.
	if err != nil {
		w.Network.Abort(err)
	} else if w.Network != w.launched.Transport {
		err = w.Network.Close()
	}
	if w.Backend != nil {
		err = cmp.Or(err, w.Backend.Close())
	}
	if w.scratch != nil {
		err = cmp.Or(err, w.Store.Close(), w.scratch.Close())
	}
	return err
}

// Open opens the device and any scratch, which is quick, ahead of the load that is not.
func (w *Worker) Open() (err error) {
	if w.Plan.Streams() {
		if w.scratch, err = scratch.New(w.Tmp, w.ScratchBeside()); err != nil {
			return err
		}
		if w.Store, err = paging.New(w.Budget, paging.Files(w.scratch)); err != nil {
			return err
		} else if w.Rank == 0 {
			w.Store.Progress = progress.New(w.Log)
		}
	}
	if err := w.openDevice(); err != nil {
		return err
	}
	w.Charge(&w.Traffic.ParamBytes)
	return nil
}

// LoadGraph reads the part's graph, orders its rows, and returns their true counts. It is collective.
func (w *Worker) LoadGraph(ctx context.Context) (plan.Counts, error) {
	if w.Part = w.Input.Open(w.Rank); w.Merged {
		w.Part = w.Input.Merge()
	}
	w.Store.Watch(func() error { return interrupted(ctx) })
	defer w.Store.Watch(nil)
	err := w.Slowly(ctx, func() (err error) {
		if w.topology, err = w.Part.LoadTopology(w.Store); err == nil && w.Blank.Edges {
			err = w.dropEdges()
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	if w.Store != nil {
		debug.FreeOSMemory() // the tables that merged the parts
	}
	if w.Graph, err = shard.Build(w.topology, w.Plan, RowBytes(w.Job), w.Network, w.Store); err != nil {
		return nil, err
	}
	w.Store.Done()
	return w.Graph.Counts(w.Fed(w.Part.PartInfo)), nil
}

// LargestDegree is the most edges that a vertex has in the part, which must be loaded and not yet built.
func (w *Worker) LargestDegree() (most int64) {
	for v := range w.Store.Sweep(len(w.topology.Global)) {
		most = max(most, w.topology.Offsets[v+1]-w.topology.Offsets[v])
	}
	return most
}

// RowBytes bounds a vertex's dense features, its learned row, and its results.
func RowBytes(j *config.Job) int {
	_, learnedWidth := j.LearnedRows()
	width, padded := max(j.Goal.PredictionWidth(true)+j.EmbeddingWidth(), j.Goal.Outputs, learnedWidth), learnedWidth > 0
	for t := range program.Type(len(j.Metadata.Tables())) {
		if j.InputWidth(t) > 0 && !j.Resident.Features(t).Sparse {
			width, padded = max(width, j.InputWidth(t)), true
		}
	}
	if !padded {
		return 4 * width
	}
	return backend.MatrixBytes(1, width)
}

// Build makes the model on the loaded graph, with the scalings of an earlier run if there are any. It is collective.
func (w *Worker) Build(ctx context.Context, features []*scaling.Columns, targets *scaling.Columns) (err error) {
	if w.Store != nil {
		w.Store.Widen(w.Budget)
	}
	w.Store.Watch(func() error { return interrupted(ctx) })
	defer w.Store.Watch(nil)
	slowly := func(work func() error) error { return w.Slowly(ctx, work) }
	w.Graph.Threads, w.Exchange = w.launched.Threads, exchange.New(w.Backend, w.Network)
	w.Executor = execute.New(w.Plan, w.Graph, w.Backend, w.Exchange)
	if w.DegreeFeatures {
		if w.degrees, err = degrees.Measure(w.topology, w.Store, w.Network); err != nil {
			return err
		}
	}
	err = slowly(func() error {
		defer func() { source.Free(w.Store, w.topology); w.topology = nil }()
		return w.Executor.Connect(w.topology)
	})
	if err != nil {
		return err
	}
	w.releaseGarbage()
	if err := w.prepareFeatures(ctx, features); err != nil {
		return err
	}
	if err := w.Executor.SetUp(slowly); err != nil {
		return err
	}
	w.Executor.Settings = execute.Settings{LearningRate: w.LearningRate, WeightDecay: w.WeightDecay, Seed: w.Seed}
	if w.findRows(); w.Links() {
		err = w.buildLinkTask(ctx)
	} else {
		err = w.buildVertexTask(ctx, targets)
	}
	w.Charge(&w.Traffic.SetupBytes)
	w.releaseGarbage()
	return err
}

// Slowly runs local work that no timeout applies to, unless ctx has ended. It is collective.
func (w *Worker) Slowly(ctx context.Context, work func() error) error {
	return w.Network.Patiently(func() error {
		if err := interrupted(ctx); err != nil {
			return err
		}
		return work()
	})
}

func interrupted(ctx context.Context) error {
	if ctx.Err() != nil {
		return fmt.Errorf("stopped while loading: %w", context.Cause(ctx))
	}
	return nil
}
