package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/mpitest"
	"cdfgnn/internal/testing/testenv"
	"cdfgnn/internal/testing/testgraph"
)

// typedShape has papers with labels and dense features, fields with sparse ones, and authors and venues with none.
func typedShape(task format.Task, scale int) testgraph.Shape {
	shape := testgraph.Typed(task, scale)
	shape.Types[3].Width = 70
	return shape
}

func typedDataset(t *testing.T, task format.Task) string {
	t.Helper()
	return datasetOf(t, testgraph.New(typedShape(task, 6)))
}

func converted(t *testing.T, input string) string {
	t.Helper()
	dataset := filepath.Join(t.TempDir(), "dataset")
	mustRun(t, "gpart", "convert", input, "-o", dataset)
	return dataset
}

// publicDatabase converts one of the shared sets by its schema.
func publicDatabase(t *testing.T, name string) string {
	t.Helper()
	folder := t.TempDir()
	if err := os.CopyFS(folder, os.DirFS(testenv.Shared(t, "data/typed/"+name))); err != nil {
		t.Fatal(err)
	}
	writeFiles(t, folder, map[string]string{"graph.yaml": string(mustRead(t, testenv.Root(t), "tools/convert/testdata/schemas", name+".yaml"))})
	return converted(t, filepath.Join(folder, "graph.yaml"))
}

func writeFiles(t *testing.T, folder string, files map[string]string) {
	t.Helper()
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(content), 0o666); err != nil {
			t.Fatal(err)
		}
	}
}

func TestHeteroSAGEMatchesPyTorchGeometric(t *testing.T) {
	t.Parallel()
	python, script, folder := pygPython(t), testenv.Shared(t, "reference/typed.py"), t.TempDir()
	start := func(i int) string { return filepath.Join(folder, strconv.Itoa(i)) }
	sets := []struct {
		name, dataset string
		// task is for the reference, and cases are for both.
		task  string
		cases []string
	}{
		{"acm", publicDatabase(t, "acm"), "", []string{"--weight-decay 0.005", "--layers 3 --norm layer --residual --normalize row"}},
		{"imdb", publicDatabase(t, "imdb"), "", []string{"--layers 1", "--norm batch"}},
		{"bank", publicDatabase(t, "bank"), "", []string{"--layers 3 --normalize standard --class-weight balanced", "--normalize standard --norm batch --residual"}},
		{"multilabel", typedDataset(t, format.TaskMultilabel), "--task multilabel", []string{"--metric micro-f1 --normalize standard"}},
		{"regression", typedDataset(t, format.TaskRegression), "--task regression", []string{"--metric r2 --layers 3"}},
	}
	var cases, runs [][]string
	for _, set := range sets {
		npz := exported(t, set.dataset)
		for _, own := range set.cases {
			flags := words("--epochs 10 --eval-every 0 --hidden 12", own)
			cases, runs = append(cases, flags), append(runs, slices.Concat(flags, words(set.task, "--threads 1"), []string{npz, "--save-init", start(len(runs))}))
		}
	}
	printed, first := pythonRuns(t, runs, python, "testdata/run_each.py", script), 0
	for _, set := range sets {
		t.Run(set.name, func(t *testing.T) {
			layouts := []string{set.dataset, partitioned(t, set.dataset, "2x4")}
			requireSameLosses(t, layouts, cases[first:][:len(set.cases)], func(i int) string { return start(first + i) }, printed[first:])
		})
		first += len(set.cases)
	}
}

func TestEveryModelTrainsOnTypesAlikeOnAnyLayout(t *testing.T) {
	t.Parallel()
	withinAType := typedShape(format.TaskLink, 6)
	withinAType.Relations[0].Predicted, withinAType.Relations[4].Predicted = true, false
	sides := testgraph.Shape{Vertices: 200, Edges: 900, Width: 5, Density: 1, FirstSide: 80}
	for name, c := range map[string]struct {
		shape  testgraph.Shape
		models []string
	}{
		"classes": {typedShape(format.TaskClass, 6), []string{
			"hetero-sage --dropout 0.2 --input-dropout 0.2 --average --embed 8", "hetero-sage --layers 1 --schedule paper", "gcn --normalize standard",
			"sage --normalize row", "gat --heads 2 --weight-decay 5e-4", "gin", "mlp", "appnp", "lightgcn",
		}},
		"links":               {typedShape(format.TaskLink, 6), []string{"lightgcn --popularity 0.5", "hetero-sage", "sage --embed 0"}},
		"links within a type": {withinAType, []string{"lightgcn --metric recall@5", "hetero-sage"}},
		"two sides":           {sides, []string{"hetero-sage", "sage"}},
	} {
		dataset := datasetOf(t, testgraph.New(c.shape))
		parts := starParts(t, dataset)
		for _, model := range c.models {
			t.Run(name+"/"+model, func(t *testing.T) {
				flags := words("--exact --threads 1 --epochs 6 --eval-every 3 --hidden 8 --embeddings --model", model)
				want, got := trained(t, dataset, flags...), trained(t, parts, flags...)
				requireClose(t, "loss", metric(t, got, "loss"), metric(t, want, "loss"), 1e-4)
				if losses := metric(t, got, "loss"); !(losses[5] < losses[0]) {
					t.Errorf("the losses are %v", losses)
				}
				again := trained(t, dataset, "--epochs", "0", "--init", filepath.Join(got, "model.safetensors"))
				requireClose(t, "score", []float64{total(t, again, "test_score")}, []float64{total(t, got, "test_score")}, 1e-3)
			})
		}
	}
}

func TestTypesHaveDefaultsAndRefuseWhatCannotWork(t *testing.T) {
	t.Parallel()
	labels, links := typedDataset(t, format.TaskClass), typedDataset(t, format.TaskLink)
	says := func(status int, pattern, input, flags string) {
		t.Helper()
		requireSays(t, status, pattern, append(words("--json --epochs 1", flags), input)...)
	}
	says(0, `"model":"hetero-sage".*"pre_linear":true,"post_linear":true`, labels, "")
	says(0, `"model":"gcn".*"pre_linear":true,"post_linear":true`, labels, "--model gcn")
	says(0, `"model":"lightgcn".*"hidden":64,.*"embed":64`, links, "")
	says(0, `"hidden":16,.*"embed":16`, links, "--embed 16")
	says(0, `"hidden":16,.*"embed":16`, links, "--hidden 16")
	says(2, "--embed 8 is not --hidden 16", links, "--embed 8 --hidden 16")
	says(2, "has no types: use --model sage", generated(t), "--model hetero-sage")
	says(0, `--direction has no effect`, labels, "--direction both")

	chain := typedShape(format.TaskClass, 6)
	chain.Relations[4].To = 0 // fields now meet only authors
	says(0, `type "field" is 2 relations from "paper".*--layers 2`, datasetOf(t, testgraph.New(chain)), "--layers 1")

	clash := typedShape(format.TaskClass, 6)
	clash.Relations[2].Name = "rev_writes"
	says(1, "would share the tensor .*rev_writes.*rename one", datasetOf(t, testgraph.New(clash)), "")
}

func TestTypedResultsCoverWhatTheModelComputes(t *testing.T) {
	t.Parallel()
	for task, header := range map[format.Task]string{format.TaskClass: "id,prediction,", format.TaskMultilabel: "id,p_", format.TaskRegression: "id,"} {
		g := testgraph.New(typedShape(task, 6))
		rows, papers := readTable(t, trained(t, partsOf(t, g, 3), "--epochs", "1"), "predictions.csv"), g.Types[1]
		if got := strings.Join(rows[0], ","); !strings.HasPrefix(got, header) || len(rows) != 1+int(papers.Vertices) || rows[0][1] == "type" {
			t.Fatalf("%s: %d rows under %s", task, len(rows), got)
		}
		for i, row := range rows[1:] {
			if want := string(g.Vertices.IDs.Format(nil, int(papers.First)+i)); row[0] != want {
				t.Fatalf("%s: row %d has the id %s, not %s", task, i+1, row[0], want)
			}
		}
	}

	// Fields cover papers. A recommendation may repeat any other relation's edge, but none of these.
	g := testgraph.New(typedShape(format.TaskLink, 6))
	id := func(v uint32) string { return string(g.Vertices.IDs.Format(nil, int(v))) }
	known := map[[2]string]bool{}
	for _, arc := range g.Arcs[4] {
		known[[2]string{id(arc.Source), id(arc.Target)}] = true
	}
	for _, set := range []format.PairSet{format.ValidEdges, format.TestEdges} {
		for i, paper := range g.HeldOut[set].U {
			known[[2]string{id(g.HeldOut[set].V[i]), id(paper)}] = true
		}
	}
	rows := readTable(t, trained(t, partsOf(t, g, 3), words("--epochs 2 --top 200")...), "recommendations.csv")[1:]
	if want := int(g.Types[3].Vertices*g.Types[1].Vertices) - len(known); len(rows) != want {
		t.Errorf("%d recommendations, of %d pairs that are no edge", len(rows), want)
	}
	if i := slices.IndexFunc(rows, func(row []string) bool { return known[[2]string{row[0], row[2]}] }); i >= 0 {
		t.Errorf("%v is an edge", rows[i])
	}
}

func TestTypedEmbeddingsHaveTheirTypesOwnIDs(t *testing.T) {
	t.Parallel()
	const describe = "import sys, pyarrow as pa; t = pa.ipc.open_file(sys.argv[1]).read_all(); " +
		"print(t.num_rows, t['id'].type, sorted(set(t['type'].to_pylist())) if 'type' in t.schema.names else '-')"
	python, links := testenv.CondaPython(t, "pyarrow"), typedDataset(t, format.TaskLink)
	for _, c := range [][3]string{
		{typedDataset(t, format.TaskClass), "hetero-sage", "120 int64 -"},
		{links, "hetero-sage", "174 string ['field', 'paper']"},
		{links, "lightgcn", "300 string ['author', 'field', 'paper', 'venue']"},
	} {
		run := trained(t, partitioned(t, c[0], "1x3"), words("--epochs 1 --embeddings --model", c[1])...)
		if got := strings.TrimSpace(string(mustRun(t, python, "-c", describe, filepath.Join(run, "embeddings.arrow")))); got != c[2] {
			t.Errorf("%s: got %s, want %s", c[1], got, c[2])
		}
	}
}

func TestTypedRunsResumeOnAnyLayout(t *testing.T) {
	t.Parallel()
	dataset, flags := typedDataset(t, format.TaskRegression), words("--exact --resume --eval-every 3 --hidden 8 --normalize standard --dropout 0.2 --average")
	parts := partitioned(t, dataset, "2x2")
	upTo := func(epochs int, parts, run string) []string {
		return slices.Concat(flags, []string{parts, "-o", run, "--epochs", strconv.Itoa(epochs)})
	}
	want, moved := trained(t, parts, append(flags, "--epochs", "12")...), filepath.Join(t.TempDir(), "run")
	for i, other := range []string{parts, dataset, starParts(t, dataset)} {
		mustRun(t, "gtrain", upTo(4*i+4, other, moved)...)
	}
	requireClose(t, "loss", metric(t, moved, "loss"), metric(t, want, "loss"), 1e-4)
	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
		l.Dir = ownFolders(t, func(int) string { return parts })
		for _, epochs := range []int{7, 12} {
			l.Start(t, 4, append([]string{"gtrain"}, upTo(epochs, "parts", "run")...)...).Succeeds()
		}
		requireSameModel(t, ofRank(l.Dir, 0, "run"), want)
	})
}

func TestTypedRunsKeepToTheirForecasts(t *testing.T) {
	t.Parallel()
	parts, tmp := partsOf(t, testgraph.New(typedShape(format.TaskClass, 400)), 2), t.TempDir()
	flags := append(words("--exact --threads 1 --hidden 128 --epochs 2 --normalize standard --embeddings --tmp"), tmp)
	want := trained(t, parts, flags...)
	forecast := mustRun(t, "gtrain", append(flags, parts, "--dry-run", "--json")...)
	requireClose(t, "traffic", numbers(t, forecast, "vertex_bytes"), metric(t, want, "vertex_bytes")[:1], 0)

	run := trained(t, parts, append(flags, "--memory", fmt.Sprint(forecasts(t, parts, flags...).Process.Least))...)
	if s := tunedSummary(t, run); !s.Streamed || s.MergedParts != 2 {
		t.Errorf("the summary is %+v", s)
	}
	requireSameResult(t, run, want)
	requireEmpty(t, tmp)
	requireClose(t, "bf16", metric(t, trained(t, parts, append(flags, "--precision", "bf16")...), "loss"), metric(t, want, "loss"), 0.02)
}

func TestATypedSearchPrintsACommandThatRepeatsItsWinner(t *testing.T) {
	t.Parallel()
	for task, model := range map[format.Task]string{format.TaskClass: "hetero-sage", format.TaskLink: "lightgcn"} {
		dataset := typedDataset(t, task)
		run := trained(t, dataset, words("--tune 12 --epochs 4 --eval-every 2 --threads 1")...)
		trials := trialsOf(t, run)
		if len(trials) != 12 {
			t.Errorf("%s: %d trials", task, len(trials))
		}
		for _, trial := range trials {
			if trial.Setting["model"] != model || trial.Skipped != "" {
				t.Errorf("%s: %+v", task, trial)
			}
		}
		requireSameModel(t, trained(t, dataset, append(tunedSummary(t, run).Flags, "--threads", "1")...), run)
	}
}
