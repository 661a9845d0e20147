package config

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"cdfgnn/format"
	"cdfgnn/internal/compiler"
	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/auto"
	"cdfgnn/runtime/internal/modelfile"
	"cdfgnn/runtime/internal/objective"
	"cdfgnn/runtime/internal/source"
	"cdfgnn/runtime/internal/survey"
	"cdfgnn/runtime/internal/transport"
	"cdfgnn/runtime/internal/weights"
)

// withoutVariable lists optimizations to switch off, in order to measure them.
const withoutVariable = "CDFGNN_WITHOUT"

// Job is a request with nothing left open. The workers of a process share it.
type Job struct {
	Request
	Input *source.Input
	// Metadata describes the model, Match how the data feeds it, and Goal what its outputs mean.
	Metadata *modelfile.Metadata
	Match    *modelfile.Match
	Goal     objective.Goal
	// Blank is zero but while importance is measured.
	Blank Blank
	// Resident is the plan that keeps every part in memory.
	Resident *plan.Plan
	// Root says that this process has rank 0. Only then does it have Init's weights, and the warnings so far.
	Root     bool
	Initial  weights.Views
	Warnings []string
	// Survey is empty unless the job Surveys, and Choice unless --auto made one.
	Survey survey.Survey
	Choice auto.Choice

	// chosen has the settings that the user chose, by their flags.
	chosen  map[string]bool
	without []string
	// cleanUp lists what Close does, last first.
	cleanUp []func() error
}

// Open makes the job of a valid request, for one of the processes that host joins. It is
// collective. Close the job, even if it fails.
func (j *Job) Open(ctx context.Context, host transport.Host) error {
	j.Root = host.Rank() == 0
	if err := j.openInput(ctx, host.Size()); err != nil {
		return err
	}
	j.cleanUp = append(j.cleanUp, j.Input.Close)
	j.findChosen()
	if err := j.takeTaskDefaults(); err != nil {
		return err
	}
	if err := j.lookAtData(ctx, host); err != nil {
		return err
	}
	if err := j.inherit(host); err != nil {
		return err
	}
	if j.Metadata == nil {
		j.addLinearMap()
	}
	return j.configure()
}

// Close releases the job's files.
func (j *Job) Close() (err error) {
	for _, release := range slices.Backward(j.cleanUp) {
		err = cmp.Or(err, release())
	}
	return err
}

// With returns a job on the same input, with other values of some flags and so many epochs.
func (j *Job) With(flags map[string]string, epochs int) (*Job, error) {
	other := &Job{Request: j.Request, Input: j.Input, Survey: j.Survey, Choice: j.Choice, Warnings: slices.Clone(j.Warnings), chosen: j.chosen}
	other.Epochs = epochs
	err := other.Set(flags)
	if other.MapsTypes() && other.Embed > 0 {
		other.Embed = other.Hidden
	}
	if err = cmp.Or(err, other.Validate()); err == nil {
		err = other.configure()
	}
	other.Root = j.Root // only now, so that nothing is said twice
	return other, err
}

// Note tells the user what was done, once for the whole job. Of the workers, only rank 0 may call it.
func (j *Job) Note(layout string, args ...any) {
	if j.Root {
		fmt.Fprintln(j.Log, "note:", fmt.Sprintf(layout, args...))
	}
}

// Warn is Note for a doubt about the result, which the summary keeps.
func (j *Job) Warn(layout string, args ...any) {
	if j.Root {
		j.Warnings = append(j.Warnings, fmt.Sprintf(layout, args...))
		fmt.Fprintln(j.Log, "warning:", j.Warnings[len(j.Warnings)-1])
	}
}

// configure derives the plan from the options, the manifest and any inherited metadata.
func (j *Job) configure() error {
	if err := cmp.Or(j.checkTypes(), j.checkData(), j.checkReportable()); err != nil {
		return err
	}
	j.Direction = j.direction()
	j.warnOfIdleFlags()
	if err := j.matchData(); err != nil {
		return fmt.Errorf("--init %s does not fit %s: %w", j.Init, j.Parts, err)
	}
	if err := cmp.Or(j.checkModel(), j.setGoal()); err != nil {
		return err
	}
	var err error
	if j.without, err = compiler.ParseWithout(os.Getenv(withoutVariable)); err != nil {
		return fmt.Errorf("%s: %w", withoutVariable, err)
	}
	j.Resident = j.NewPlan(plan.Graph{Partition: j.Input.Partition}, 0)
	return j.checkTensorNames()
}

// NewPlan plans the job for a graph. With a budget, the plan streams.
func (j *Job) NewPlan(graph plan.Graph, budget int64) *plan.Plan {
	graph.Dataset = j.Metadata.Takes(graph.Dataset)
	return compiler.Compile(j.program(j.Architecture, graph.Dataset, j.Goal.Outputs), j.fedGraph(graph), plan.Options{
		Paper: j.Schedule == "paper", Predicting: j.Epochs == 0, Embeddings: j.Embeddings, Caching: j.caching(), Bits: j.Bits, Budget: budget,
		BF16: j.Precision == "bf16", Averaging: j.Average, Backend: device.Named(j.Device), Without: j.without,
	})
}

// EpochWork estimates the multiply-adds of an epoch, with its share of the validations.
func (j *Job) EpochWork() float64 {
	return j.Resident.EpochWork + j.Resident.ValidationWork/float64(cmp.Or(j.EvalEvery, j.Epochs, 1))
}

func (j *Job) direction() string {
	if j.Input.Dataset.Directed && !j.Links() {
		return cmp.Or(j.Direction, string(program.Forward))
	}
	return cmp.Or(j.Direction, string(program.Ignore))
}

// matchData pairs the data's columns and classes with those of an inherited model.
func (j *Job) matchData() (err error) {
	if j.Metadata == nil {
		j.Metadata, j.Match = modelfile.For(j.Input.Dataset, j.Architecture), &modelfile.Match{}
		return nil
	}
	if j.Match, err = j.Metadata.Match(j.Input.Dataset, j.Epochs > 0); err != nil {
		return err
	}
	for _, note := range j.Match.Notes {
		j.Note("%s", note)
	}
	for _, warning := range j.Match.Warnings {
		j.Warn("%s", warning)
	}
	return nil
}

// setGoal settles the metric, and what the outputs mean.
func (j *Job) setGoal() error {
	if j.Links() {
		return j.setLinkGoal()
	}
	task := j.Metadata.Task
	metrics := objective.Metrics(task)
	j.Metric = cmp.Or(j.Metric, metrics[0])
	j.Goal = objective.Goal{
		Task: task, Outputs: len(j.Metadata.Outputs), Metric: j.Metric, Balanced: j.ClassWeight == "balanced",
		Scaling: j.Metadata.TargetScaling, OutputOf: j.Match.OutputOf, Unlabelled: j.Match.Unlabelled,
		Evidence: j.Predictions == "parquet", Decision: j.decision(j.Epochs == 0),
	}
	switch {
	case !slices.Contains(metrics, j.Metric):
		return fmt.Errorf("--metric %s does not suit a %s task: use %s", j.Metric, task, strings.Join(metrics, " or "))
	case j.Goal.Balanced && task != format.TaskClass:
		return fmt.Errorf("--class-weight balanced needs one class a vertex, and %s has a %s task", j.Parts, task)
	case task == format.TaskRegression && j.Goal.Scaling == nil && (j.Goal.Unlabelled || j.Input.Dataset.Train == 0):
		return fmt.Errorf("--init %s does not say how its targets were scaled, and %s has no training vertex to tell", j.Init, j.Parts)
	}
	return nil
}

// program builds a model for the data as it takes it.
// decision has the threshold of the model in Init, if that is to be kept. Otherwise the run finds its own.
func (j *Job) decision(keep bool) objective.Decision {
	trained := j.Metadata.Decision
	d := objective.Decision{Follows: j.Auto || trained.FollowsThreshold}
	if keep && trained.ThresholdLogOdds != nil {
		d.Positive, d.Threshold = slices.Index(j.Metadata.Outputs, trained.PositiveClass), trained.ThresholdLogOdds
	}
	return d
}

func (j *Job) program(a runlog.Architecture, data format.Info, outputs int) *program.Program {
	data = j.widened(a, data)
	features, direction := data.Features.Width, program.Direction(a.Direction)
	if !j.Input.Dataset.Directed && direction != models.Both {
		direction = program.Ignore // the same matrix, which is then known to be symmetric
	}
	c := models.Config{
		Model: a.Model, Widths: a.Widths(features, outputs), Heads: a.Heads, Norm: a.Norm, Residual: a.Residual,
		PreLinear: a.PreLinear, PostLinear: a.PostLinear, Dropout: j.Dropout, InputDropout: j.InputDropout, Direction: direction,
		Embed: a.Embed, Vertices: data.Vertices,
	}
	if j.MapsTypes() {
		c.Typed = &data
	}
	if j.Links() {
		c.Widths, c.Link = a.Widths(features, a.Hidden), &models.Link{Temperature: j.Temperature, Popularity: j.Popularity, Negatives: j.Negatives}
	}
	return models.Build(c)
}

// layerWidth is that of the hidden layers.
func (j *Job) layerWidth() int {
	if j.light() && !j.PreLinear {
		return j.InputWidth(program.AllTypes) + j.Embed
	}
	return j.Hidden
}

// WidthFlags names the flags that make the model's rows narrower.
func (j *Job) WidthFlags() string {
	switch {
	case j.Embed == 0:
		return "--hidden"
	case j.light() && !j.PreLinear:
		return "--embed"
	}
	return "--embed or --hidden"
}

// LayerWidths has the input (of all types together), each hidden layer, and the outputs.
func (j *Job) LayerWidths() []int {
	widths := j.Widths(j.InputWidth(program.AllTypes)+j.Embed, j.Goal.Outputs)
	if j.MapsTypes() {
		widths[0] = j.Metadata.Columns()
	}
	for i := 1; i < len(widths)-1; i++ {
		widths[i] = j.layerWidth()
	}
	return widths
}

// EmbeddingWidth is 0 unless the job writes embeddings: a link task's outputs, or any other's last hidden layer.
func (j *Job) EmbeddingWidth() int {
	switch {
	case !j.Embeddings:
		return 0
	case j.Links():
		return j.Goal.Outputs
	}
	return j.layerWidth()
}

// caching obeys a cache that was asked for. With the cache off, copies may still
// carry rounding errors forward.
func (j *Job) caching() plan.Caching {
	switch {
	case j.Epochs == 0 || j.Cache == "off" && j.Bits == 32:
		return plan.CacheNothing
	case j.Cache == "off" || j.Cache == "fit" && !j.CacheEverywhere:
		return plan.CacheWherePays
	}
	return plan.CacheEverything
}
