package checkpoint

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/modelfile"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/scaling"
)

// Admit fails unless a job can go on from the state, which came from dir, and says that it does.
func (s *State) Admit(j *config.Job, dir *rundir.Dir) error {
	path, now, then := dir.File(Name(s.Epoch)), j.Settings, s.Settings
	fits := func(columns *scaling.Columns, table *modelfile.Table) bool { return columns.Fits(table.Features) }
	switch {
	case s.Dataset != j.Input.Dataset.Fingerprint:
		return fmt.Errorf("%s was trained on other data than %s: a run resumes on any partition, but of the same dataset", path, j.Parts)
	case now.Architecture != then.Architecture:
		return fmt.Errorf("%s was trained with %s: resume with the same", path, strings.Join(then.Flags(), " "))
	case s.Match != j.Match.Fingerprint():
		return fmt.Errorf("%s matched the data's columns and classes with those of another model than now: resume with the --init that the run began with, if any", path)
	case !slices.EqualFunc(s.FeatureScalings(), j.Metadata.Tables(), fits) || !s.TargetScaling.Fits(j.Goal.Outputs):
		return fmt.Errorf("%s has the scaling of another number of columns", path)
	case now.Metric != then.Metric:
		return fmt.Errorf("%s chose its best epoch by --metric %s: resume with the same", path, then.Metric)
	case s.Epoch > j.Epochs:
		return fmt.Errorf("%s is past --epochs %d: resume with at least --epochs %d", path, j.Epochs, s.Epoch)
	}
	for _, set := range s.sets() {
		if err := set.Fit(j.Resident.Parameters); err != nil && (set != &s.Best || s.BestEpoch > 0) {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	then.Precision = cmp.Or(then.Precision, "fp32") // version 1 has no other
	// These change how long and where the run goes on, not what it learns.
	then.Epochs, then.CheckpointEvery, then.Embeddings, then.Device = now.Epochs, now.CheckpointEvery, now.Embeddings, now.Device
	then.Reporting = now.Reporting
	if then.CacheEverywhere, then.Probabilities, then.Top = now.CacheEverywhere, now.Probabilities, now.Top; now != then {
		fmt.Fprintln(j.Log, "warning: resuming with other settings than the checkpoint's: "+runlog.Differences(now, then))
	}
	fmt.Fprintf(j.Log, "resuming from %s, after epoch %d\n", path, s.Epoch)
	return nil
}
