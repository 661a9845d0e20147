package main

import (
	"context"
	"encoding/json"
	"io"
	"os"

	"cdfgnn/internal/cli"
	"cdfgnn/internal/results/report"
	"cdfgnn/internal/sys/publish"
	"cdfgnn/partition/stats"
)

func init() {
	commands["stats"] = command{summary: "compare partitions: replication, balance and traffic", run: runStats}
}

const statsHelp = `Usage: gpart stats PARTS... [flags]

Recomputes the quality of each partition from its files, and estimates the communication of an
epoch beside that of broadcast systems.

Examples:
  gpart stats parts-ebv parts-star --html compare.html
  gpart stats parts --per-part --widths 100,256,256,47 --outer-speed 1.25
  gpart stats parts --json | jq .replication_factor`

func runStats(ctx context.Context, args []string) error {
	var options stats.Options
	flags := cli.NewFlags("stats")
	asJSON := flags.Bool("json", false, "print one JSON object a line for each PARTS, in place of the tables")
	perPart := flags.Bool("per-part", false, "add a row for each part")
	html := flags.String("html", "", "also write a self-contained page with charts to `FILE`")
	force := flags.Bool("force", false, "replace an earlier page")
	cli.Group(flags, "Output")
	flags.IntSliceVar(&options.Widths, "widths", nil, "the estimate's layer widths, a `LIST` from features to classes (default: the dataset's, with 64 between)")
	flags.Float64Var(&options.InnerSpeed, "inner-speed", stats.DefaultInnerSpeed, "the estimate's link speed inside a host, in `GB/s`")
	flags.Float64Var(&options.OuterSpeed, "outer-speed", stats.DefaultOuterSpeed, "the estimate's link speed between hosts, in `GB/s`")
	cli.Group(flags, "Estimate")
	paths, err := cli.Parse(flags, statsHelp, args)
	if err != nil {
		return err
	}
	if len(paths) == 0 {
		return cli.Usagef("want at least one PARTS folder")
	}
	if err := options.Validate(); err != nil {
		return cli.Usagef("%v", err)
	}
	if err := (fileFlag{name: "--html", noun: "a page", ours: report.IsPage}).check(*html, *force); err != nil {
		return err
	}

	partitions := make([]*stats.Stats, len(paths))
	for i, path := range paths {
		if partitions[i], err = stats.Compute(ctx, path, options); err != nil {
			return err
		}
	}
	if *html != "" {
		if err := publish.File(*html, func(w io.Writer) error { return report.WritePartitions(w, partitions) }); err != nil {
			return err
		}
	}
	if !*asJSON {
		return report.WriteTables(os.Stdout, partitions, *perPart)
	}
	encoder := json.NewEncoder(os.Stdout)
	for _, s := range partitions {
		if err := encoder.Encode(s); err != nil {
			return err
		}
	}
	return nil
}
