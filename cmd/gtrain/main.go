// Command gtrain trains a graph neural network on the parts that gpart wrote.
package main

import (
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"strconv"
	"strings"
	"syscall"

	"github.com/spf13/pflag"

	"cdfgnn/internal/cli"
	"cdfgnn/internal/compiler/models"
	"cdfgnn/runtime/train"
)

const help = `
gtrain trains a graph neural network on the parts that gpart wrote.

Usage: gtrain PARTS|DATASET|INPUT [-o RUN] [flags]

A dataset, or an input that converts without flags (OGB, npz, LINQS), trains as one part.
Started plainly, it runs every part in one process; under mpirun or srun, one rank a part.
RUN gets metrics.jsonl, summary.json, model.safetensors, predictions.csv and report.html.
Parts made with --task link train a model of their edges, and need no features or labels.

Examples:
  gtrain parts --auto -o run
  gtrain parts --normalize row --weight-decay 5e-4 -o run
  gtrain parts --tune 60 -o run
  gtrain ratings-parts --metric recall@20 --top 10 -o run
  gtrain parts --dry-run --layers 3 --hidden 256
  mpirun -np 8 --bind-to none gtrain parts -o run --checkpoint-every 10 --resume
  gtrain parts --epochs 0 --init run/model.safetensors --embeddings -o predicted
`

func main() {
	// The heap is a few large arrays without pointers: cheap to collect, costly to double.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(10)
	}
	// A signal to the whole of `gtrain 2>&1 | tee log` ends tee first, and the checkpoint is still due.
	signal.Ignore(syscall.SIGPIPE)
	train.Exit(cli.Status("gtrain", run(os.Args[1:])))
}

func run(args []string) error {
	options := train.Defaults()
	options.Results, options.Log = os.Stdout, os.Stderr
	flags := cli.NewFlags("gtrain")
	defineFlags(flags, &options)
	version := flags.Bool("version", false, "print the version")
	folders, err := cli.Parse(flags, help, args)
	if err != nil {
		return err
	}
	if *version {
		fmt.Println("gtrain", cli.Version())
		return nil
	}
	if len(folders) != 1 {
		return cli.Usagef("give one PARTS folder, as written by gpart partition, or one dataset or input")
	}
	options.Parts = folders[0]
	options.Command = command(flags, options)
	if exact, _ := flags.GetBool("exact"); exact {
		if flags.Changed("cache") && options.Cache != "off" || flags.Changed("bits") && options.Bits != 32 {
			return cli.Usagef("--exact means --cache off --bits 32, so it cannot go with other values of those")
		}
		options.Cache, options.Bits = "off", 32
	}
	options.CacheEverywhere = flags.Changed("cache") && options.Cache == "fit"
	if options.Heads == 0 {
		return cli.Usagef("--heads must be at least 1")
	}
	if options.Negatives == 0 || options.Temperature == 0 || flags.Changed("top") && options.Top == 0 {
		return cli.Usagef("--negatives, --temperature and --top must be more than 0")
	}
	if flags.Changed("tune") && options.Tune == 0 {
		return cli.Usagef("--tune must be at least 1")
	}
	if flags.Changed("seeds") && options.Seeds == 0 {
		return cli.Usagef("--seeds must be at least 1")
	}
	if err := options.Validate(); err != nil {
		return cli.Usagef("%w", err)
	}
	// Signals stay caught until the process ends: a repeated one must not cut MPI's exit short.
	ctx, _ := cli.Interruptible()
	// Open MPI forwards this signal, whereas on SIGTERM it kills the ranks.
	ctx, _ = signal.NotifyContext(ctx, syscall.SIGUSR1)
	return train.Run(ctx, options)
}

func command(flags *pflag.FlagSet, options train.Options) *train.Command {
	c := &train.Command{Program: os.Args[0], Flags: map[string]string{}}
	flags.Visit(func(flag *pflag.Flag) { c.Flags[flag.Name] = flag.Value.String() })
	if flags.Changed("memory") {
		c.Flags["memory"] = strconv.FormatInt(options.Memory, 10) // its own text is rounded
	}
	return c
}

func defineFlags(flags *pflag.FlagSet, o *train.Options) {
	flags.StringVarP(&o.Output, "output", "o", "", "write the run to the folder `RUN`")
	flags.BoolVar(&o.Force, "force", false, "replace an earlier run there")
	flags.BoolVar(&o.Embeddings, "embeddings", false, "also write the last hidden layer, or for links the final rows, to RUN/embeddings.arrow")
	flags.BoolVar(&o.Probabilities, "probabilities", false, "add every class's probability to the predictions")
	flags.StringVar(&o.Predictions, "predictions", "csv", "the format of RUN/predictions: `csv|parquet`; parquet adds each vertex's split, label and raw scores")
	flags.BoolVar(&o.Importance, "importance", false, "write the validation score that is lost without each column, and without the edges, to RUN/importance.csv")
	flags.BoolVar(&o.JSON, "json", false, "print the result as one line of JSON")
	flags.BoolVar(&o.DryRun, "dry-run", false, "print each worker's memory and the traffic per epoch, and do not train")
	cli.Group(flags, "Output")

	flags.StringVar(&o.Model, "model", o.Model, "the `MODEL`: "+strings.Join(models.Names(), ", ")+"; unless given, lightgcn for links, and else hetero-sage for a graph with types")
	flags.IntVar(&o.Layers, "layers", o.Layers, "graph convolutions; for links by lightgcn, 3 unless given")
	flags.IntVar(&o.Embed, "embed", 0, "learn a row of this `WIDTH` for each vertex, besides any features; for links without features, 64 unless given")
	flags.IntVar(&o.Hidden, "hidden", o.Hidden, "width of the hidden layers")
	flags.IntVar(&o.Heads, "heads", o.Heads, "attention heads of "+strings.Join(models.Attending(), " and "))
	flags.StringVar(&o.Norm, "norm", o.Norm, "normalize each hidden layer: `none|layer|batch`")
	flags.BoolVar(&o.Residual, "residual", false, "add a linear map of each layer's input to its output")
	flags.BoolVar(&o.PreLinear, "pre-linear", false, "put a linear map before the layers")
	flags.BoolVar(&o.PostLinear, "post-linear", false, "put a linear map after the layers")
	flags.StringVar(&o.Direction, "direction", "", "which way rows travel along edges: `ignore|forward|backward|both` (default: forward if directed)")
	flags.StringVar(&o.Normalize, "normalize", o.Normalize, "scale each vertex's features to sum 1, or each column to mean 0 and deviation 1, or by its quantiles: `none|row|standard|quantile`")
	flags.BoolVar(&o.DegreeFeatures, "degree-features", false, "add each vertex's degree, and a summary of its neighbours' degrees, to its features")
	flags.StringVar(&o.Init, "init", "", "start from the `WEIGHTS` in a safetensors file, which brings its own model flags")
	cli.Group(flags, "Model")

	flags.BoolVar(&o.Auto, "auto", false, "choose the flags that are not given from the data, and say why; with --tune, start the search there")
	flags.IntVar(&o.Epochs, "epochs", o.Epochs, "epochs in all; 0 only predicts")
	flags.Float64Var(&o.LearningRate, "lr", o.LearningRate, "Adam's learning rate; for links without features, 0.05 unless given")
	flags.Float64Var(&o.WeightDecay, "weight-decay", 0, "L2 penalty on every parameter")
	flags.Float64Var(&o.Dropout, "dropout", 0, "drop probability on the hidden layers")
	flags.Float64Var(&o.InputDropout, "input-dropout", 0, "drop probability on the features and the learned rows")
	flags.BoolVar(&o.Average, "average", false, "validate and keep a running average of the weights, which is steadier than the latest")
	flags.Int64Var(&o.Seed, "seed", 0, "seed of the starting weights and of dropout")
	flags.IntVar(&o.Seeds, "seeds", 0, "train with `N` seeds from --seed on, keep the run that validates best, and report the test scores' mean and deviation")
	flags.StringVar(&o.ClassWeight, "class-weight", "none", "give every class the same share of the loss: `none|balanced`")
	flags.StringVar(&o.Metric, "metric", "", "the `SCORE` that picks the best epoch: accuracy, auc, ap, micro-f1, macro-f1 or r2; for links auc, mrr, hits@K, recall@K or ndcg@K (default: by the task)")
	flags.IntVar(&o.EvalEvery, "eval-every", o.EvalEvery, "validate every `N` epochs, and after the last")
	flags.IntVar(&o.Patience, "patience", 0, "stop once the validation score has not risen for `N` epochs")
	flags.IntVar(&o.Tune, "tune", 0, "try `TRIALS` settings of the flags that are not given, and keep the one that validates best")
	cli.Group(flags, "Training")

	flags.IntVar(&o.Negatives, "negatives", o.Negatives, "vertices in each epoch's pool of negatives, for each side")
	flags.Float64Var(&o.Temperature, "temperature", o.Temperature, "divides the cosine of a pair's rows in its score")
	flags.Float64Var(&o.Popularity, "popularity", 0, "each end adds this times log(1 + its degree) to a pair's score")
	flags.IntVar(&o.Top, "top", 0, "write each source's best `K` new targets to RUN/recommendations.csv")
	flags.StringVar(&o.Sources, "sources", "", "recommend only to the ids in a column in `FILE`")
	flags.StringVar(&o.Pairs, "pairs", "", "score the pairs of ids in `FILE`, in RUN/pairs.csv")
	cli.Group(flags, "Links")

	flags.IntVar(&o.CheckpointEvery, "checkpoint-every", 0, "checkpoint every `N` epochs, besides at the end and on SIGTERM")
	flags.BoolVar(&o.Resume, "resume", false, "continue from the newest checkpoint in RUN, if there is one")
	cli.Group(flags, "Checkpoints")

	flags.StringVar(&o.Cache, "cache", o.Cache, "how far a row may drift before it is sent again: `fit|adaptive|off|EPSILON`")
	flags.IntVar(&o.Bits, "bits", o.Bits, "bits a value in messages: `32|8|4|2`")
	flags.Bool("exact", false, "the same as --cache off --bits 32")
	flags.StringVar(&o.Schedule, "schedule", o.Schedule, "skip rows that cannot change the result, or not: `lean|paper`")
	cli.Group(flags, "Communication")

	flags.StringVar(&o.Device, "device", o.Device, "where to compute: `cpu|cuda`")
	flags.StringVar(&o.Precision, "precision", o.Precision, "store activations and features in 32 or 16 bits: `fp32|bf16`")
	flags.StringVar(&o.Transport, "transport", o.Transport, "how parts exchange rows: `auto|local|mpi|nccl`")
	flags.IntVar(&o.Threads, "threads", 0, "threads of this process (default: its share of the cores)")
	flags.Var((*cli.Size)(&o.Memory), "memory", "this process's budget, such as 8GiB; a run that needs more streams (default: what is free)")
	flags.StringVar(&o.Tmp, "tmp", "", "keep scratch files under `DIR` (default: beside RUN)")
	flags.DurationVar(&o.Timeout, "timeout", o.Timeout, "end the job when a rank is dead or stuck for this long")
	cli.Group(flags, "Hardware")
}
