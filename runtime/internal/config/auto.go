package config

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/auto"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/source"
	"cdfgnn/runtime/internal/survey"
	"cdfgnn/runtime/internal/transport"
)

// Surveys reports whether the job looks at its data before it trains.
func (r *Request) Surveys() bool { return r.Tune > 0 || r.Auto && r.Epochs > 0 }

// lookAtData surveys the data for --tune and --auto, and takes the settings that the latter chooses. It is collective.
func (j *Job) lookAtData(ctx context.Context, host transport.Host) error {
	all, err := collective.Gathered(host, []bool{j.Surveys()})
	if err == nil && slices.Contains(all, !all[0]) {
		return errors.New("only some ranks have --auto or --tune: start all ranks with the same flags")
	} else if err != nil || !j.Surveys() {
		return err
	}
	if j.Survey, err = survey.Take(ctx, j.Input, host); err != nil || !j.Auto {
		return err
	}
	architecture := runlog.FlagValues(j.Architecture)
	j.Choice = auto.Choose(auto.Problem{
		Data: j.Input.Dataset, Survey: j.Survey, Typed: j.MapsTypes(), Start: runlog.FlagValues(j.Settings), Work: j.workWith,
		Given: func(flag string) bool {
			_, ofModel := architecture[flag]
			return j.chosen[flag] || ofModel && j.Init != ""
		},
	})
	for _, reason := range j.Choice.Reasons {
		if j.Root {
			fmt.Fprintln(j.Log, "auto:", reason)
		}
	}
	return j.Set(j.Choice.Flags)
}

// workWith estimates the multiply-adds of a run with other values of some flags, and is 0 if they make no sense.
// It plans for one part on the CPU, so that the choice does not depend on where the job runs.
func (j *Job) workWith(flags map[string]string) float64 {
	other := &Job{Request: j.Request, Input: j.Input, chosen: j.chosen}
	other.Device, other.Transport, other.Precision, other.Schedule, other.Embeddings = "cpu", "auto", "fp32", "lean", false
	if j.Init != "" || other.Set(flags) != nil {
		return 0
	}
	if other.addLinearMap(); other.Validate() != nil || other.configure() != nil {
		return 0
	}
	if len(j.Input.Parts) > 1 {
		other.Resident = other.NewPlan(plan.Graph{Partition: source.Merged(j.Input.Partition)}, 0)
	}
	return other.EpochWork() * float64(other.Epochs)
}
