package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testenv"
	"cdfgnn/internal/testing/testgraph"
	"cdfgnn/runtime/train"
)

// customers converts a table in which fraud is rare and follows the column planted, and somewhat the category plan.
// The other columns and the edges are noise. Its numbers are multiplied by scale, and its ids look like formulas.
func customers(t *testing.T, scale float64) (table, dataset string) {
	t.Helper()
	const count = 1500
	random, dir := rand.New(rand.NewPCG(3, 4)), t.TempDir()
	rows, edges := []byte("id,noise,planted,offset,plan,town,label,split\n"), []byte("source,target\n")
	for v := range count {
		planted, plan := random.NormFloat64(), random.IntN(3)
		label, split := "honest", []string{"train", "train", "valid", "test"}[v%4]
		if 2*planted+float64(plan)+0.3*random.NormFloat64() > 3.2 {
			label = "fraud"
		}
		if v%50 == 0 {
			label, split = "", ""
		}
		rows = fmt.Appendf(rows, "=c%d,%.4f,%.4f,%.4f,plan%d,town%d,%s,%s\n",
			v, scale*random.NormFloat64(), scale*planted, scale*(4+random.NormFloat64()), plan, random.IntN(4), label, split)
		edges = fmt.Appendf(edges, "=c%d,=c%d\n", v, (v+1+random.IntN(count-1))%count)
	}
	table, dataset = filepath.Join(dir, "customers.csv"), filepath.Join(dir, "dataset")
	for path, content := range map[string][]byte{table: rows, filepath.Join(dir, "edges.csv"): edges} {
		if err := os.WriteFile(path, content, 0o666); err != nil {
			t.Fatal(err)
		}
	}
	mustRun(t, "gpart", "convert", filepath.Join(dir, "edges.csv"), "--features", table, "--labels", table, "--split", table, "--categorical", "plan,town", "-o", dataset)
	return table, dataset
}

// trainedAuto returns a short run whose predictions follow its threshold.
func trainedAuto(t *testing.T, dataset string) string {
	t.Helper()
	o := train.Defaults()
	o.Parts, o.Output, o.Auto, o.Metric, o.Epochs, o.Predictions = dataset, filepath.Join(t.TempDir(), "run"), true, "ap", 10, "parquet"
	if err := train.Run(t.Context(), o); err != nil {
		t.Fatal(err)
	}
	return o.Output
}

func TestScoresFollowFromTheParquetFile(t *testing.T) {
	t.Parallel()
	python := testenv.CondaPython(t, "numpy", "pyarrow")
	table, dataset := customers(t, 1e5)
	parts, flags := partitioned(t, dataset, "1x3"), "--predictions parquet --model sage --epochs 20 --metric"
	runs := []string{trained(t, parts, words(flags, "auc")...), trained(t, parts, words(flags, "ap")...), trainedAuto(t, dataset)}
	saturated := strings.Fields(string(mustRun(t, python, append([]string{"testdata/rescore.py", table}, runs...)...)))
	if share, _ := strconv.ParseFloat(saturated[0], 64); share < 0.9 {
		t.Errorf("only %v of the probabilities saturate", share)
	}
}

func TestParquetHasTheTargetsAsTheyWere(t *testing.T) {
	t.Parallel()
	const script = `
import sys, numpy as np, pyarrow.parquet as pq
table, data = pq.read_table(sys.argv[1]), np.load(sys.argv[2])
assert table.schema.field("id").type == "int64" and pq.ParquetFile(sys.argv[1]).num_row_groups > 1
labels = np.stack([table[name].to_numpy() for name in table.column_names if name.startswith("label")], axis=1)
assert np.array_equal(labels, data["y"].reshape(labels.shape), equal_nan=True)
assert np.array_equal(table["split"].to_numpy() == "valid", data["val_mask"])`
	python := testenv.CondaPython(t, "numpy", "pyarrow")
	for task, targets := range map[format.Task]int{format.TaskRegression: 1, format.TaskMultilabel: 3} {
		dataset := datasetOf(t, testgraph.New(testgraph.Shape{Vertices: 24000, Edges: 30000, Width: 4, Density: 1, Task: task, Targets: targets}))
		run, arrays := trained(t, partitioned(t, dataset, "1x2"), words("--predictions parquet --epochs 1 --hidden 4")...), filepath.Join(t.TempDir(), "graph.npz")
		mustRun(t, "gpart", "export", dataset, "--npz", arrays)
		mustRun(t, python, "-c", script, filepath.Join(run, "predictions.parquet"), arrays)
	}
}

func TestAModelKeepsItsThreshold(t *testing.T) {
	t.Parallel()
	_, dataset := customers(t, 1)
	_, tomorrow := customers(t, 2)
	run := trainedAuto(t, dataset)
	flags := []string{"--epochs", "0", "--init", filepath.Join(run, "model.safetensors"), "--probabilities"}
	predicted, threshold := trained(t, partitioned(t, tomorrow, "1x2"), flags...), total(t, run, "threshold")
	requireClose(t, "threshold", []float64{total(t, predicted, "threshold")}, []float64{threshold}, 0)
	overruled := 0
	for _, row := range readTable(t, predicted, "predictions.csv")[1:] {
		fraud, _ := strconv.ParseFloat(row[3], 64)
		if (row[1] == "fraud") != (fraud >= threshold) {
			t.Fatalf("%v does not follow the threshold %v", row, threshold)
		}
		if (row[1] == "fraud") != (fraud > 0.5) {
			overruled++
		}
	}
	if overruled == 0 {
		t.Error("the threshold changes no prediction")
	}

	mustRun(t, "gtrain", append([]string{tomorrow, "-o", predicted, "--force", "--predictions", "parquet"}, flags...)...)
	if _, err := os.Stat(filepath.Join(predicted, "predictions.csv")); err == nil {
		t.Error("the earlier run's predictions are still there")
	}
}
