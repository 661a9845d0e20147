package main

import (
	"context"
	"io"
	"os"

	"cdfgnn/internal/cli"
	"cdfgnn/internal/dataset/npz"
	"cdfgnn/internal/sys/publish"
	"cdfgnn/partition/stats"
)

func init() {
	commands["export"] = command{summary: "print a partition as text, or write a dataset for NumPy", run: runExport}
}

const exportHelp = `Usage: gpart export PARTS (--edges | --masters)
       gpart export DATASET --npz FILE

Prints a partition as tab-separated lines in the input's own ids, unchanged, with no header,
or writes a dataset as a NumPy archive with PyG's names.

Examples:
  gpart export parts --edges > assignment.tsv
  gpart export parts --masters | sort -n
  gpart export dataset --npz graph.npz`

func runExport(ctx context.Context, args []string) error {
	flags := cli.NewFlags("export")
	edges := flags.Bool("edges", false, `print "u v part" for each edge, as partition --assignment reads it; with a schema's types, an id is type:id`)
	masters := flags.Bool("masters", false, `print "v part" for each vertex's master, and its type if it has one`)
	archive := flags.String("npz", "", "write edge_index, edge_weight, x, and y with the masks or the held-out pairs, to `FILE`")
	force := flags.Bool("force", false, "replace an earlier archive")
	paths, err := cli.Parse(flags, exportHelp, args)
	switch {
	case err != nil:
		return err
	case len(paths) != 1:
		return cli.Usagef("want one PARTS or DATASET folder, not %d", len(paths))
	case *archive != "" && !*edges && !*masters:
		return exportArchive(ctx, paths[0], *archive, *force)
	case *archive != "" || *edges == *masters:
		return cli.Usagef("give either --edges or --masters for parts, or --npz for a dataset")
	case *edges:
		return stats.ExportEdges(ctx, os.Stdout, paths[0])
	}
	return stats.ExportMasters(ctx, os.Stdout, paths[0])
}

func exportArchive(ctx context.Context, dataset, path string, force bool) error {
	if err := (fileFlag{name: "--npz", noun: "an archive", ours: npz.IsExport}).check(path, force); err != nil {
		return err
	}
	return publish.File(path, func(w io.Writer) error { return npz.Export(ctx, w, dataset) })
}
