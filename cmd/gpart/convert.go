package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"cdfgnn/format"
	"cdfgnn/internal/cli"
	"cdfgnn/tools/convert"
)

func init() {
	commands["convert"] = command{summary: "turn a graph, as you have it, into a dataset", run: runConvert}
}

const convertHelp = `Usage: gpart convert INPUT -o DATASET [flags]

Reads a graph, drops self loops and merges repeated edges. Directions and weights
are kept only on request.
INPUT is a file, an archive, a folder, or - for standard input. It is recognised
by its content: OGB, Reddit, GraphSAINT, LINQS, npz, npy, edge lists, Matrix
Market, METIS, binary pairs, JSON Lines, Parquet or Arrow, also under gzip, zstd
or bzip2. For a database of several tables, INPUT is a schema: see gpart schema.

Examples:
  gpart convert products.zip -o products
  gpart convert edges.csv --features x.npy --labels y.csv -o dataset
  gpart convert edges.csv --features nodes.csv --labels nodes.csv --label-column price --categorical auto -o dataset
  gpart convert ratings.csv --task link --two-sided --time-column timestamp -o dataset
  gpart convert graph.yaml -o dataset
  gpart convert com-friendster.ungraph.txt.gz --random-features 64 --random-classes 32 -o friendster
`

func runConvert(ctx context.Context, args []string) error {
	flags := cli.NewFlags("convert")
	out := addOutputFlags(flags, "DATASET")
	options := addInputFlags(flags)
	flags.Uint64Var(&options.Seed, "seed", 0, "seed `N` for a drawn split, negatives, features and classes")
	cli.Group(flags, "Split and random values")
	asJSON := flags.Bool("json", false, "print the report as JSON")
	cli.Group(flags, "Output")
	inputs, err := cli.Parse(flags, convertHelp, args)
	if err != nil {
		return err
	}
	if len(inputs) != 1 {
		return cli.Usagef("name one INPUT, not %d; for shards, name their folder", len(inputs))
	}
	options.Input = inputs[0]
	if options.Output, err = out.output(); err != nil {
		return err
	}
	if err := applyLike(flags, options); err != nil {
		return err
	}
	if err := options.Validate(); err != nil {
		return cli.Usagef("%v", err)
	}
	report, err := convert.Convert(ctx, *options)
	if err != nil {
		return err
	}
	report.Warnings = append(report.Warnings, cli.Overridden(flags)...)
	return printReport(os.Stdout, report, *asJSON)
}

// addInputFlags defines the flags that say how to read an input. The caller sets
// Input, Output and Seed.
func addInputFlags(flags *pflag.FlagSet) *convert.Options {
	o := new(convert.Options)
	flags.String("like", "", "repeat the flags, but not the files, with which the data of `MODEL|DATASET` was converted; a flag that you give wins")
	cli.Group(flags, "New data for a model")
	addTableFlags(flags, o)
	flags.BoolVar(&o.Directed, "directed", false, "keep each edge's direction")
	flags.BoolVar(&o.Weighted, "weighted", false, "take the input's edge weights; those of repeated edges add up")
	flags.StringVar(&o.WeightColumn, "weight-column", "", "the weights are `COLUMN` of the edges, or that array; implies --weighted")
	flags.StringVar(&o.Format, "format", "", "read the input as `NAME`, such as edgelist, adjlist, metis or binary-u32 (default: by content)")
	flags.Int64Var(&o.SkipLines, "skip-lines", 0, "leave out the input's first `N` lines")
	flags.BoolVar(&o.NoHeader, "no-header", false, "take the input's first row for an edge, whatever it looks like")
	flags.BoolVar(&o.TextIDs, "text-ids", false, "keep ids such as 1.0, 2.6E+18 and NA as they are written")
	flags.StringSliceVar(&o.EdgeColumns, "edge-columns", nil, "the ends of an edge are the columns `A,B`: names, or numbers from 1")
	flags.BoolVar(&o.TwoSided, "two-sided", false, "the two columns hold two types of vertex, such as users and films, whose ids are kept apart")
	cli.Group(flags, "Reading the edges")
	addLinkFlags(flags, o)
	return o
}

// applyLike completes the options by --like, once all else in them is set.
func applyLike(flags *pflag.FlagSet, o *convert.Options) error {
	if !flags.Changed("like") {
		return nil
	}
	return o.Like(flags.Lookup("like").Value.String(), flags.Changed)
}

func printReport(w io.Writer, r convert.Report, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(w).Encode(r)
	}
	var text strings.Builder
	row := func(name, layout string, args ...any) {
		fmt.Fprintf(&text, "%-9s %s\n", name, fmt.Sprintf(layout, args...))
	}
	row("format", "%s", r.Format)
	if r.Lines > 0 {
		row("read", "%d edges in %d lines", r.Records, r.Lines)
	} else {
		row("read", "%d edges", r.Records)
	}
	row("dropped", "%d self loops and %d repeats", r.SelfLoops, r.Duplicates)
	row("vertices", "%d", r.Vertices)
	for _, name := range slices.Sorted(maps.Keys(r.Types)) {
		more := ""
		if width := r.TypeFeatures[name]; width > 0 {
			more = fmt.Sprintf(", with %d feature%s", width, "s"[:min(width-1, 1)])
		}
		if name == r.Labelled {
			more += ", labelled"
		}
		row("type", "%d of %q%s", r.Types[name], name, more)
	}
	row("edges", "%d", r.Edges)
	for _, key := range slices.Sorted(maps.Keys(r.Relations)) {
		if key == r.Predicted {
			row("relation", "%d of %q, predicted", r.Relations[key], key)
		} else {
			row("relation", "%d of %q", r.Relations[key], key)
		}
	}
	if r.Directed {
		row("directed", "%d arcs", r.Arcs)
	}
	if r.Weighted {
		row("weighted", "yes")
	}
	row("features", "%d", r.Features)
	if format.Task(r.Task) == format.TaskLink {
		row("task", "link")
		row("valid", "%d edges and %d negatives", r.ValidEdges, r.ValidNegatives)
		row("test", "%d edges and %d negatives", r.TestEdges, r.TestNegatives)
	} else {
		printLabels(row, r)
	}
	for _, note := range r.Notes {
		row("note", "%s", note)
	}
	_, err := io.WriteString(w, text.String())
	return err
}

func printLabels(row func(name, layout string, args ...any), r convert.Report) {
	row("classes", "%d", r.Classes)
	switch format.Task(r.Task) {
	case format.TaskMultilabel:
		row("task", "multilabel, with %d labels", r.Targets)
	case format.TaskRegression:
		row("task", "regression, with %d target%s", r.Targets, "s"[:min(r.Targets-1, 1)])
	}
	row("split", "%d train, %d valid, %d test", r.Train, r.Valid, r.Test)
}
