package main

import (
	"bytes"
	"encoding/csv"
	"flag"
	"fmt"
	"math"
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

var everyTask = flag.Bool("every-task", os.Getenv("CI") == "true", "compare with PyTorch on every data set and combination, and with --exact on more settings")

// taskInputs has gpart's arguments for each data set, with @ for the shared data.
var taskInputs = map[string]string{
	"minesweeper":  "@/tasks/minesweeper.npz",
	"tolokers":     "@/ogb/tolokers/raw/edge.csv.gz --features @/tasks/tolokers/nodes.tsv --labels @/tasks/tolokers/nodes.tsv --label-column banned --categorical auto",
	"chameleon":    "@/tasks/chameleon_directed.npz --directed",
	"counties":     "@/tasks/counties/edges.csv --features @/tasks/counties/nodes_2012.csv --labels @/tasks/counties/nodes_2012.csv --label-column margin",
	"pcg":          "@/tasks/pcg/edges_undir.csv --features @/tasks/pcg/features.csv --labels @/tasks/pcg/labels.csv",
	"wiki_traffic": "@/tasks/wiki_traffic/chameleon_edges.csv --features @/tasks/wiki_traffic/chameleon_features.json --labels @/tasks/wiki_traffic/chameleon_target.csv --task regression",
	"lesmis":       "@/wild/lesmis.graph --weighted --random-features 8 --random-classes 3",
	"netscience":   "@/wild/netscience.mtx --weighted --random-features 8 --random-classes 3",
	"foodweb":      "@/wild/foodweb-baydry.konect --directed --weighted --random-features 8 --random-classes 3",
}

// taskDataset converts a shared data set, or makes a directed and weighted graph for the task of that name.
func taskDataset(t *testing.T, name string) string {
	t.Helper()
	if taskInputs[name] == "" {
		shape := testgraph.Shape{Vertices: 600, Edges: 3000, Width: 6, Density: 1, Directed: true, Weighted: true, Task: format.Task(name), Targets: 3}
		dataset, _ := testgraph.New(shape).WriteDataset(t, format.Uncompressed)
		return dataset
	}
	dataset, args := filepath.Join(t.TempDir(), "dataset"), strings.Fields(taskInputs[name])
	for i := range args {
		args[i] = strings.Replace(args[i], "@", testenv.Shared(t, "data"), 1)
	}
	mustRun(t, "gpart", slices.Concat([]string{"convert", "-o", dataset}, args)...)
	return dataset
}

// comparison is one way to train. Only the reference needs the flags in told.
type comparison struct {
	name, start, run     string
	layouts, flags, told []string
	metrics              []string
}

// comparisons crosses a data set's directions and class weights with models. Without -every-task,
// each comes once and is scored by every metric. With it, the many settings take the metrics in turn.
func comparisons(t *testing.T, name string) (list []comparison) {
	dataset := taskDataset(t, name)
	npz, layouts := filepath.Join(t.TempDir(), "data.npz"), []string{partitioned(t, dataset, "1x1"), partitioned(t, dataset, "2x4")}
	mustRun(t, "gpart", "export", dataset, "--npz", npz)
	parts, err := format.OpenParts(layouts[0])
	if err != nil {
		t.Fatal(err)
	}
	data, directions, weights, metrics := parts.Dataset, []string{"ignore"}, []string{"none"}, []string{"micro-f1", "macro-f1", "auc"}
	told := []string{npz, "--task", string(data.Task.OrClass())}
	if data.Weighted {
		told = append(told, "--weighted")
	}
	if data.Directed {
		directions = append(directions, "forward", "backward", "both")
	}
	switch data.Task.OrClass() {
	case format.TaskClass:
		weights, metrics = []string{"balanced", "none"}, append(metrics, "accuracy")
	case format.TaskRegression:
		metrics = []string{"r2"}
	}
	normalize := map[bool]string{true: "standard", false: "none"}[data.Features.Encoding == format.Dense]
	for i, direction := range directions {
		for k, weight := range weights {
			for m, model := range []string{"gcn", "sage", "gat --heads 2"} {
				if *everyTask || k == i%len(weights) && m == (i+len(name))%3 {
					flags := strings.Fields(fmt.Sprint("--hidden 16 --weight-decay 5e-4 --eval-every 0 --model ", model, " --direction ", direction, " --class-weight ", weight, " --normalize ", normalize))
					c := comparison{name: name, start: filepath.Join(t.TempDir(), "start"), layouts: layouts, flags: flags, told: told, metrics: metrics}
					if *everyTask {
						c.metrics = metrics[len(list)%len(metrics):][:1]
					}
					list = append(list, c)
				}
			}
		}
	}
	return list
}

func TestEveryTaskMatchesPyTorch(t *testing.T) {
	t.Parallel()
	oracle(t)
	names := []string{"foodweb", "counties", "pcg", "regression", "multilabel"}
	if *everyTask {
		names = append(names, "minesweeper", "tolokers", "chameleon", "wiki_traffic", "lesmis", "netscience")
	}
	var list []comparison
	for _, name := range names {
		list = append(list, comparisons(t, name)...)
	}
	var runs [][]string
	for i, c := range list {
		list[i].run = trained(t, c.layouts[1], append(c.flags, "--epochs", "10", "--threads", "1")...)
		runs = append(runs, slices.Concat(c.flags, c.told, []string{"--epochs", "10", "--metric", c.metrics[0], "--save-init", c.start}))
		for _, metric := range c.metrics {
			runs = append(runs, slices.Concat(c.flags, c.told, []string{"--epochs", "0", "--metric", metric, "--init", filepath.Join(list[i].run, "model.safetensors")}))
		}
	}
	printed := referenceRuns(t, runs...)
	var first, later, scores float64
	for _, c := range list {
		for _, parts := range c.layouts {
			what, want := fmt.Sprint(c.name, c.flags), numbers(t, printed[0], "loss")
			got := metric(t, trained(t, parts, slices.Concat(c.flags, []string{"--exact", "--epochs", "10", "--threads", "1", "--init", c.start})...), "loss")
			first, later = max(first, requireClose(t, what, got[:1], want[:1], 1e-5)), max(later, requireClose(t, what, got, want, 1e-3))
			for i, metric := range c.metrics {
				ours := mustRun(t, "gtrain", parts, "--epochs", "0", "--metric", metric, "--json", "--threads", "1", "--init", filepath.Join(c.run, "model.safetensors"))
				tolerance := 1e-5
				if metric == "auc" && (c.name == "chameleon" || c.name == "netscience") {
					tolerance = 1e-4 // vertices with the same neighbours tie but for rounding, which then orders them
				}
				for _, field := range []string{"train_score", "valid_score", "test_score"} {
					got, want := numbers(t, ours, field)[0], numbers(t, printed[1+i], field)[0]
					if scores = max(scores, math.Abs(got-want)); !(math.Abs(got-want) <= tolerance) {
						t.Errorf("%s: %s by %s is %v, and PyTorch finds %v", what, field, metric, got, want)
					}
				}
			}
		}
		printed = printed[1+len(c.metrics):]
	}
	t.Logf("largest differences in %d settings: losses %.1e at first and %.1e over ten epochs, scores %.1e", len(list), first, later, scores)
}

func TestCacheKeepsTheScoreOfOtherTasks(t *testing.T) {
	t.Parallel()
	type setting struct {
		data, flags string
		seeds       int
	}
	settings := []setting{{"counties", "--normalize standard", 2}, {"pcg", "--normalize standard --metric auc --epochs 100", 2}}
	if *everyTask {
		settings = append(settings, []setting{
			{"counties", "--normalize standard --model sage --layers 3 --post-linear --dropout 0.2", 4},
			{"pcg", "--normalize standard --metric auc --model sage --dropout 0.5", 4},
			{"pcg", "--normalize standard --model sage", 4},
			// One seed's R² varies by 0.02 on these heavy-tailed counts.
			{"wiki_traffic", "--model sage --dropout 0.5", 10},
			{"wiki_traffic", "--model gcn", 30},
		}...)
	}
	for _, s := range settings {
		t.Run(s.data+" "+s.flags, func(t *testing.T) {
			t.Parallel()
			parts := partitioned(t, taskDataset(t, s.data), "2x4")
			mean := func(way ...string) (score, bytes float64) {
				for seed := range s.seeds {
					summary := mustRun(t, "gtrain", slices.Concat(strings.Fields(s.flags), way, []string{parts, "--json", "--threads", "1", "--seed", strconv.Itoa(seed)})...)
					score, bytes = score+numbers(t, summary, "test_score")[0]/float64(s.seeds), bytes+numbers(t, summary, "vertex_bytes")[0]
				}
				return score, bytes
			}
			cached, sent := mean()
			exact, all := mean("--exact")
			t.Logf("%.4f against %.4f exact, in %.0f%% of the bytes", cached, exact, 100*sent/all)
			if !(math.Abs(cached-exact) <= 0.01) {
				t.Error("want a score within 0.01 of exact")
			}
		})
	}
}

func readTable(t *testing.T, path ...string) [][]string {
	t.Helper()
	rows, err := csv.NewReader(bytes.NewReader(mustRead(t, path...))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func TestAModelPredictsAnotherYear(t *testing.T) {
	counties := testenv.Shared(t, "data/tasks/counties")
	run := trained(t, taskDataset(t, "counties"), strings.Fields("--normalize standard --model sage --layers 3 --post-linear --dropout 0.2 --epochs 60")...)
	predict := func(flags ...string) string {
		parts := filepath.Join(t.TempDir(), "parts")
		mustRun(t, "gpart", append([]string{"partition", filepath.Join(counties, "edges.csv"), "-o", parts}, flags...)...)
		return trained(t, parts, "--epochs", "0", "--init", filepath.Join(run, "model.safetensors"))
	}
	table := filepath.Join(counties, "nodes_2016.csv")
	labelled := predict("--features", table, "--labels", table, "--label-column", "margin")
	if score := total(t, labelled, "test_score"); score <= total(t, labelled, "baseline_score") {
		t.Errorf("R² is %v in the other year, which the mean reaches too", score)
	}

	rows := readTable(t, table)
	slices.Reverse(rows[1:])
	for i, row := range rows {
		slices.Reverse(row)
		rows[i] = row[1:] // the target came last
	}
	var text bytes.Buffer
	reversed := filepath.Join(t.TempDir(), "reversed.csv")
	if csv.NewWriter(&text).WriteAll(rows) != nil || os.WriteFile(reversed, text.Bytes(), 0o666) != nil {
		t.Fatal("cannot write the table")
	}
	got, want := readTable(t, predict("--features", reversed), "predictions.csv"), readTable(t, labelled, "predictions.csv")
	if len(got) != len(rows) || len(want) != len(rows) {
		t.Fatalf("%d and %d predictions for %d rows", len(got), len(want), len(rows))
	}
	worst := 0.0
	for i := 1; i < len(got); i++ {
		ours, _ := strconv.ParseFloat(got[i][1], 64)
		theirs, err := strconv.ParseFloat(want[i][1], 64)
		if worst = max(worst, math.Abs(ours-theirs)); err != nil || got[i][0] != want[i][0] || !(worst <= 1e-5) {
			t.Fatalf("predicted %v, and %v from the table as it was", got[i], want[i])
		}
	}
	t.Logf("R² %.3f; the predictions differ by at most %.1e", total(t, labelled, "test_score"), worst)
}

func TestRanksScoreAndPredictAsOneProcessDoes(t *testing.T) {
	t.Parallel()
	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
		dataset := taskDataset(t, "multilabel")
		parts, flags := partitioned(t, dataset, "2x2"), strings.Fields("--model sage --normalize standard --metric auc --epochs 10")
		l.Dir = ownFolders(t, func(int) string { return parts })
		l.Start(t, 4, slices.Concat([]string{"gtrain", "parts", "-o", "run"}, flags)...).Succeeds()
		// Only rank 0 has the model.
		l.Start(t, 4, "gtrain", "parts", "--epochs", "0", "--init", "run/model.safetensors", "-o", "predicted").Succeeds()
		want := trained(t, parts, flags...)
		requireSameRun(t, ofRank(l.Dir, 0, "run"), want)
		requireClose(t, "AUC", []float64{total(t, ofRank(l.Dir, 0, "predicted"), "test_score")}, []float64{total(t, want, "test_score")}, 1e-4)
		l.With("OMPI_MCA_odls_base_sigkill_timeout=0").Start(t, 2, "gtrain", dataset).Fails("is not partitioned, and the job has 2 ranks")
	})
}

func TestEveryTaskStreams(t *testing.T) {
	for task, score := range map[format.Task]string{format.TaskRegression: "r2", format.TaskMultilabel: "auc"} {
		shape := testgraph.Shape{Vertices: 24000, Edges: 40000, Width: 6, Density: 1, Task: task, Targets: 12}
		dataset, _ := testgraph.New(shape).WriteDataset(t, format.Uncompressed)
		parts, flags := partitioned(t, dataset, "1x2"), slices.Concat(wideSage, []string{"--normalize", "standard", "--metric", score})
		budget := append(flags, "--memory", fmt.Sprint(forecasts(t, parts, flags...).Process.Least))
		if !forecasts(t, parts, budget...).Process.Streams {
			t.Fatal("the least budget does not stream")
		}
		got, want := trained(t, parts, budget...), trained(t, parts, flags...)
		requireClose(t, "loss", metric(t, got, "loss"), metric(t, want, "loss"), 1e-4)
		if ours, theirs := total(t, got, "test_score"), total(t, want, "test_score"); math.Abs(ours-theirs) > 1e-3*max(1, math.Abs(theirs)) {
			t.Errorf("%s is %v, and %v in memory", score, ours, theirs)
		}
	}
}
