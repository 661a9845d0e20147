package train

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/objective"
)

// Limits of the model.
const (
	maxLayers = 64
	maxHidden = 1 << 16
	maxHeads  = 256
)

// Options mirrors gtrain's flags, which docs/training.md describes.
// Start from Defaults.
type Options struct {
	// Parts is the partition's folder, or a dataset or an input to train as one part.
	// Output is the run's folder; empty writes no files.
	Parts, Output string
	Force, Resume bool
	// DryRun prints memory and traffic instead of training.
	DryRun bool

	Epochs, Layers, Hidden             int
	LearningRate, WeightDecay, Dropout float64
	Normalize                          string
	Seed                               int64
	// Init is a safetensors file of starting weights.
	Init string

	// Cache is fit, adaptive, off, or a fixed ε.
	Cache    string
	Bits     int
	Schedule string

	EvalEvery, Patience, CheckpointEvery int
	Embeddings                           bool

	Device, Transport string
	Threads           int
	Timeout           time.Duration

	// Results receives the outcome, as JSON if that is set. Log receives
	// progress and warnings. Either may be nil.
	Results, Log io.Writer
	JSON         bool

	// An empty Model or Norm, or no Heads, is the default. An empty Direction is
	// forward on a directed graph.
	Model, Norm, Direction          string
	Heads                           int
	Residual, PreLinear, PostLinear bool
	// CacheEverywhere makes the fit cache serve every exchange, as the others do,
	// and not only those where it pays.
	CacheEverywhere bool
	// Memory is this process's budget in bytes, and 0 its share of what is free.
	// Tmp is where a run that does not fit keeps scratch files; beside Output if empty.
	Memory int64
	Tmp    string
	// Precision is how the vertices' matrices are stored: bf16, or fp32 if empty.
	Precision string
	// An empty Metric is the task's default, and an empty ClassWeight is none.
	Metric, ClassWeight string
	// Probabilities adds every class's to the predictions.
	Probabilities bool
	// InputDropout is to the features what Dropout is to the hidden layers.
	InputDropout float64
	// Average validates and keeps a running average of the weights.
	Average bool
	// Tune, if not 0, is the trials of a search, which docs/tuning.md describes.
	Tune int
	// Command, if set, is what the options came from.
	Command *Command
}

// Command is a command line. A search leaves its flags fixed, and the model in Init
// brings its own settings in place of any other that has its default.
type Command struct {
	// Program is gtrain if empty.
	Program string
	// Flags has the text of each flag that was given, by its name. Its value must be in the options too.
	Flags map[string]string
}

func (o Options) commandLine() Command { return *cmp.Or(o.Command, &Command{}) }

func (o Options) given(flag string) bool {
	_, given := o.commandLine().Flags[flag]
	return given
}

// Defaults returns the options of gtrain with no flag.
func Defaults() Options {
	return Options{
		Model: models.DefaultModel, Layers: models.DefaultLayers, Hidden: models.DefaultHidden, Heads: 1, Norm: "none",
		Epochs: 200, LearningRate: 0.01, Normalize: "none",
		Cache: "fit", Bits: 4, Schedule: "lean", EvalEvery: 10,
		Precision: "fp32", Device: "cpu", Transport: "auto", Timeout: time.Minute,
	}
}

// Validate reports the first option that makes no sense, by its flag's name.
func (o Options) Validate() error {
	_, cacheErr := o.fixedEpsilon()
	a := o.architecture()
	for _, err := range []error{
		within("epochs", o.Epochs, 0, math.MaxInt32),
		within("layers", o.Layers, 1, maxLayers),
		within("hidden", o.Hidden, 1, maxHidden),
		oneOf("model", a.Model, models.Names()...),
		within("heads", a.Heads, 1, maxHeads),
		require(a.Model != "gat" || o.Init != "" || o.Layers == 1 && !o.PostLinear || o.Hidden%a.Heads == 0,
			fmt.Sprintf("--heads %d must divide --hidden %d, which the heads share", a.Heads, o.Hidden)),
		oneOf("norm", a.Norm, "none", "layer", "batch"),
		oneOf("direction", a.Direction, "ignore", "forward", "backward", "both"),
		require(o.LearningRate >= 0 && o.LearningRate <= math.MaxFloat32, "--lr must be a finite number, 0 or more"),
		require(o.WeightDecay >= 0 && o.WeightDecay <= math.MaxFloat32, "--weight-decay must be a finite number, 0 or more"),
		require(o.Dropout >= 0 && o.Dropout < 1, "--dropout must be at least 0 and less than 1"),
		require(o.InputDropout >= 0 && o.InputDropout < 1, "--input-dropout must be at least 0 and less than 1"),
		oneOf("normalize", o.Normalize, "none", "row", "standard"),
		oneOf("class-weight", cmp.Or(o.ClassWeight, "none"), "none", "balanced"),
		oneOf("metric", cmp.Or(o.Metric, objective.Accuracy), objective.Accuracy, objective.AUC, objective.MicroF1, objective.MacroF1, objective.R2),
		cacheErr,
		o.validateTuning(),
		oneOf("bits", strconv.Itoa(o.Bits), "32", "8", "4", "2"),
		oneOf("schedule", o.Schedule, "lean", "paper"),
		within("eval-every", o.EvalEvery, 0, math.MaxInt32),
		within("patience", o.Patience, 0, math.MaxInt32),
		within("checkpoint-every", o.CheckpointEvery, 0, math.MaxInt32),
		oneOf("precision", cmp.Or(o.Precision, "fp32"), "fp32", "bf16"),
		oneOf("device", o.Device, "cpu", "cuda"),
		oneOf("transport", o.Transport, "auto", "local", "mpi", "nccl"),
		within("threads", o.Threads, 0, 4096),
		require(o.Memory >= 0, "--memory must be a positive size, such as 8GiB"),
		require(o.Timeout > 0, "--timeout must be positive, such as 60s"),
		require(o.Transport != "nccl" || o.Device == "cuda", "--transport nccl needs --device cuda"),
		require(o.Patience == 0 || o.EvalEvery > 0, "--patience needs evaluations, so --eval-every cannot be 0"),
		require(!o.Embeddings || o.Layers > 1 || o.Init != "" || o.PreLinear || o.PostLinear, "--embeddings needs a hidden layer, so at least --layers 2"),
		require(o.Epochs > 0 || o.Init != "" || o.DryRun, "--epochs 0 only predicts, and has no trained weights to predict from: add --init WEIGHTS, such as run/model.safetensors"),
		require(!o.Force || !o.Resume, "--force replaces a run and --resume continues it: give only one"),
		require(o.Output != "" || o.DryRun || !o.Resume && !o.Embeddings && o.CheckpointEvery == 0,
			"--resume, --checkpoint-every and --embeddings need a folder: add -o RUN"),
	} {
		if err != nil {
			return err
		}
	}
	return nil
}

// validateModel is Validate for options that leave nothing to the model in Init.
func (o Options) validateModel() error {
	o.Init, o.Epochs = "", 1
	return o.Validate()
}

func require(ok bool, message string) error {
	if ok {
		return nil
	}
	return errors.New(message)
}

func within(flag string, value, low, high int) error {
	return require(low <= value && value <= high, fmt.Sprintf("--%s must be from %d to %d, not %d", flag, low, high, value))
}

func oneOf(flag, value string, choices ...string) error {
	return require(slices.Contains(choices, value), fmt.Sprintf("--%s must be one of %s, not %q", flag, strings.Join(choices, ", "), value))
}

// fixedEpsilon returns the ε that Cache names, or 0 if it names none.
func (o Options) fixedEpsilon() (float64, error) {
	if o.Cache == "fit" || o.Cache == "adaptive" || o.Cache == "off" {
		return 0, nil
	}
	epsilon, err := strconv.ParseFloat(o.Cache, 64)
	return epsilon, require(err == nil && epsilon >= 0 && epsilon < 1,
		fmt.Sprintf("--cache must be fit, adaptive, off, or a threshold from 0 to below 1, not %q", o.Cache))
}

func (o Options) architecture() runlog.Architecture {
	return runlog.Architecture{
		Model: cmp.Or(o.Model, models.DefaultModel), Layers: o.Layers, Hidden: o.Hidden, Heads: cmp.Or(o.Heads, 1),
		Norm: cmp.Or(o.Norm, "none"), Residual: o.Residual, PreLinear: o.PreLinear, PostLinear: o.PostLinear,
		Direction: cmp.Or(o.Direction, "ignore"), Normalize: o.Normalize,
	}
}

func (o Options) settings() runlog.Settings {
	return runlog.Settings{
		Architecture: o.architecture(), Epochs: o.Epochs, LearningRate: o.LearningRate,
		WeightDecay: o.WeightDecay, Dropout: o.Dropout, InputDropout: o.InputDropout, Average: o.Average, Seed: o.Seed,
		Cache: o.Cache, CacheEverywhere: o.CacheEverywhere, Bits: o.Bits, Schedule: o.Schedule, EvalEvery: o.EvalEvery, Patience: o.Patience,
		CheckpointEvery: o.CheckpointEvery, Embeddings: o.Embeddings, Device: o.Device, Precision: cmp.Or(o.Precision, "fp32"),
		Metric: o.Metric, ClassWeight: cmp.Or(o.ClassWeight, "none"), Probabilities: o.Probabilities,
	}
}
