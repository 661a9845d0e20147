package main

import (
	"fmt"
	"path/filepath"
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
