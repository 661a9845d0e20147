// Package partition owns the way from a dataset to parts: edges are assigned,
// masters chosen, and each part's files written.
//
// Only per-vertex state stays in memory; edges, weights, relations, features and targets stream.
// docs/partitioning.md says how much memory and disk that takes.
package partition

import (
	"context"
	"errors"
	"runtime/debug"

	"cdfgnn/format"
	"cdfgnn/internal/cli/progress"
	"cdfgnn/internal/sys/publish"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/partition/hierarchical"
	"cdfgnn/partition/internal/assign"
	"cdfgnn/partition/internal/given"
	"cdfgnn/partition/internal/replica"
	"cdfgnn/partition/internal/spill"
)

// Run partitions a dataset and returns the manifest of the parts. If it fails
// or ctx is cancelled, it leaves nothing behind and an earlier output whole.
func Run(ctx context.Context, opts Options) (format.Partition, error) {
	if err := opts.Validate(); err != nil {
		return format.Partition{}, err
	}
	dataset, err := format.OpenDataset(opts.Dataset)
	if err != nil {
		return format.Partition{}, err
	}
	defer dataset.Close()

	r := &run{
		opts:    opts,
		dataset: dataset,
		values:  edgeValuesOf(dataset.Info),
		shape:   assign.Shape{Vertices: dataset.Vertices, Edges: dataset.Edges, Hosts: opts.Hosts, Devices: opts.Devices},
		meter:   progress.New(opts.Progress),
	}
	defer r.meter.Done()
	return r.publish(ctx)
}

// run is the state that the phases hand on.
type run struct {
	opts    Options
	dataset *format.Dataset
	values  []edgeValues
	shape   assign.Shape
	budget  budget
	meter   *progress.Meter
	scratch *scratch.Dir
	spill   *spill.File
	out     *format.PartsWriter

	degree       []uint32      // by vertex
	master       []uint16      // by vertex
	edges        []spill.List  // by part; after dealValues, each edge is followed by its value
	replicas     []replica.Set // by part
	localDegrees []spill.List  // by part, in the order of local ids
}

// publish takes what the run needs from the machine, and makes the output appear whole or not at all.
func (r *run) publish(ctx context.Context) (manifest format.Partition, err error) {
	algorithm, assigner, err := r.chooseAssigner()
	if err != nil {
		return manifest, err
	}
	need := assigner.Need(r.shape)
	if r.budget, err = newBudget(r.opts, r.dataset.Info, r.shape, need); err != nil {
		return manifest, err
	}

	inputs := []string{r.opts.Dataset}
	if r.opts.Assignment != "" && r.opts.Assignment != given.Stdin {
		inputs = append(inputs, r.opts.Assignment)
	}
	target := publish.Options{Force: r.opts.Force, Ours: format.IsOutput, Inputs: inputs}
	staged, err := publish.Dir(r.opts.Output, target)
	if err != nil {
		return manifest, err
	}
	defer staged.Abort()
	if r.scratch, err = scratch.New(r.opts.Tmp, r.opts.Output); err != nil {
		return manifest, err
	}
	defer func() { err = errors.Join(err, r.scratch.Close()) }()
	if err := r.checkDiskToStart(need); err != nil {
		return manifest, err
	}
	if r.out, err = format.NewPartsWriter(staged.Path, r.dataset.Info, r.opts.Hosts, r.opts.Devices, r.opts.Compression); err != nil {
		return manifest, err
	}

	settings, err := r.build(ctx, assigner)
	if err != nil {
		return manifest, err
	}
	r.meter.Phase("syncing to disk", 0, "")
	if manifest, err = r.out.Finish(algorithm, settings); err != nil {
		return manifest, err
	}
	if err := ctx.Err(); err != nil {
		return manifest, err
	}
	return manifest, staged.Commit()
}

// build runs the phases in order.
func (r *run) build(ctx context.Context, assigner assign.Assigner) (settings assign.Settings, err error) {
	if r.spill, err = spill.Create(r.scratch, r.budget.chunkRecords); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, r.spill.Close()) }()

	phases := []func(context.Context) error{
		r.countDegrees,
		func(ctx context.Context) (err error) {
			settings, err = r.assignEdges(ctx, assigner)
			return err
		},
		r.findReplicas,
		r.chooseMasters,
		r.writeNeighbors,
	}
	for i, values := range r.values {
		phases = append(phases,
			func(ctx context.Context) error { return r.dealValues(ctx, values) },
			func(ctx context.Context) error { return r.writeValues(ctx, values, i < len(r.values)-1) })
	}
	for _, phase := range append(phases, r.writeReplicas, r.writeLinks, r.writeFeatures, r.writeTypeFeatures, r.writeTargets, r.copyHeldOut) {
		if err := phase(ctx); err != nil {
			return nil, err
		}
		r.freeGarbage()
	}
	return settings, nil
}

// freeGarbage ends a phase, since the budget counts each one alone.
func (r *run) freeGarbage() {
	const worthCollecting = 1 << 18
	r.spill.Trim()
	if r.shape.Vertices+r.shape.Edges >= worthCollecting {
		debug.FreeOSMemory()
	}
}

// chooseAssigner returns the algorithm's name for the manifest, and the algorithm.
func (r *run) chooseAssigner() (string, assign.Assigner, error) {
	o := r.opts
	switch {
	case o.Assignment != "":
		assigner, err := given.New(o.Assignment, r.dataset)
		return "assignment", assigner, err
	case r.shape.Parts() == 1 || r.shape.Edges == 0:
		return o.Algorithm, firstPart{}, nil
	case o.Algorithm == "star":
		return o.Algorithm, hierarchical.Star{}, nil
	}
	return o.Algorithm, hierarchical.EBV{Alpha: o.Alpha, Beta: o.Beta, Gamma: o.Gamma, InputOrder: o.Order == "input"}, nil
}
