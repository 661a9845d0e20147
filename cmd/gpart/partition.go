package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"

	"github.com/spf13/pflag"

	"cdfgnn/format"
	"cdfgnn/internal/cli"
	"cdfgnn/internal/sys/publish"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/partition"
	"cdfgnn/tools/convert"
)

func init() {
	commands["partition"] = command{summary: "cut a graph into one part for each device", run: runPartition}
}

const partitionHelp = `Usage: gpart partition INPUT -o PARTS [flags]

Puts each edge in one of hosts x devices parts, and writes what gtrain needs.
INPUT is a dataset, or anything that gpart convert reads, with the same flags.
Only per-vertex state is held in memory; edges and features stream.

Examples:
  gpart partition ogbn_arxiv --hosts 2 --devices 4 -o parts
  gpart partition dataset --algo star --hosts 2 --devices 8 --memory 16GiB --tmp /scratch -o parts
  gpart partition dataset --assignment hep.txt --hosts 2 --devices 4 -o parts
`

// outsideHeapBytes is the share of --memory for the program's own pages and mapped input.
const outsideHeapBytes = 24 << 20

func runPartition(ctx context.Context, args []string) error {
	flags, inputFlags := cli.NewFlags("partition"), cli.NewFlags("input")
	out := addOutputFlags(flags, "PARTS")
	options := addPartitionFlags(flags)
	asJSON := flags.Bool("json", false, "print the conversion's report and the partition's figures as one JSON object")
	cli.Group(flags, "Output")
	input := addInputFlags(inputFlags)
	flags.AddFlagSet(inputFlags)
	inputs, err := cli.Parse(flags, partitionHelp, args)
	if err != nil {
		return err
	}
	if len(inputs) != 1 {
		return cli.Usagef("name one INPUT, not %d; for shards, name their folder", len(inputs))
	}
	output, err := out.output()
	if err != nil {
		return err
	}
	input.Input, input.Output, input.Seed = inputs[0], output, options.Seed
	options.Dataset, options.Output, options.Force = inputs[0], output.Path, output.Force
	options.Memory, options.Tmp, options.Threads, options.Progress = output.Memory, output.Tmp, output.Threads, output.Progress
	if !format.IsOutput(input.Input) {
		if err := applyLike(flags, input); err != nil {
			return err
		}
	}
	if err := errors.Join(options.Validate(), input.Validate()); err != nil {
		return cli.Usagef("%v", err)
	}
	if input.Input == "-" && options.Assignment == "-" {
		return cli.Usagef("INPUT and --assignment cannot both be standard input")
	}
	log := &warningLog{Writer: os.Stderr, warnings: cli.Overridden(flags)}
	if *asJSON {
		options.Progress = log
	}
	warnOfIdleFlags(flags, options)

	var (
		report   convert.Report
		manifest format.Partition
	)
	if !format.IsOutput(input.Input) {
		report, manifest, err = convertAndPartition(ctx, *input, *options)
	} else if err = refuseInputFlags(inputFlags, input.Input); err == nil {
		manifest, err = partitionDataset(ctx, *options)
		report = convert.ReportOf(manifest.Dataset)
	}
	switch {
	case err != nil:
		return err
	case *asJSON:
		report.Warnings = append(report.Warnings, log.warnings...)
		return printPartitionJSON(ctx, options.Output, report)
	}
	return printPartition(options.Output, manifest)
}

func refuseInputFlags(flags *pflag.FlagSet, dataset string) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed {
			err = cli.Usagef("%s is already converted, so --%s cannot apply: give it with the original input", dataset, flag.Name)
		}
	})
	return err
}

func addPartitionFlags(flags *pflag.FlagSet) *partition.Options {
	o := partition.DefaultOptions()
	flags.IntVar(&o.Hosts, "hosts", o.Hosts, "train on `N` hosts")
	flags.IntVar(&o.Devices, "devices", o.Devices, "with `N` devices each; part i lives on host i / N")
	cli.Group(flags, "Layout")
	flags.StringVar(&o.Algorithm, "algo", o.Algorithm, "`ebv|star`: ebv is faster, star makes fewer replicas")
	flags.Float64Var(&o.Gamma, "gamma", o.Gamma, "ebv: weight `W` of hosts against devices, from 0 to 1")
	flags.Float64Var(&o.Alpha, "alpha", o.Alpha, "ebv: weight `W` of edge balance")
	flags.Float64Var(&o.Beta, "beta", o.Beta, "ebv: weight `W` of vertex balance")
	flags.StringVar(&o.Order, "order", o.Order, "ebv: take edges by `degree|input` (ascending degree sum, or as the dataset lists them)")
	flags.StringVar(&o.Assignment, "assignment", "", "follow the lines \"u v part\" of `FILE` in place of an algorithm")
	flags.Uint64Var(&o.Seed, "seed", o.Seed, "seed `N` for star, and for a drawn split, features and classes")
	cli.Group(flags, "Algorithm")
	flags.StringVar((*string)(&o.Compression), "compress", string(o.Compression), "store the parts under `zstd|none`")
	cli.Group(flags, "Output")
	return &o
}

// warnOfIdleFlags does not refuse them, since a script may try every algorithm with one command line.
func warnOfIdleFlags(flags *pflag.FlagSet, options *partition.Options) {
	idle, cause := []string{"gamma", "alpha", "beta", "order"}, "--algo "+options.Algorithm
	if options.Assignment != "" {
		idle, cause = append(idle, "algo"), "--assignment"
	} else if options.Algorithm == "ebv" {
		return
	}
	for _, name := range idle {
		if flags.Changed(name) {
			fmt.Fprintf(options.Progress, "warning: --%s has no effect with %s\n", name, cause)
		}
	}
}

// convertAndPartition goes by way of a dataset in a scratch folder.
func convertAndPartition(ctx context.Context, input convert.Options, options partition.Options) (report convert.Report, manifest format.Partition, err error) {
	if err := checkPaths(input, options); err != nil {
		return report, manifest, err
	}
	dir, err := scratch.New(options.Tmp, options.Output)
	if err != nil {
		return report, manifest, err
	}
	defer func() { err = errors.Join(err, dir.Close()) }()
	options.Dataset = filepath.Join(dir.Path(), "dataset")
	input.Output.Path = options.Dataset
	if report, err = convert.Convert(ctx, input); err == nil {
		err = printReport(os.Stderr, report, false)
	}
	if err != nil {
		return report, manifest, err
	}
	debug.FreeOSMemory()
	manifest, err = partitionDataset(ctx, options)
	return report, manifest, err
}

// checkPaths makes the refusals that need no graph, before a conversion that may take an hour.
func checkPaths(input convert.Options, options partition.Options) error {
	sources := input.Paths()
	if options.Assignment != "" && options.Assignment != "-" {
		if _, err := os.Stat(options.Assignment); err != nil {
			return fmt.Errorf("--assignment: %w", err)
		}
		sources = append(sources, options.Assignment)
	}
	return publish.Check(options.Output, publish.Options{Force: options.Force, Ours: format.IsOutput, Inputs: sources})
}

func partitionDataset(ctx context.Context, options partition.Options) (format.Partition, error) {
	if limit := cmp.Or(options.Memory, scratch.AvailableMemory()); limit > outsideHeapBytes {
		debug.SetMemoryLimit(limit - outsideHeapBytes)
	}
	return partition.Run(ctx, options)
}
