package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/runtime/internal/checkpoint"
	"cdfgnn/runtime/internal/exchange"
	"cdfgnn/runtime/internal/execute"
	"cdfgnn/runtime/internal/launch"
	"cdfgnn/runtime/internal/objective"
	"cdfgnn/runtime/internal/paging"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/scaling"
	"cdfgnn/runtime/internal/shard"
	"cdfgnn/runtime/internal/source"
	"cdfgnn/runtime/internal/transport"
)

// worker trains one part.
type worker struct {
	*job
	seat launch.Worker
	rank int

	device    backend.Backend
	network   transport.Transport
	exchange  *exchange.Exchanger
	part      *source.Part
	graph     *shard.Shard
	model     *execute.Executor
	objective *objective.Objective
	// featureScaling is nil unless the features are standardized. featureSample is of their raw values, on rank 0.
	featureScaling, featureSample *scaling.Columns
	losses                        lossTrend
	// detail and poor are what scoring leaves for the report and the outcome.
	detail runlog.Detail
	poor   bool
	meter  trafficMeter
	// state is the same on all workers. Its Traffic is that of earlier runs.
	state *checkpoint.State
	// scratch and store are nil unless the plan streams.
	scratch *scratch.Dir
	store   *paging.Store
	// lastScore is the validation that was made only because the run ends.
	lastScore *float64
	// dir is nil but on rank 0 of a job with an output.
	dir *rundir.Dir
}

// unanimous is an error that every worker meets at the same point. The job
// then ends in order instead of aborting, and rank 0 alone reports it.
type unanimous struct{ error }

// step is a stage of a worker's life.
type step func(context.Context) error

func (w *worker) steps() []step { return []step{w.prepare, w.load, w.begin, w.train, w.finish} }

func (w *worker) run(ctx context.Context, steps ...step) (err error) {
	if w.Device == "cuda" {
		// A GPU's context is current on one thread.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
	}
	w.network = w.seat.Transport
	defer func() { err = w.close(err) }()
	if err := w.openPart(); err != nil {
		return err
	}
	for _, step := range steps {
		err := step(ctx)
		if errors.As(err, new(unanimous)) {
			if w.rank == 0 {
				w.verdict = err
			}
			return nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// close releases what the worker holds, and returns the first error.
func (w *worker) close(err error) error {
	note := func(next error) {
		if err == nil {
			err = next
		}
	}
	if w.dir != nil {
		note(w.dir.Close())
	}
	// Peers may be reading our buffers until they have been told to stop.
	if err != nil {
		w.network.Abort(err)
	} else if w.network != w.seat.Transport {
		note(w.network.Close())
	}
	if w.device != nil {
		note(w.device.Close())
	}
	note(w.closePart())
	return err
}

// prepare makes the checks that are quick, ahead of the load that is not.
func (w *worker) prepare(context.Context) error {
	if err := w.agree(); err != nil {
		return err
	}
	if err := w.restore(); err != nil {
		return err
	}
	w.charge(&w.meter.ParamBytes)
	if err := w.openDevice(); err != nil {
		return err
	}
	if lack := cmp.Or(execute.Check(w.plan, w.device), w.goal.Check(w.device)); lack != nil {
		return unanimous{fmt.Errorf("--device %s lacks %w: use --device cpu", w.Device, lack)}
	}
	return nil
}

// load builds the model on this worker's part.
func (w *worker) load(ctx context.Context) error {
	w.store.Watch(func() error { return interrupted(ctx) })
	defer w.store.Watch(nil)
	if err := w.loadGraph(ctx); err != nil {
		return err
	}
	slowly := func(work func() error) error { return w.slowly(ctx, work) }
	if err := w.prepareFeatures(ctx); err != nil {
		return err
	}
	if err := w.model.SetUp(slowly); err != nil {
		return err
	}
	w.objective = objective.New(w.goal, w.device, w.graph, w.network)
	w.objective.Scaling = cmp.Or(w.state.TargetScaling, w.goal.Scaling)
	if err := slowly(func() error { return w.objective.ReadTargets(w.part.ScanTargets()) }); err != nil {
		return err
	}
	if err := w.objective.Prepare(); err != nil {
		return err
	}
	if err := w.judgeLabels(); err != nil {
		return err
	}
	err := slowly(func() error {
		w.model.Settings = execute.Settings{LearningRate: w.LearningRate, WeightDecay: w.WeightDecay, Seed: w.Seed, Loss: w.objective.Differentiate}
		return w.model.Build()
	})
	w.charge(&w.meter.SetupBytes)
	w.releaseGarbage()
	return err
}

func (w *worker) loadGraph(ctx context.Context) (err error) {
	var topology *format.Topology
	if topology, w.graph, err = loadShard(ctx, w.part, w.plan, w.rowBytes(), w.network, w.store); err != nil {
		return err
	}
	w.keepEpochsWhole()
	w.graph.Threads, w.exchange = w.seat.Threads, exchange.New(w.device, w.network)
	w.model = execute.New(w.plan, w.graph, w.device, w.exchange)
	err = w.slowly(ctx, func() error {
		defer source.Free(w.store, topology)
		return w.model.Connect(topology)
	})
	w.releaseGarbage()
	return err
}

// rowBytes bounds a vertex's dense features, and its results.
func (j *job) rowBytes() int {
	width := j.goal.PredictionWidth(true)
	if j.Embeddings {
		width += j.Hidden
	}
	if j.plan.Sparse {
		return 4 * width
	}
	return backend.MatrixBytes(1, max(width, j.card.Features))
}

// loadShard reads a part's graph and orders its rows. It is collective.
func loadShard(ctx context.Context, part *source.Part, planned *plan.Plan, rowBytes int, host transport.Host, store *paging.Store) (topology *format.Topology, graph *shard.Shard, err error) {
	err = host.Patiently(func() (err error) {
		if err = interrupted(ctx); err == nil {
			topology, err = part.LoadTopology(store)
		}
		return err
	})
	if err == nil {
		if store != nil {
			debug.FreeOSMemory() // the tables that merged the parts
		}
		var depth shard.Depth
		depth.Levels, depth.Shared = planned.Levels()
		graph, err = shard.Build(topology, depth, rowBytes, host, store)
	}
	return topology, graph, err
}

// slowly runs a step of set-up that no timeout applies to.
func (w *worker) slowly(ctx context.Context, work func() error) error {
	return w.network.Patiently(func() error {
		if err := interrupted(ctx); err != nil {
			return err
		}
		return work()
	})
}

// releaseGarbage returns set-up's large arrays to the system. Epochs allocate
// too little for the collector to do so by itself.
func (w *worker) releaseGarbage() {
	if w.rank == w.first {
		debug.FreeOSMemory()
	}
}

func interrupted(ctx context.Context) error {
	if ctx.Err() != nil {
		return fmt.Errorf("stopped while loading: %w", context.Cause(ctx))
	}
	return nil
}
