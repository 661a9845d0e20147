package main

import (
	"github.com/spf13/pflag"

	"cdfgnn/internal/cli"
	"cdfgnn/tools/convert"
)

// addTableFlags defines the flags that say how to read the vertices' features, labels and split.
func addTableFlags(flags *pflag.FlagSet, o *convert.Options) {
	flags.StringArrayVar(&o.MoreFeatures, "features", nil, "read features from `FILE`: CSV, JSON, npy, npz, Parquet or Arrow; repeat it to join several tables")
	flags.StringSliceVar(&o.FeatureColumns, "feature-columns", nil, "the features are the columns `A,B,...` of --features")
	flags.StringSliceVar(&o.EdgeFeatures, "edge-features", nil, "give each vertex the count, mean, least and greatest of the columns `A,B,...` of its edges, in and out")
	flags.StringSliceVar(&o.Categorical, "categorical", nil, "`auto|A,B,...`: each value of these columns gets a 0/1 feature; auto is every text column of few values")
	flags.StringVar(&o.CategorySeparator, "category-separator", "", "a cell of a --categorical column lists several values, with `S` between them")
	flags.StringSliceVar(&o.Missing, "missing", nil, "take a feature cell that is one of `VALUE,...` for empty")
	flags.StringVar(&o.Lists, "lists", "", "`values|indices`: what a list of whole numbers says of the features (default: by content)")
	flags.BoolVar(&o.FillMissing, "fill-missing", false, "give zeros to vertices whose id is not in --features")
	cli.Group(flags, "Features")

	flags.StringVar(&o.Labels, "labels", "", "read classes, labels or targets from `FILE`")
	flags.StringVar(&o.LabelColumn, "label-column", "", "the label is `COLUMN` of --labels")
	flags.StringSliceVar(&o.LabelColumns, "label-columns", nil, "the labels or targets are the columns `A,B,...` of --labels")
	flags.StringVar(&o.Task, "task", "", "the `TASK`: class, multilabel, regression or link (default: the one that fits the labels)")
	flags.StringVar(&o.LabelSeparator, "label-separator", "", "a cell holds several labels, with `S` between them")
	flags.StringSliceVar(&o.Unlabelled, "unlabelled", nil, "take each of `VALUE,...` to mean no label; with '', only an empty cell does")
	cli.Group(flags, "Labels")

	flags.StringVar(&o.IDColumn, "id-column", "", "the vertices' ids are in `COLUMN` of the tables that have it")
	flags.StringVar(&o.Join, "join", "", "match tables to vertices by `id|row`; or features or labels, for a table without ids in that one's order (default: by id if a table has ids)")
	flags.StringVar(&o.FirstID, "first-id", "", "the first row of a table without ids belongs to the id `0|1`")
	flags.StringVar(&o.DecimalMark, "decimal-mark", "", "read a number such as 1,234 with a decimal `point|comma` (default: as its column shows)")
	cli.Group(flags, "Any table")

	flags.StringVar(&o.Split, "split", "", "read train, valid and test from `FILE` or folder; or name one of the input's splits, or \"seeded\"")
	flags.StringVar(&o.SplitColumn, "split-column", "", "the split is `COLUMN` of --split, or else of --labels or --features")
	flags.IntVar(&o.RandomFeatures, "random-features", 0, "draw `N` features for each vertex")
	flags.IntVar(&o.RandomClasses, "random-classes", 0, "draw one of `N` classes for each vertex")
	cli.Group(flags, "Split and random values")
}
