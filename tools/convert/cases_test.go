package convert

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cdfgnn/internal/testing/testenv"
)

// Each small case is refused or warned of as it stands, and then gives the right dataset.
func TestCasesOfTables(t *testing.T) {
	dir, err := filepath.Abs(testenv.Shared(t, "cases"))
	must(t, err)
	const usual = "60 vertices, 4 features, class of 3, split 36/12/12"
	const given, placeholders = "60 vertices, 4 features, class of 3, split 15/15/30", "100 vertices, 4 features, class of 2, split 18/6/6"
	nodes := func(file string) Options { return Options{Features: file, Labels: file} }
	plain, missing := nodes("nodes.csv"), "60 vertices, 5 features, class of 3, split 36/12/12"
	second := Options{Input: "new-edges.csv", Features: "new-nodes.csv", Labels: "new-nodes.csv"}
	for _, c := range []struct {
		name    string
		options Options
		says    string // in the error or a warning
		answer  func(*Options)
		want    string
	}{
		{"feature-categorical", plain, "--categorical", func(o *Options) { o.Categorical = []string{"plan"} }, usual},
		{"feature-list-in-csv", plain, "", nil, usual},
		{"feature-missing-cell", plain, `"f2" has 3 empty cells (the first on line 9)`, nil, missing},
		{"feature-nodata-sentinel", plain, `"f4" has -9999 in 6 cells (the first on line 5)`, func(o *Options) { o.Missing = []string{"-9999"} }, missing},
		{"feature-nodata-sentinel", nodes("nodes-float-min.csv"), "--missing=-3.4028235e+38", func(o *Options) { o.Missing = []string{"-3.4028235e+38"} }, missing},
		{"id-column-not-first", plain, "", nil, usual},
		{"int-mask-files", Options{Features: "nodes.csv", Labels: "nodes.csv", Split: "masks"}, "", nil, given},
		{"label-copy-in-features", plain, `"label_encoded" on all 60 rows`, func(o *Options) { o.FeatureColumns = []string{"f1", "f2", "f3"} }, "60 vertices, 3 features, class of 3, split 36/12/12"},
		{"label-none-class", plain, `"None" of 20 vertices`, func(o *Options) { o.Unlabelled = []string{} }, usual},
		{"label-one-hot", Options{Features: "features.csv", Labels: "labels.csv"}, "", nil, usual},
		{"label-placeholder", plain, "", nil, placeholders},
		{"label-placeholder", nodes("nodes-named.csv"), "", nil, placeholders},
		{"label-several-in-a-cell", plain, "", nil, "60 vertices, 4 features, multilabel of 3, split 36/12/12"},
		{"label-whole-number-regression", Options{Features: "nodes.csv", Labels: "nodes.csv", LabelColumn: "price"}, `"price" has 174 different whole numbers among 200 labels`,
			func(o *Options) { o.Task = "regression" }, "200 vertices, 3 features, regression of 1, split 120/40/40"},
		{"label-y-coordinate", plain, `"y" and "zone"`, func(o *Options) { o.LabelColumn = "zone" }, "60 vertices, 2 features, class of 3, split 36/12/12"},
		{"npy-features-shuffled-labels", Options{Features: "features.npy", Labels: "labels.csv"}, "--join labels", func(o *Options) { o.Join = "labels" }, usual},
		{"one-based-last-isolated", Options{Features: "features.npy", Labels: "labels.npy"}, "0 to 60 or 1 to 61", func(o *Options) { o.FirstID = "1" }, "61 vertices, 4 features, class of 3, split 37/12/12"},
		{"predict-unlabelled-graph", Options{Input: "new-edges.csv", Features: "new-nodes.csv"}, "", nil, "30 vertices, 4 features, class of 0, split 0/0/0"},
		{"split-column-ignored", plain, "", nil, given},
		{"epochs0-without-init", plain, "", nil, usual},
		{"imbalance-majority", plain, "", nil, "200 vertices, 3 features, class of 2, split 120/40/40"},
		{"init-class-names", second, "", nil, "30 vertices, 4 features, class of 3, split 13/4/4"},
		{"init-class-subset", second, "", nil, "20 vertices, 4 features, class of 2, split 12/4/4"},
		{"init-columns-reordered", second, "", nil, "30 vertices, 4 features, class of 3, split 18/6/6"},
		{"init-normalize-forgotten", plain, "", nil, "60 vertices, 2 features, class of 3, split 36/12/12"},
		{"label-one-class", plain, "", nil, "60 vertices, 4 features, class of 1, split 12/4/4"},
		{"unscaled-column", plain, "", nil, "150 vertices, 5 features, class of 3, split 90/30/30"},
		{"format-gephi-nodes", Options{Labels: "nodes.csv"}, "a label of its own", func(o *Options) { o.LabelColumn = "modularity_class" }, "12 vertices, 0 features, class of 3, split 8/2/2"},
		{"format-gephi-nodes", Options{Features: "nodes.csv"}, `"timeset" is empty in every row`, nil, "12 vertices, 2 features, class of 0, split 0/0/0"},
		{"format-neo4j-nodes", Options{Labels: "nodes.csv"}, "", nil, "12 vertices, 0 features, class of 2, split 8/2/2"},
		{"format-npz-names", Options{Input: "target.npz"}, "", nil, "12 vertices, 2 features, class of 3, split 8/2/2"},
		{"format-npz-names", Options{Input: "index-masks.npz"}, "", nil, "12 vertices, 2 features, class of 3, split 4/4/4"},
		{"format-npz-names", Options{Input: "mask-first.npz"}, "", nil, "12 vertices, 2 features, class of 3, split 4/4/4"},
	} {
		t.Run(c.name, func(t *testing.T) {
			o := c.options
			if o.Output = (Output{Path: filepath.Join(t.TempDir(), "out"), Force: true}); o.Input == "" {
				o.Input = "edges.csv"
			}
			t.Chdir(filepath.Join(dir, c.name))
			report, err := Convert(t.Context(), o)
			said := strings.Join(report.Warnings, "\n")
			if err != nil {
				said = err.Error()
			}
			if !strings.Contains(said, c.says) || c.says == "" && said != "" {
				t.Errorf("it says %q, want %q", said, c.says)
			}
			if c.answer != nil {
				c.answer(&o)
				report, err = Convert(t.Context(), o)
			}
			if got := summary(report); err != nil || got != c.want {
				t.Errorf("got %s (%v), want %s", got, err, c.want)
			}
		})
	}
}

// sharedCase returns the files of one of the small cases.
func sharedCase(t *testing.T, name string) files {
	t.Helper()
	return readAll(t, os.DirFS(testenv.Shared(t, "cases/"+name)))
}

func readAll(t testing.TB, dir fs.FS) files {
	t.Helper()
	all := files{}
	must(t, fs.WalkDir(dir, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := fs.ReadFile(dir, path)
		all[path] = string(content)
		return err
	}))
	return all
}

// The line of 30 million fields is in TestTooManyFields.
func TestCasesOfFormats(t *testing.T) {
	const ring, cut = "12 vertices, 12 edges, 0 features, 0 classes", "line 1: the ids in"
	with := func(features, classes int) string {
		return fmt.Sprintf("12 vertices, 12 edges, %d features, %d classes", features, classes)
	}
	in := func(name string) Options { return Options{Input: name} }
	features := func(name string) Options { return Options{Input: "edges.csv", Features: name} }
	pets := func(i int) string { return fmt.Sprintf(" %d:%s", i, []string{"cat", "dog", "owl"}[i%3]) }
	inOrder := repeat(12, func(i int) string { return fmt.Sprintf(" [%d.5 %d.25]", i, i*i) })[1:]
	var trials []trial
	for _, c := range []trial{
		{name: "adjacency-matrix-csv", options: in("adjacency.csv"), counts: "30 vertices, 55 edges, 0 features, 0 classes"},
		{name: "edge-ends-guessed", options: Options{Input: "edges.csv", Labels: "labels.csv"}, counts: "60 vertices, 111 edges, 0 features, 3 classes"},
		{name: "format-adjacency-matrix", options: in("adjacency.csv"), edges: ringEdges},
		{name: "format-adjacency-matrix", options: in("edge_index.csv"), fails: "is a matrix of 2 rows"},
		{name: "format-arrow-lz4", options: in("edges.arrow"), edges: ringEdges},
		{name: "format-bracketed-ids", options: in("pairs.txt"), fails: cut},
		{name: "format-bracketed-ids", options: in("grid.edgelist"), fails: cut},
		{name: "format-bracketed-ids", options: in("names.edgelist"), fails: cut},
		{name: "format-edge-columns-guessed", options: in("neo4j.csv"), counts: ring},
		{name: "format-edge-columns-guessed", options: in("transfers.csv"), counts: ring},
		{name: "format-edge-columns-guessed", options: in("triples.tsv"), counts: ring, warning: "--edge-columns"},
		{name: "format-edge-columns-guessed", options: in("payments.parquet"), counts: ring},
		{name: "format-folder-drops-files", options: in("years"), edges: ringEdges},
		{name: "format-folder-drops-files", options: in("one"), edges: ringEdges},
		{name: "format-folder-mixed-tables", options: in("export"), fails: "export holds different kinds of file, such as follows.csv and users.csv: " +
			"name the one with the edges, and give the others as --features, --labels and --split"},
		{name: "format-header-of-words", options: Options{Input: "payments.csv", EdgeColumns: []string{"payer", "payee"}}, counts: ring},
		{name: "format-header-of-words", options: Options{Input: "edges.csv", Labels: "species.csv", LabelColumn: "species"}, counts: with(0, 3)},
		{name: "format-header-only-part", options: features("nodes"), counts: with(2, 0)},
		{name: "format-hive-partitions", options: Options{Input: "edges.csv", Labels: "nodes"}, labels: repeat(12, pets)[1:]},
		{name: "format-hive-partitions", options: Options{Input: "edges.csv", Labels: "nodes", LabelColumn: "label"}, labels: repeat(12, pets)[1:]},
		{name: "format-pandas-numbered-header", options: in("edges.csv"), counts: ring, note: `skipped the header "0, 1"`},
		{name: "format-parquet-byte-stream-split", options: Options{Input: "edges.parquet", Features: "features.parquet"}, counts: with(2, 0)},
		{name: "format-parquet-decimals", options: in("edges.parquet"), edges: ringEdges},
		{name: "format-parquet-decimals", options: features("features.parquet"), features: repeat(12, func(i int) string { return fmt.Sprintf(" [%v %d]", float32(i)/4, i%3) })[1:]},
		{name: "format-parquet-other-columns", options: features("timestamp.parquet"), counts: with(2, 0), warning: `"created_at"`},
		{name: "format-parquet-other-columns", options: features("late-text.parquet"), counts: with(7, 0), warning: `"title"`},
		{name: "format-parquet-other-columns", options: features("tags.parquet"), counts: with(2, 0), warning: `"tags"`},
		{name: "format-part-order", options: features("whole.csv"), features: inOrder},
		{name: "format-part-order", options: features("parts"), features: inOrder},
		{name: "format-spark-vectors", options: features("sparse.parquet"), counts: with(100, 0)},
		{name: "format-spark-vectors", options: features("dense.parquet"), counts: with(3, 0)},
	} {
		c.files = sharedCase(t, c.name)
		trials = append(trials, c)
	}
	try(t, trials)
}
