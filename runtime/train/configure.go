package train

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/card"
	"cdfgnn/runtime/internal/objective"
)

// configure derives the plan from the options, the manifest and any inherited card.
func (j *job) configure() error {
	data := j.parts.Dataset
	var lack error
	switch {
	case data.Features.Width == 0:
		lack = errors.New("no features: give gpart partition --features FILE, or --random-features N")
	case data.Classes+len(data.TargetNames) == 0 && (j.Epochs > 0 || j.card == nil):
		lack = errors.New("no labels: give gpart partition --labels FILE, or --random-classes N; or only predict, with --epochs 0 --init WEIGHTS")
	case data.Train == 0 && j.Epochs > 0:
		lack = errors.New("no training vertex: partition again with a --split that has some")
	case data.Valid == 0 && j.Patience > 0 && j.Epochs > 0:
		lack = errors.New("no validation vertex, which --patience needs")
	}
	if lack != nil {
		return fmt.Errorf("%s has %w", j.Parts, lack)
	}
	if j.Direction = cmp.Or(j.Direction, j.defaultDirection()); j.Heads > 1 && j.Model != "gat" {
		j.caution("--heads has no effect with --model %s: attention is --model gat", j.architecture().Model)
	}
	if err := j.matchData(); err != nil {
		return fmt.Errorf("--init %s does not fit %s: %w", j.Init, j.Parts, err)
	}
	if err := j.setGoal(); err != nil {
		return err
	}
	graph := plan.Graph{Partition: j.parts.Partition}
	graph.Dataset.Features.Width = j.card.Features
	j.plan = plan.New(j.program(), graph, plan.Options{
		Paper: j.Schedule == "paper", Predicting: j.Epochs == 0, Embeddings: j.Embeddings, Caching: j.caching(), Bits: j.Bits,
		Half: j.Precision == "bf16", Averaging: j.Average, DenseFeatures: j.Normalize == "standard", GPU: j.Device == "cuda",
	})
	return nil
}

func (j *job) defaultDirection() string {
	if j.parts.Dataset.Directed {
		return string(program.Forward)
	}
	return string(program.Ignore)
}

// matchData pairs the data's columns and classes with those of an inherited model.
func (j *job) matchData() (err error) {
	if j.card == nil {
		j.card, j.match = card.For(j.parts.Dataset, j.architecture()), &card.Match{}
		return nil
	}
	if j.match, err = j.card.Match(j.parts.Dataset, j.Epochs > 0); err != nil {
		return err
	}
	for _, note := range j.match.Notes {
		j.note("%s", note)
	}
	for _, warning := range j.match.Warnings {
		j.caution("%s", warning)
	}
	return nil
}

// setGoal settles the metric, and what the outputs mean.
func (j *job) setGoal() error {
	task := j.card.Task
	metrics := objective.Metrics(task)
	j.Metric = cmp.Or(j.Metric, metrics[0])
	j.goal = objective.Goal{
		Task: task, Outputs: len(j.card.Outputs), Metric: j.Metric, Balanced: j.ClassWeight == "balanced",
		Scaling: j.card.TargetScaling, OutputOf: j.match.OutputOf, Unlabelled: j.match.Unlabelled,
	}
	switch {
	case !slices.Contains(metrics, j.Metric):
		return fmt.Errorf("--metric %s does not suit a %s task: use %s", j.Metric, task, strings.Join(metrics, " or "))
	case j.goal.Balanced && task != format.TaskClass:
		return fmt.Errorf("--class-weight balanced needs one class a vertex, and %s has a %s task", j.Parts, task)
	case task == format.TaskRegression && j.goal.Scaling == nil && (j.goal.Unlabelled || j.parts.Dataset.Train == 0):
		return fmt.Errorf("--init %s does not say how its targets were scaled, and %s has no training vertex to tell", j.Init, j.Parts)
	}
	return nil
}

// outputNames has a name for each class, label or target.
func (j *job) outputNames() []string { return j.card.Outputs }

func (j *job) program() *program.Program {
	return j.build(j.architecture(), j.card.Features, j.goal.Outputs)
}

func (j *job) build(a runlog.Architecture, features, outputs int) *program.Program {
	direction := program.Direction(a.Direction)
	if !j.parts.Dataset.Directed && direction != models.Both {
		direction = program.Ignore // the same matrix, which is then known to be symmetric
	}
	return models.Build(models.Config{
		Model: a.Model, Widths: widths(a, features, outputs), Heads: a.Heads, Norm: a.Norm, Residual: a.Residual,
		PreLinear: a.PreLinear, PostLinear: a.PostLinear, Dropout: j.Dropout, InputDropout: j.InputDropout, Direction: direction,
	})
}

// widths has the features, each hidden layer, and the outputs.
func (j *job) widths() []int { return widths(j.architecture(), j.card.Features, j.goal.Outputs) }

func widths(a runlog.Architecture, features, outputs int) []int {
	hidden := a.Layers - 1
	for _, extra := range []bool{a.PreLinear, a.PostLinear} {
		if extra {
			hidden++
		}
	}
	return slices.Concat([]int{features}, slices.Repeat([]int{a.Hidden}, hidden), []int{outputs})
}

// caching obeys a cache that was asked for. With the cache off, copies may still
// carry rounding errors forward.
func (j *job) caching() plan.Caching {
	switch {
	case j.Epochs == 0 || j.Cache == "off" && j.Bits == 32:
		return plan.CacheNothing
	case j.Cache == "off" || j.Cache == "fit" && !j.CacheEverywhere:
		return plan.CacheWherePays
	}
	return plan.CacheEverything
}
