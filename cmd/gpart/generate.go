package main

import (
	"context"
	"os"

	"github.com/spf13/pflag"

	"cdfgnn/format"
	"cdfgnn/internal/cli"
	"cdfgnn/tools/convert"
)

func init() {
	commands["generate"] = command{summary: "write a synthetic dataset of any size", run: runGenerate}
}

const generateHelp = `Usage: gpart generate -o DATASET --vertices N --edges N [flags]
       gpart generate -o DATASET --like-mag SCALE [flags]

Writes a graph with exactly these counts, heavy-tailed degrees, communities and
shuffled ids. Classes follow the communities and features are a noisy sign of the
class, so a GCN can learn them. The same seed gives the same bytes.

Examples:
  gpart generate -o dataset --vertices 100000 --edges 2000000 --features 64 --classes 10
  gpart generate -o dataset --vertices 6000000 --edges 100000000 --task link
  gpart generate -o dataset --like-mag 0.1
`

func runGenerate(ctx context.Context, args []string) error {
	var options convert.GenerateOptions
	flags := cli.NewFlags("generate")
	out := addOutputFlags(flags, "DATASET")
	flags.Int64Var(&options.Vertices, "vertices", 0, "make `N` vertices")
	flags.Int64Var(&options.Edges, "edges", 0, "make `N` distinct, undirected edges")
	flags.Float64Var(&options.LikeMag, "like-mag", 0, "make the four types and relations of ogbn-mag at `SCALE` times its size, with 128 features and 349 classes for papers")
	flags.StringVar(&options.Task, "task", "class", "`class|link`: link has no classes, no features unless asked, and holds out 0.05 and 0.1 of the edges")
	flags.IntVar(&options.Features, "features", 16, "give each vertex `N` features")
	flags.IntVar(&options.Classes, "classes", 8, "give each vertex one of `N` classes")
	flags.Float64Var(&options.TrainFraction, "train-fraction", 0.6, "put the fraction `F` of the vertices in the train split")
	flags.Float64Var(&options.ValidFraction, "valid-fraction", 0.2, "put the fraction `F` in the valid split")
	flags.Float64Var(&options.TestFraction, "test-fraction", 0.2, "put the fraction `F` in the test split; any rest is in no split")
	flags.Uint64Var(&options.Seed, "seed", 0, "draw from seed `N`")
	cli.Group(flags, "Graph")
	asJSON := flags.Bool("json", false, "print the report as JSON")
	cli.Group(flags, "Output")
	rest, err := cli.Parse(flags, generateHelp, args)
	switch {
	case err != nil:
		return err
	case len(rest) > 0:
		return cli.Usagef("generate takes no input, but got %q", rest[0])
	case options.LikeMag == 0 && (!flags.Changed("vertices") || !flags.Changed("edges")):
		return cli.Usagef("give --vertices and --edges, or --like-mag")
	case options.TrainFraction == 0:
		return cli.Usagef("--train-fraction must be above 0")
	case options.LikeMag != 0:
		setDefaults(flags, map[string]string{"features": "128", "classes": "349"})
	case format.Task(options.Task) == format.TaskLink:
		if err := useLinkDefaults(flags, &options); err != nil {
			return err
		}
	}
	if options.Output, err = out.output(); err != nil {
		return err
	}
	if err := options.Validate(); err != nil {
		return cli.Usagef("%v", err)
	}
	report, err := convert.Generate(ctx, options)
	if err != nil {
		return err
	}
	report.Warnings = append(report.Warnings, cli.Overridden(flags)...)
	return printReport(os.Stdout, report, *asJSON)
}

// useLinkDefaults replaces the defaults that suit classes.
func useLinkDefaults(flags *pflag.FlagSet, o *convert.GenerateOptions) error {
	if flags.Changed("train-fraction") {
		return cli.Usagef("with --task link, all edges train that are not held out: give --valid-fraction and --test-fraction")
	}
	setDefaults(flags, map[string]string{"features": "0", "classes": "0", "valid-fraction": "0.05", "test-fraction": "0.1"})
	o.TrainFraction = 1 - o.ValidFraction - o.TestFraction
	return nil
}

func setDefaults(flags *pflag.FlagSet, defaults map[string]string) {
	for name, value := range defaults {
		if !flags.Changed(name) {
			_ = flags.Set(name, value) // it is valid
		}
	}
}
