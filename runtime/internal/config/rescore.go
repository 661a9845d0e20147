package config

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/transport"
)

// Blank is what a job leaves out of its data, to measure how much that matters.
type Blank struct {
	Edges bool
	// Values has what takes the place of some features of Table, before they are scaled.
	Table  program.Type
	Values map[int]float32
}

// checkReporting has the rules for --predictions, --importance and --seeds that need no data.
func (r *Request) checkReporting() error {
	const maxSeeds = 1000
	return cmp.Or(
		oneOf("predictions", cmp.Or(r.Predictions, "csv"), "csv", "parquet"),
		within("seeds", cmp.Or(r.Seeds, 1), 1, maxSeeds),
		require(r.Seeds == 0 || r.Epochs > 0, "--seeds trains, so --epochs cannot be 0"),
		require(!r.Importance || r.Output != "" || r.DryRun, "--importance needs a folder: add -o RUN"),
	)
}

// checkReportable fails if the data cannot give what --importance or --seeds asks for.
func (j *Job) checkReportable() error {
	const remedy = "partition again with a --split that has some"
	return cmp.Or(
		require(!j.Importance || !j.Links(), fmt.Sprintf("--importance is for labels of vertices, and %s has a link task", j.Parts)),
		require(!j.Importance || j.Validated() > 0, fmt.Sprintf("%s has no validation vertex, which --importance needs: %s", j.Parts, remedy)),
		require(j.Seeds < 2 || j.Validated() > 0, fmt.Sprintf("%s has no validation set, which --seeds needs to choose by", j.Parts)),
	)
}

// WithSeed returns the same job with another seed, and warnings of its own from here on.
func (j *Job) WithSeed(seed int64) *Job {
	other := *j
	other.Seed, other.Warnings, other.cleanUp = seed, slices.Clone(j.Warnings), nil
	return &other
}

// Rescoring returns a silent job that scores the model which this one wrote, on the same data. If this one trains, it plans
// an epoch too, since only such a plan has a pass for the validation set alone. It is collective. Close the job, even if it fails.
func (j *Job) Rescoring(host transport.Host, model string) (*Job, error) {
	other := *j
	other.Init, other.Epochs, other.Tmp, other.Output, other.Log = model, min(j.Epochs, 1), j.ScratchParent(), "", io.Discard
	other.Resume, other.Embeddings, other.Average, other.Root = false, false, false, false
	other.Tune, other.CheckpointEvery, other.Reporting, other.chosen, other.cleanUp = 0, 0, runlog.Reporting{}, nil, nil
	err := other.inherit(host)
	if err == nil {
		err = other.configure()
	}
	if err == nil {
		other.Goal.Decision = other.decision(true)
	}
	return &other, err
}

// FeatureWeights is that of the job's program.
func (j *Job) FeatureWeights(t program.Type) []program.Param {
	return j.program(j.Architecture, j.Metadata.Takes(j.Input.Dataset), j.Goal.Outputs).FeatureWeights(t)
}
