package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testenv"
	"cdfgnn/internal/testing/testgraph"
)

func pygPython(t *testing.T) string {
	t.Helper()
	return testenv.CondaPython(t, "torch_geometric", "safetensors", "pyarrow")
}

func exported(t *testing.T, dataset string) string {
	t.Helper()
	npz := filepath.Join(t.TempDir(), "graph.npz")
	mustRun(t, "gpart", "export", dataset, "--npz", npz)
	return npz
}

// smallDirected returns a dataset whose vertices have classes.
func smallDirected(t *testing.T, weighted bool) string {
	t.Helper()
	shape := testgraph.Shape{Vertices: 300, Edges: 900, Width: 6, Density: 1, Directed: true, Weighted: weighted}
	dataset, _ := testgraph.New(shape).WriteDataset(t, format.Uncompressed)
	return dataset
}

func TestGINAndAPPNPMatchPyTorchGeometric(t *testing.T) {
	t.Parallel()
	python := pygPython(t)
	for name, directions := range map[string][]string{"cora": {"forward"}, "directed and weighted": {"forward", "backward", "ignore", "both"}} {
		t.Run(name, func(t *testing.T) {
			dataset := smallDirected(t, true)
			if name == "cora" {
				dataset = filepath.Join(t.TempDir(), "dataset")
				mustRun(t, "gpart", "convert", testenv.Shared(t, "data/ogb/cora"), "-o", dataset)
			}
			npz, folder := exported(t, dataset), t.TempDir()
			start := func(i int) string { return filepath.Join(folder, strconv.Itoa(i)) }
			var cases, runs [][]string
			for _, model := range []string{"gin", "appnp"} {
				for _, stack := range everyStack {
					for _, direction := range directions {
						flags := strings.Fields(fmt.Sprint("--epochs 10 --hidden 32 --weight-decay 5e-4 --model ", model, " --direction ", direction, " ", stack))
						cases, runs = append(cases, flags), append(runs, slices.Concat(flags, []string{npz, "--save-init", start(len(runs))}))
					}
				}
			}
			printed := pythonRuns(t, runs, python, "testdata/pyg_oracle.py")
			requireSameLosses(t, []string{partitioned(t, dataset, "1x1"), partitioned(t, dataset, "1x3"), starParts(t, dataset)}, cases, start, printed)
		})
	}
}

// fitsPyG restates the table of docs/pytorch.md.
func fitsPyG(flags string, weighted bool) bool {
	has := func(pattern string) bool { return regexp.MustCompile(pattern).MatchString(flags) }
	return !has("mlp|appnp|lightgcn|--embed|--residual|--pre-linear|--direction both") && (!weighted || !has("sage|gin"))
}

func TestTheManualSaysWhichModelsLoadIntoPyG(t *testing.T) {
	t.Parallel()
	python, script := pygPython(t), ""
	for _, block := range regexp.MustCompile("(?s)```python\n(.*?)```").FindAllSubmatch(mustRead(t, testenv.Root(t), "docs", "pytorch.md"), -1) {
		script += string(block[1])
	}
	stacks := []string{
		"", "--layers 3 --norm layer --normalize row", "--norm batch --direction backward --dropout 0.2",
		"--layers 1 --post-linear --normalize standard", "--norm batch --post-linear --average", "--direction ignore",
		"--residual", "--pre-linear", "--direction both", "--embed 4",
	}
	var settings []string
	var folders [][]string
	var fits []bool
	for _, weighted := range []bool{false, true} {
		dataset := smallDirected(t, weighted)
		npz := exported(t, dataset)
		for _, model := range append(everyModel, "--model gin", "--model appnp", "--model lightgcn") {
			for _, stack := range stacks {
				if model == "--model lightgcn" && stack != "" {
					continue // it takes few of these flags
				}
				flags := model + " " + stack
				folder := filepath.Dir(trained(t, dataset, strings.Fields(flags+" --epochs 5 --hidden 8 --probabilities --embeddings --threads 1")...))
				if err := os.Link(npz, filepath.Join(folder, "graph.npz")); err != nil {
					t.Fatal(err)
				}
				settings = append(settings, fmt.Sprintf("%s (weighted: %v)", flags, weighted))
				folders, fits = append(folders, []string{folder}), append(fits, fitsPyG(flags, weighted))
			}
		}
	}
	agreed, worst := 0, 0.0
	for i, printed := range pythonRuns(t, folders, python, "testdata/pyg_load.py", script)[:len(folders)] {
		var got struct {
			Probabilities []float64
			Embeddings    []int
			Error         string
		}
		if err := json.Unmarshal(printed, &got); err != nil || fits[i] != (got.Error == "") {
			t.Errorf("%s: the manual says that it fits: %v. The script's error is %q (%v)", settings[i], fits[i], got.Error, err)
		} else if fits[i] {
			difference := largestDifference(got.Probabilities, probabilities(t, filepath.Join(folders[i][0], "run")))
			if !(difference <= 1e-4) || !slices.Equal(got.Embeddings, []int{300, 8}) {
				t.Errorf("%s: the probabilities differ by %v, and the embeddings' shape is %v", settings[i], difference, got.Embeddings)
			}
			agreed, worst = agreed+1, max(worst, difference)
		}
	}
	t.Logf("%d of %d settings fit, and their probabilities differ by at most %.1e", agreed, len(settings), worst)
}

// probabilities returns those of predictions.csv, row after row.
func probabilities(t *testing.T, run string) (values []float64) {
	t.Helper()
	for _, row := range readTable(t, run, "predictions.csv")[1:] {
		for _, cell := range row[3:] { // after id, prediction and confidence
			value, err := strconv.ParseFloat(cell, 64)
			if err != nil {
				t.Fatal(err)
			}
			values = append(values, value)
		}
	}
	return values
}

func largestDifference(got, want []float64) (worst float64) {
	if len(got) != len(want) {
		return math.Inf(1)
	}
	for i := range got {
		worst = max(worst, math.Abs(got[i]-want[i]))
	}
	return worst
}
