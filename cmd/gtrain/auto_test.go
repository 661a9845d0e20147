package main

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/mpitest"
	"cdfgnn/internal/testing/testgraph"
)

// spenders converts a table in which a rare class has a large spend, whose tail is heavy. Each edit may change a row's cells.
func spenders(t *testing.T, rows, merchants int, edits ...func(cells []string)) string {
	t.Helper()
	folder, random := t.TempDir(), rand.New(rand.NewPCG(3, 4))
	table, edges := []byte("id,spend,visits,merchant,label\n"), []byte("a,b\n")
	for v := range rows {
		size := random.NormFloat64()
		cells := []string{fmt.Sprint(v), fmt.Sprintf("%.6g", math.Exp(8+4*size)), fmt.Sprint(random.IntN(4)), fmt.Sprint("m", v%merchants), fmt.Sprint(size > 1.2)}
		for _, edit := range edits {
			edit(cells)
		}
		table, edges = fmt.Appendln(table, strings.Join(cells, ",")), fmt.Appendf(edges, "%d,%d\n%[1]d,%[3]d\n", v, random.IntN(rows), random.IntN(rows))
	}
	for name, text := range map[string][]byte{"table.csv": table, "edges.csv": edges} {
		if err := os.WriteFile(filepath.Join(folder, name), text, 0o666); err != nil {
			t.Fatal(err)
		}
	}
	mustRun(t, "gpart", words("convert", folder+"/edges.csv --features", folder+"/table.csv --labels", folder+"/table.csv --label-column label --categorical merchant -o", folder+"/dataset")...)
	return folder + "/dataset"
}

func predictedBy(t *testing.T, run, parts string, flags ...string) string {
	t.Helper()
	return trained(t, parts, append(flags, "--epochs", "0", "--init", filepath.Join(run, "model.safetensors"))...)
}

func TestScalingAndDegreesAreTheSameOnEveryLayoutAndInTheModel(t *testing.T) {
	t.Parallel()
	flags := words("--normalize quantile --degree-features --exact --epochs 5 --hidden 8")
	for name, shape := range map[string]testgraph.Shape{
		"dense":       {Vertices: 300, Edges: 900, Width: 6, Density: 1, Directed: true},
		"sparse":      {Vertices: 300, Edges: 900, Width: 400, Density: 0.02},
		"featureless": {Vertices: 300, Edges: 900},
		"links":       {Vertices: 300, Edges: 900, Width: 6, Density: 1, Task: format.TaskLink},
		"typed":       testgraph.Typed(format.TaskClass, 1),
	} {
		g := testgraph.New(shape)
		parts := partsOf(t, g, 3)
		want, got := trained(t, datasetOf(t, g), flags...), trained(t, parts, flags...)
		requireClose(t, name+": loss", metric(t, got, "loss"), metric(t, want, "loss"), 1e-4)
		requireClose(t, name+": score", []float64{total(t, predictedBy(t, want, parts), "test_score")}, []float64{total(t, want, "test_score")}, 1e-4)
		if layer := tunedSummary(t, got).FirstLayer; (layer == "sparse") != (name == "sparse") && name != "typed" {
			t.Errorf("%s: the first layer is %s", name, layer)
		}
	}
}

func TestQuantilesAndDegreesStreamAndResume(t *testing.T) {
	t.Parallel()
	parts := partsOf(t, testgraph.New(testgraph.Shape{Vertices: 40_000, Edges: 80_000, Width: 8, Density: 1}), 2)
	flags := append(words("--normalize quantile --degree-features --exact --model sage --hidden 256 --resume --epochs 2 --tmp"), t.TempDir())
	want := trained(t, parts, flags...)
	run := trained(t, parts, append(flags, "--epochs", "1", "--memory", fmt.Sprint(forecasts(t, parts, flags...).Process.Least))...)
	if !tunedSummary(t, run).Streamed {
		t.Error("the least budget did not stream")
	}
	mustRun(t, "gtrain", append(flags, parts, "-o", run)...)
	requireClose(t, "loss", metric(t, run, "loss"), metric(t, want, "loss"), 1e-4)
}

func TestManyCategoriesStaySparse(t *testing.T) {
	t.Parallel()
	many, few := spenders(t, 1200, 1100), spenders(t, 1200, 200)
	for _, c := range []struct {
		dataset, normalize string
		sparse             bool
	}{{many, "quantile", true}, {many, "standard", true}, {few, "quantile", true}, {few, "standard", false}} {
		run := trained(t, c.dataset, "--normalize", c.normalize, "--epochs", "5", "--metric", "auc")
		again := predictedBy(t, run, c.dataset)
		if s := tunedSummary(t, run); (s.FirstLayer == "sparse") != c.sparse || tunedSummary(t, again).FirstLayer == "sparse" != c.sparse {
			t.Errorf("%+v: the first layer is %s", c, s.FirstLayer)
		}
		requireClose(t, "score", []float64{total(t, again, "test_score")}, []float64{total(t, run, "test_score")}, 1e-4)
	}
}

func TestAnEmptyColumnIsAllGaps(t *testing.T) {
	t.Parallel()
	blank := func(keep string, columns ...int) func([]string) {
		return func(cells []string) {
			for _, column := range columns {
				if cells[0] != keep {
					cells[column] = ""
				}
			}
		}
	}
	someGaps := func(cells []string) {
		if strings.HasSuffix(cells[0], "7") {
			cells[1] = ""
		}
	}
	// With one value left, the converter keeps a column and marks its gaps. So an MLP must give all other rows the same.
	run := trained(t, spenders(t, 200, 3, someGaps), words("--model mlp --normalize quantile --epochs 20")...)
	for _, columns := range [][]int{{1}, {2, 3}} {
		empty := spenders(t, 200, 3, blank("", columns...))
		got, want := predictedBy(t, run, empty), predictedBy(t, run, spenders(t, 200, 3, blank("0", columns...)))
		if got, want := readTable(t, got, "predictions.csv")[2:], readTable(t, want, "predictions.csv")[2:]; !slices.EqualFunc(got, want, slices.Equal) {
			t.Errorf("without columns %v the predictions begin with %v, and should with %v", columns, got[0], want[0])
		}
		if warnings := fmt.Sprint(tunedSummary(t, got).Warnings); !strings.Contains(warnings, "is empty in every row") {
			t.Errorf("the warnings are %s", warnings)
		}
	}
}

func TestAutoLearnsARawTableAndItsCommandRepeatsIt(t *testing.T) {
	t.Parallel()
	dataset, again := spenders(t, 1000, 5), filepath.Join(t.TempDir(), "again")
	run := trained(t, dataset, "--auto", "--dropout", "0.1")
	s := tunedSummary(t, run)
	if s.Metric != "auc" || s.Normalize != "quantile" || s.Dropout != 0.1 || *s.TestScore < 0.97 || slices.Contains(s.Flags, "--auto") {
		t.Errorf("it scores %v with %v", *s.TestScore, s.Flags)
	}
	mustRun(t, "sh", "-c", s.Command+` -o "$0"`, again)
	if got, want := tensorsOf(t, again), tensorsOf(t, run); !maps.EqualFunc(got, want, bytes.Equal) {
		t.Errorf("%s gives another model", s.Command)
	}
	requireSays(t, 0, `auto: the columns differ by orders of magnitude: --normalize quantile\nauto: of two classes`, dataset, "--auto", "--dry-run")
	requireSays(t, 0, `swamp the rest: try --auto`, dataset, "--epochs", "1")
	requireSays(t, 0, `best epoch`, dataset, "--auto", "--init", filepath.Join(run, "model.safetensors"), "--epochs", "2")
}

func TestAutoServesEveryTaskAndKeepsToGivenFlags(t *testing.T) {
	t.Parallel()
	shapes := []testgraph.Shape{{Vertices: 150, Edges: 500}, {Vertices: 150, Edges: 500, Width: 300, Density: 0.02, Directed: true}, {Vertices: 150, Edges: 500, FirstSide: 50, Task: format.TaskLink}}
	for _, task := range []format.Task{format.TaskClass, format.TaskMultilabel, format.TaskRegression, format.TaskLink} {
		shapes = append(shapes, testgraph.Shape{Vertices: 150, Edges: 500, Width: 6, Density: 1, Task: task}, testgraph.Typed(task, 1))
	}
	for i, shape := range shapes {
		given := words("--auto --epochs 2", []string{"", "--model gat --heads 3 --hidden 12", "--model lightgcn", "--embed 8"}[i%4])
		g := testgraph.New(shape)
		got, want := tunedSummary(t, trained(t, partsOf(t, g, 2), given...)), tunedSummary(t, trained(t, datasetOf(t, g), given...))
		if got.Settings != want.Settings || got.Epochs != 2 || len(got.Flags) <= len(given) || strings.Contains(fmt.Sprint(got.Warnings), "no effect") {
			t.Errorf("%+v: the parts get %v with the warnings %v, and the dataset %v", shape, got.Flags, got.Warnings, want.Flags)
		}
	}
}

func TestRanksChooseAsOneProcessDoes(t *testing.T) {
	t.Parallel()
	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
		parts, flags := partitioned(t, spenders(t, 300, 5), "2x2"), words("--auto --epochs 5")
		l.Dir = ownFolders(t, func(int) string { return parts })
		l.Start(t, 4, slices.Concat([]string{"gtrain", "parts", "-o", "run"}, flags)...).Succeeds()
		requireSameRun(t, ofRank(l.Dir, 0, "run"), trained(t, parts, flags...))
	})
}

func TestASearchScalesUnevenColumnsAndStartsFromAuto(t *testing.T) {
	t.Parallel()
	dataset := spenders(t, 300, 5)
	plain := trained(t, dataset, words("--tune 8 --epochs 10 --hidden 8")...)
	for _, trial := range trialsOf(t, plain) {
		if s := trial.Setting; s["normalize"] != "quantile" && s["normalize"] != "standard" || s["degree-features"] == "" || s["class-weight"] == "" {
			t.Errorf("trial %d has %v", trial.Number, s)
		}
	}
	if warnings := fmt.Sprint(tunedSummary(t, plain).Warnings); !strings.Contains(warnings, "--tune maximizes accuracy") {
		t.Errorf("the warnings are %s", warnings)
	}
	alone, search := trained(t, dataset, words("--auto --epochs 10")...), trained(t, dataset, words("--auto --epochs 10 --tune 3")...)
	if first, s := trialsOf(t, search)[0], tunedSummary(t, search); *first.ValidScore != total(t, alone, "valid_score") || !strings.Contains(s.Command, "--metric auc") {
		t.Errorf("the first trial is %+v, and the command %s", first, s.Command)
	}
}

func TestASearchWithoutTheKnobsForDataResumesWithoutThem(t *testing.T) {
	t.Parallel()
	run := filepath.Join(t.TempDir(), "run")
	if err := os.CopyFS(run, os.DirFS("testdata/version-2/search")); err != nil {
		t.Fatal(err)
	}
	mustRun(t, "gtrain", words("testdata/version-2/parts --epochs 5 --hidden 4 --resume --tune 3 -o", run)...)
	if trials := trialsOf(t, run); len(trials) != 3 || len(trials[2].Setting) != len(trials[0].Setting) {
		t.Errorf("the trials are %+v", trials)
	}
}
