package train

import (
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/runtime/internal/shard"
)

// largeBytes is the need from which a run without --memory tries to do with half. Tests lower it.
var largeBytes int64 = 2 << 30

// thriftyWay returns a way to run in half the memory of a resident one, if only set-up and prediction
// would stream. Most of that memory serves those two alone, and lies idle through all the epochs.
func (j *job) thriftyWay(resident fitting) (way fitting, found bool) {
	if j.Memory > 0 || j.Tune > 0 || j.Epochs == 0 || len(j.parts.Parts) > 1 || resident.memory < largeBytes {
		return way, false
	}
	half, part := resident.memory/2, j.parts.Parts[0]
	way, fits := choose(j.fittings(half, false), half)
	way.budget = half
	quick := fits && way.plan.EpochFits() && shard.GroupingBytes(part.Vertices, 2*part.Edges, j.rowBytes()) <= way.plan.Room()
	return way, quick && scratch.IsLocalDisk(j.scratchParent(), 2*way.scratch)
}

// keepEpochsWhole gives up some thrift if the epochs are larger than was guessed, as when hubs train.
func (w *worker) keepEpochsWhole() {
	if w.thrifty {
		w.store.Widen(w.plan.EpochBytes(w.graph.Counts(w.part.FeatureNonZeros)) + w.budget - w.plan.Room() + plan.Headroom)
	}
}
