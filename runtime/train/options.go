package train

import (
	"cmp"
	"io"
	"time"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/config"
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
	// Embed is the width of a row that is learned for each vertex. With 0 there is none,
	// unless the task is links and the graph has no features.
	Embed int
	// The options of a link task, which docs/links.md describes. Negatives and Temperature have their
	// defaults if they are 0. Sources and Pairs are files of ids.
	Negatives, Top          int
	Temperature, Popularity float64
	Sources, Pairs          string
	// Auto chooses, from the data, the options that are left as Defaults has them and that Command does not name.
	Auto bool
	// DegreeFeatures adds figures of each vertex's degree, and of its neighbours', to its features.
	DegreeFeatures bool
	// Predictions is the format of their file: parquet, or csv if empty.
	Predictions string
	// Importance measures how much the validation score owes to each column, and to the edges.
	Importance bool
	// Seeds, if not 0, trains with so many seeds from Seed on, and keeps the run that validates best.
	Seeds int
	// Command, if set, is what the options came from.
	Command *Command
}

// Command is a command line. A search leaves its flags fixed. A link task, and the model
// in Init, bring their own settings in place of any other that has its value in Defaults. So to
// train links with such a value, as with the model gcn or with 2 layers, name its flag here.
type Command struct {
	// Program is gtrain if empty.
	Program string
	// Flags has the text of each flag that was given, by its name. Its value must be in the options too.
	Flags map[string]string
}

// Defaults returns the options of gtrain with no flag.
func Defaults() Options {
	a := config.DefaultSettings()
	return Options{
		Model: a.Model, Layers: a.Layers, Hidden: a.Hidden, Heads: a.Heads, Norm: a.Norm, Normalize: a.Normalize,
		Epochs: a.Epochs, LearningRate: a.LearningRate, Negatives: a.Negatives, Temperature: a.Temperature,
		Cache: "fit", Bits: 4, Schedule: "lean", EvalEvery: a.EvalEvery,
		Precision: "fp32", Device: "cpu", Transport: "auto", Timeout: time.Minute,
	}
}

// Validate reports the first option that makes no sense, by its flag's name.
func (o Options) Validate() error { return new(o.request()).Validate() }

// request fills in what the options may leave empty.
func (o Options) request() config.Request {
	usual, command := config.DefaultSettings(), cmp.Or(o.Command, &Command{})
	return config.Request{
		Settings: runlog.Settings{
			Architecture: runlog.Architecture{
				Model: cmp.Or(o.Model, usual.Model), Layers: o.Layers, Hidden: o.Hidden, Heads: cmp.Or(o.Heads, usual.Heads), Norm: cmp.Or(o.Norm, usual.Norm),
				Residual: o.Residual, PreLinear: o.PreLinear, PostLinear: o.PostLinear, Direction: o.Direction, Normalize: o.Normalize, Embed: o.Embed,
				DegreeFeatures: o.DegreeFeatures,
			},
			Epochs: o.Epochs, LearningRate: o.LearningRate, WeightDecay: o.WeightDecay, Dropout: o.Dropout, InputDropout: o.InputDropout, Average: o.Average, Seed: o.Seed,
			Cache: o.Cache, CacheEverywhere: o.CacheEverywhere, Bits: o.Bits, Schedule: o.Schedule, EvalEvery: o.EvalEvery, Patience: o.Patience,
			CheckpointEvery: o.CheckpointEvery, Embeddings: o.Embeddings, Device: o.Device, Precision: cmp.Or(o.Precision, "fp32"),
			Metric: o.Metric, ClassWeight: cmp.Or(o.ClassWeight, "none"), Probabilities: o.Probabilities,
			Reporting: runlog.Reporting{Predictions: cmp.Or(o.Predictions, "csv"), Importance: o.Importance, Seeds: o.Seeds},
			LinkSettings: runlog.LinkSettings{
				Negatives: cmp.Or(o.Negatives, usual.Negatives), Temperature: cmp.Or(o.Temperature, usual.Temperature), Popularity: o.Popularity, Top: o.Top,
			},
		},
		Parts: o.Parts, Output: o.Output, Init: o.Init, Tmp: o.Tmp, Transport: o.Transport, Force: o.Force, Resume: o.Resume, DryRun: o.DryRun, JSON: o.JSON,
		Auto: o.Auto, Threads: o.Threads, Tune: o.Tune, Memory: o.Memory, Timeout: o.Timeout, Results: orDiscard(o.Results), Log: orDiscard(o.Log),
		Program: cmp.Or(command.Program, "gtrain"), Given: command.Flags, Sources: o.Sources, Pairs: o.Pairs,
	}
}

func orDiscard(w io.Writer) io.Writer {
	if w == nil {
		return io.Discard
	}
	return w
}
